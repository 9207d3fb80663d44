"""Keys that are equal for two traced programs only if they compute the same."""

import functools
import hashlib
import itertools
import numbers
import types
from collections import defaultdict
from collections.abc import Hashable, Iterator

import jax
import numpy as np
from jax.extend import core, linear_util


class _Same:
    """Equal for one object, which it keeps alive so that no other gets its `id`."""

    def __init__(self, target: object) -> None:
        self.target = target

    def __hash__(self) -> int:
        return id(self.target)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.target is self.target


def inner_programs(step: core.JaxprEqn) -> list[core.Jaxpr]:
    parts = (
        x.jaxpr if isinstance(x, core.ClosedJaxpr) else x for x in jax.tree.leaves([*step.params.values()])
    )
    return [part for part in parts if isinstance(part, core.Jaxpr)]


def steps(program: core.Jaxpr) -> Iterator[core.JaxprEqn]:
    """With those of the programs inside."""
    for step in program.eqns:
        yield step
        for inner in inner_programs(step):
            yield from steps(inner)


def is_rule(step: core.JaxprEqn, parameter: object) -> bool:
    """Whether it is Python code that JAX traces only when it transforms the step, such as an adjoint."""
    is_custom = step.primitive.name.startswith("custom_") or step.primitive.name == "linear_call"
    return is_custom and (callable(parameter) or isinstance(parameter, linear_util.WrappedFun))


def of_array(array: jax.typing.ArrayLike) -> Hashable:
    """By value. A traced array has none, and raises."""
    if isinstance(array, jax.Array) and jax.dtypes.issubdtype(array.dtype, jax.dtypes.prng_key):
        with jax.ensure_compile_time_eval():
            return array.dtype, of_array(jax.random.key_data(array))
    known = np.asarray(array)
    return known.shape, known.dtype, hashlib.sha256(known.ravel().view(np.uint8).data).digest()


def of_callback(part: object, outer: tuple[object, ...] = ()) -> Hashable:
    """Compiled code calls it anew each time, so it matters which objects it reads, and not what they hold."""
    if any(part is each for each in outer):  # it calls itself
        return len(outer)

    def of_all(*parts: object) -> Hashable:
        return tuple(of_callback(each, (*outer, part)) for each in parts)

    if isinstance(part, types.FunctionType):
        cells = (cell.cell_contents for cell in part.__closure__ or ())
        defaults = (part.__defaults__, *(part.__kwdefaults__ or {}).values())
        return part.__code__, _Same(part.__globals__), of_all(*defaults, *cells)
    if isinstance(part, types.MethodType):
        return of_all(part.__func__, part.__self__)
    if isinstance(part, functools.partial):
        return of_all(part.func, part.args, *part.keywords.items())
    if isinstance(part, tuple):
        return type(part), of_all(*part)
    if isinstance(part, jax.core.Tracer):  # only its shape and type can be read
        return jax.typeof(part)
    if isinstance(part, (numbers.Number, str, np.dtype, jax.ShapeDtypeStruct)):
        return _Same(type(part)), repr(part)
    return part if isinstance(part, types.BuiltinMethodType) else _Same(part)


def _of_parameter(value: object) -> Hashable:
    if isinstance(value, core.ClosedJaxpr):
        return of_program(value.jaxpr), tuple(map(of_array, value.consts))
    if isinstance(value, core.Jaxpr):
        return of_program(value)
    if isinstance(value, (tuple, list)):
        return tuple(map(_of_parameter, value))
    if isinstance(value, (np.ndarray, jax.Array, float, complex)):
        return of_array(value)
    if callable(value):
        return of_callback(getattr(value, "callback_func", value)), getattr(value, "in_tree", None)
    return value if isinstance(value, Hashable) else _Same(value)


def of_program(program: core.Jaxpr) -> Hashable:
    """It covers literals and inner programs, but neither the values of its own constants nor any rule."""
    places: defaultdict[core.Var, int] = defaultdict(itertools.count().__next__)

    def of_atoms(*atoms: core.Var | core.Literal) -> Hashable:
        return tuple((x.aval, of_array(x.val) if isinstance(x, core.Literal) else places[x]) for x in atoms)

    def of_step(step: core.JaxprEqn) -> Hashable:
        named = ((name, _of_parameter(x)) for name, x in step.params.items() if not is_rule(step, x))
        return step.primitive, frozenset(named), of_atoms(*step.invars), of_atoms(*step.outvars)

    inputs = of_atoms(*program.constvars), of_atoms(*program.invars)
    return inputs, tuple(map(of_step, program.eqns)), of_atoms(*program.outvars)
