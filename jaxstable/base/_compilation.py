"""Our `jit`, whose programs are dropped when they have long been out of use.

JAX keeps a program for each shape as long as the function lives. Each takes tens of megabytes and hundreds of
memory maps, and XLA aborts at Linux's limit of 65,530 maps. So here each program has a function of its own.
"""

import collections
import dataclasses
import functools
import math
import threading
from collections.abc import Callable, Hashable, Mapping
from typing import Any, ParamSpec, TypeVar

import equinox as eqx
import jax

from . import _fingerprint
from ._arguments import is_staging, is_traced

P = ParamSpec("P")
T = TypeVar("T")
Options = Mapping[str, object]

# Of all the programs that are kept. A map serves three steps or more, so that is under a third of the maps.
_MOST_STEPS = 60_000

# The older generator compiles in half the time. Its code is as fast, except where it gathers much.
FEWER_KERNELS: Options = {"xla_cpu_use_fusion_emitters": False}
# With these, code compiles in about a third of the time, and runs two to six times slower.
UNOPTIMISED: Options = {
    **FEWER_KERNELS,
    "xla_backend_optimization_level": 0,
    "xla_llvm_disable_expensive_passes": True,
    "xla_disable_hlo_passes": "while-loop-invariant-code-motion",
}
_MOST_SMALL_ENTRIES = 1 << 14
_LOOK_UPS = ("gather", "optimization_barrier", "slice")  # whose cost is not the size of their table


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class _Split:
    """A pytree whose other leaves than `arrays` are static."""

    arrays: list[Any]
    rest: tuple[Any, tuple[object, ...]] = dataclasses.field(metadata={"static": True})

    @staticmethod
    def of(tree: object, is_array: Callable[[object], bool] = eqx.is_array) -> "_Split":
        leaves, structure = jax.tree.flatten(tree)
        others = tuple(None if is_array(leaf) else leaf for leaf in leaves)
        return _Split(
            [x for x, other in zip(leaves, others, strict=True) if other is None], (structure, others)
        )

    def joined(self) -> Any:
        (structure, others), arrays = self.rest, iter(self.arrays)
        return structure.unflatten([next(arrays) if other is None else other for other in others])

    def key(self) -> Hashable:
        return self.rest, tuple(getattr(each, "shape", ()) for each in self.arrays)


@dataclasses.dataclass
class _Program:
    run: Any
    steps: int = 0


_programs: collections.OrderedDict[Hashable, _Program] = collections.OrderedDict()  # the latest used last
_lock = threading.RLock()


def _kept(key: Hashable, make: Callable[[], Any], arguments: tuple[_Split, ...]) -> Any:
    with _lock:
        program = _programs.get(key) or _programs.setdefault(key, _Program(make()))
        _programs.move_to_end(key)
    if not program.steps:
        traced = program.run.trace(*arguments).jaxpr.jaxpr  # which the call then finds in JAX's cache
        with _lock:
            program.steps = 1 + sum(1 for _ in _fingerprint.steps(traced))
            excess = sum(each.steps for each in _programs.values()) - _MOST_STEPS
            while excess > 0 and len(_programs) > 1:
                excess -= _programs.popitem(last=False)[1].steps
    return program.run


@functools.cache
def _is_known(name: str, value: Any) -> bool:
    """XLA's options come and go with its versions."""
    try:
        jax.jit(lambda: None).lower().compile({name: value})
    except jax.errors.JaxRuntimeError:
        return False
    return True


def is_small(function: Callable[[], Any]) -> bool:
    """Whether it computes only with small arrays, and in no loop."""

    def holds_for(step: Any) -> bool:
        if _fingerprint.inner_programs(step):
            return step.primitive.name not in ("scan", "while")
        sizes = (math.prod(getattr(each.aval, "shape", ())) for each in (*step.invars, *step.outvars))
        return step.primitive.name in _LOOK_UPS or max(sizes, default=0) <= _MOST_SMALL_ENTRIES

    return all(map(holds_for, _fingerprint.steps(jax.make_jaxpr(function)().jaxpr)))


def jit(
    function: Callable[P, T],
    *,
    traces_floats: bool = False,
    in_place: bool = False,
    is_brief: Callable[..., bool] | None = None,
    options: Options = UNOPTIMISED,
) -> Callable[P, T]:
    """Arrays are traced, and other leaves are static. `in_place` uses up all arguments but the first.

    A run that `is_brief`, by the shapes of the same arguments, is compiled with the `options`. JAX takes
    none under a caller's own transformation.
    """

    def is_array(leaf: object) -> bool:
        return eqx.is_array(leaf) or (traces_floats and isinstance(leaf, float))

    @functools.wraps(function)
    def compiled(*arguments: P.args, **keywords: P.kwargs) -> T:
        parts = _Split.of(arguments[:1], is_array), _Split.of((arguments[1:], keywords), is_array)
        takes_options = is_brief is not None and not (is_traced(parts) or is_staging())

        def make() -> Any:
            def run(first: _Split, others: _Split) -> _Split:
                rest, named = others.joined()
                return _Split.of(function(*first.joined(), *rest, **named))

            run.__name__ = function.__name__  # for JAX's messages
            wanted = options if is_brief and takes_options and is_brief(*arguments, **keywords) else {}
            known = {name: value for name, value in wanted.items() if _is_known(name, value)}
            return jax.jit(run, donate_argnums=(1,) if in_place else (), compiler_options=known)

        result = _kept((compiled, takes_options, *map(_Split.key, parts)), make, parts)(*parts)
        # A failure, or a limit on threads, belongs to this call.
        return (result if is_traced(result) else jax.block_until_ready(result)).joined()

    return compiled
