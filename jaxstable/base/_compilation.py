"""Compiler options for a call outside `jit`, which often spends longer compiling than running.

Under a caller's own `jit`, `vmap` or `grad`, JAX takes no options, and the code is fully optimised.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.extend.core

# JAX 0.10 moved what is used here.
core: Any = jax.extend.core if hasattr(jax.extend.core, "jaxprs_in_params") else jax.core

# The older generator compiles in half the time. Its code is as fast, except where it gathers much.
FEWER_KERNELS: dict[str, Any] = {"xla_cpu_use_fusion_emitters": False}
# With these, code compiles in about a third of the time, and runs two to six times slower.
_OPTIONS = FEWER_KERNELS | {
    "xla_backend_optimization_level": 0,
    "xla_llvm_disable_expensive_passes": True,
    "xla_disable_hlo_passes": "while-loop-invariant-code-motion",
}
_MOST_SMALL_ENTRIES = 1 << 14
_LOOK_UPS = ("gather", "optimization_barrier", "slice")  # whose cost is not the size of their table


@functools.cache
def _is_known(name: str, value: Any) -> bool:
    """XLA's options come and go with its versions."""
    try:
        jax.jit(lambda: None).lower().compile({name: value})
    except jax.errors.JaxRuntimeError:
        return False
    return True


def _is_outermost() -> bool:
    here = core.get_opaque_trace_state(None)
    with jax.core.eval_context():
        return here == core.get_opaque_trace_state(None)


def is_small(function: Callable[[], Any]) -> bool:
    """Whether it computes only with small arrays, and in no loop."""

    def holds_for(step: Any) -> bool:
        if programs := list(core.jaxprs_in_params(step.params)):
            is_loop = step.primitive.name in ("scan", "while")
            return not is_loop and all(holds_for(each) for program in programs for each in program.eqns)
        sizes = (math.prod(getattr(each.aval, "shape", ())) for each in (*step.invars, *step.outvars))
        return step.primitive.name in _LOOK_UPS or max(sizes, default=0) <= _MOST_SMALL_ENTRIES

    return all(map(holds_for, jax.make_jaxpr(function)().eqns))


def jit(
    function: Callable[..., Any], *, is_brief: Callable[..., bool], options: dict[str, Any] = _OPTIONS
) -> Callable[..., Any]:
    """`eqx.filter_jit`, with the `options` for a run that is too short to be worth optimising.

    `is_brief` tells that. It is traced with the same arguments.
    """
    optimised, is_brief = eqx.filter_jit(function), eqx.filter_jit(is_brief)

    @functools.cache
    def unoptimised() -> Callable[..., Any]:
        known = {name: value for name, value in options.items() if _is_known(name, value)}
        return eqx.filter_jit(function, compiler_options=known)  # type: ignore[call-overload]

    def compiled(*arguments: Any) -> Any:
        return (unoptimised() if _is_outermost() and is_brief(*arguments) else optimised)(*arguments)

    return compiled
