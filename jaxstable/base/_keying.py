"""Compiled code is keyed on what a user's model computes now, and not on which Python object it is.

JAX keys it on a function's identity. It so misses a change in a global, a closure or an attribute, and
compiles again for a new lambda. Here each call of an entry point traces the model afresh.
"""

import functools
import numbers
import types
import weakref
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend import core
from jax.tree_util import PyTreeDef

from . import _arguments, _fingerprint
from ._model import Model

_DATA = (Array, np.ndarray, np.generic, numbers.Number, str, types.NoneType)

Build = Callable[[Sequence[Array]], Any]


class _Code:
    """One for each key, so JAX's caches compare by identity. `build` makes the model from its arrays."""

    build: Build


_CODES: weakref.WeakValueDictionary[Hashable, _Code] = weakref.WeakValueDictionary()


def _code(key: Hashable, build: Build) -> _Code:
    code = _CODES.setdefault(key, _Code())
    code.build = build  # the model that had this key before may have changed since
    return code


@jax.tree_util.register_pytree_node_class
class _Keyed:
    """Stands for a function or an object, as a pytree of its arrays."""

    def __init__(self, code: _Code, arrays: Sequence[Array]) -> None:
        self._code, self._arrays = code, tuple(arrays)

    def tree_flatten(self) -> tuple[Sequence[Array], _Code]:
        return self._arrays, self._code

    @classmethod
    def tree_unflatten(cls, code: _Code, arrays: Sequence[Array]) -> "_Keyed":
        return cls(code, arrays)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(self._code.build(self._arrays), name)

    def __call__(self, *arguments: object, **options: object) -> Any:
        return self._code.build(self._arrays).__call__(*arguments, **options)


def _is_keyed(node: object) -> bool:
    return isinstance(node, _Keyed) or (isinstance(node, Model) and node._key is not None)


def has_users_code(model: object) -> bool:
    """Whether it is or holds a function or an object that is not ours, and not yet keyed."""
    if isinstance(model, _DATA) or _is_keyed(model):
        return False
    if type(model) not in (tuple, list, dict) and type(model).__module__.partition(".")[0] != "jaxstable":
        return True
    parts = jax.tree.leaves(model, is_leaf=lambda node: node is not model)
    return any(has_users_code(part) for part in parts if part is not model)


def _split(model: object) -> tuple[list[Array], Build]:
    leaves, structure = jax.tree.flatten(model)
    arrays, rest = eqx.partition(leaves, eqx.is_array)

    def build(arrays: Sequence[Array]) -> object:
        remaining = iter(arrays)
        return jax.tree.unflatten(structure, [next(remaining) if leaf is None else leaf for leaf in rest])

    return jax.tree.leaves(arrays), build


def _types(inputs: Sequence[Any]) -> list[tuple[tuple[int, ...], np.dtype]]:
    return [(np.shape(each), jnp.result_type(each)) for each in inputs]


def _replay(traced: core.ClosedJaxpr, outputs: PyTreeDef, method: str, original: Build) -> Build:
    """From the program's constants, and then the model's own arrays."""
    program, count = traced.jaxpr, len(traced.consts)

    def run(arrays: Sequence[Array], u: object) -> object:
        used, inputs = program, [*arrays, *jax.tree.leaves(u)]
        if _types(inputs[count:]) != _types([each.aval for each in program.invars]):  # as for Gibbs's float64
            again = jax.make_jaxpr(lambda own, u: getattr(original(own), method)(u))(arrays[count:], u)
            is_alike = list(map(np.shape, again.consts)) == list(map(np.shape, arrays[:count]))
            used = again.jaxpr if is_alike else program
        wanted = _types([each.aval for each in (*used.constvars, *used.invars)])
        inputs = [
            jnp.asarray(x, dtype).reshape(shape) for x, (shape, dtype) in zip(inputs, wanted, strict=True)
        ]
        found = core.jaxpr_as_fun(core.ClosedJaxpr(used, inputs[:count]))(*inputs[count:])
        return outputs.unflatten(map(jnp.asarray, found))

    return lambda arrays: types.SimpleNamespace(**{method: functools.partial(run, arrays)})


def _traced(model: object, u: object, methods: Sequence[str]) -> tuple[Hashable, Build, list[Array]]:
    """The key, and how to make an equivalent model from which arrays."""
    arrays, build = _split(model)

    # These functions are new each time, so JAX's tracing caches have nothing on them.
    def values(arrays: Sequence[Array], u: object) -> list[object]:
        return [getattr(build(arrays), name)(u) for name in methods]

    def with_slopes(arrays: Sequence[Array], u: object) -> object:
        found, adjoint = jax.vjp(lambda u: eqx.filter(values(arrays, u), eqx.is_inexact_array), u)
        return found, adjoint(found)

    traced, shapes = jax.make_jaxpr(values, return_shape=True)(arrays, u)
    steps = list(_fingerprint.steps(traced.jaxpr))
    key = _fingerprint.of_program(traced.jaxpr), jax.tree.structure((u, shapes)), tuple(methods)
    # Custom derivatives and solves run Python code when they are traced, and our classes have more methods.
    needs_python = isinstance(model, Model) or any(
        step.primitive.name.startswith("custom_") for step in steps
    )
    has_rules = any(_fingerprint.is_rule(step, each) for step in steps for each in step.params.values())
    if traced.consts and len(methods) == 1 and not (needs_python or has_rules):
        with jax.ensure_compile_time_eval():
            constants = [_arguments.owned(each) for each in traced.consts]
        return key, _replay(traced, jax.tree.structure(shapes[0]), methods[0], build), constants + arrays
    if has_rules:  # an adjoint may read what the function does not
        traced = jax.make_jaxpr(with_slopes)(arrays, u)
    frozen = _fingerprint.of_program(traced.jaxpr) if has_rules else None
    kind: object = type(model)
    return (key, kind, frozen, tuple(map(_fingerprint.of_array, traced.consts))), build, arrays


def _marked(model: Model, key: Hashable) -> Model:
    """It keeps its class, by which the solvers know it."""

    def is_opaque(node: object) -> bool:
        is_leaf = jax.tree_util.all_leaves([node]) and not isinstance(node, (*_DATA, type))
        is_function = isinstance(node, jax.tree_util.Partial) or (is_leaf and callable(node))
        return is_function or (is_leaf and not isinstance(node, Hashable))

    def stand_in(place: int, part: object) -> _Keyed:
        arrays, build = _split(part)
        return _Keyed(_code((key, place), build), arrays)

    parts, structure = jax.tree.flatten(model, is_leaf=is_opaque)
    marked = jax.tree.unflatten(
        structure, [stand_in(i, part) if is_opaque(part) else part for i, part in enumerate(parts)]
    )
    object.__setattr__(marked, "_key", _CODES.setdefault(key, _Code()))
    return marked


def keyed(model: Any, u: object, methods: Sequence[str] = ("__call__", "log_prob")) -> Any:
    """An equivalent of `model`, for arguments like `u`, that is safe as an argument of our `jit`.

    Those of the `methods` that it has are traced. The arrays that they close over become leaves where the
    traced program can stand for the model, and else their values are part of the key. The result serves
    one call of an entry point, and is never handed to the user.
    """
    methods = [name for name in methods if callable(getattr(model, name, None))]
    if not methods or not has_users_code(model):
        return model
    try:
        key, build, arrays = _traced(model, u, methods)
        hash(key)
    except Exception:  # it has no key, so it is compiled anew. If it is faulty, the solver's checks say how.
        key, (arrays, build) = object(), _split(model)
    return _marked(model, key) if isinstance(model, Model) else _Keyed(_code(key, build), arrays)
