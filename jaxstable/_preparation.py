"""Work that a model can do once, before a solver calls it thousands of times."""

import functools
import numbers
import types
from typing import Any, TypeVar

import jax
import numpy as np

_LIBRARIES = ("builtins", "equinox", "jax", "jaxlib", "numpy")

T = TypeVar("T")


def replaced(model: T, **fields: Any) -> T:
    """A copy of an immutable model with other values in some fields, which are not checked."""
    # Not `copy.copy`: Equinox keeps a module whose `__new__` ran without `__init__` alive forever.
    new = object.__new__(type(model))
    vars(new).update(vars(model))
    for name, value in fields.items():
        object.__setattr__(new, name, value)
    return new


def prepared(model: Any, u: Any) -> Any:
    """An equivalent of `model` for arguments shaped like `u`.

    Users' own models stay as they are, and so do their subclasses of ours, which may override anything.
    """
    return model._prepared(u) if "_prepared" in vars(type(model)) else model


def may_change(model: Any) -> bool:
    """Whether `model` holds an ordinary object, whose attributes compiled code would freeze."""
    if isinstance(model, functools.partial):
        return any(map(may_change, (model.func, model.args, model.keywords)))
    if isinstance(model, types.MethodType):
        return may_change(model.__self__)
    if not jax.tree_util.all_leaves([model]):
        return any(map(may_change, jax.tree.leaves(model, is_leaf=lambda node: node is not model)))
    is_data = isinstance(model, (jax.Array, np.ndarray, numbers.Number))
    return not is_data and type(model).__module__.partition(".")[0] not in _LIBRARIES


class _StandIn:
    def __init__(self, target: Any) -> None:
        self._target = target

    def __getattr__(self, name: str) -> Any:
        return getattr(self._target, name)

    def __call__(self, *arguments: Any) -> Any:
        return self._target(*arguments)


def renewed(model: Any) -> Any:
    """`model` with a new identity for each part that may change, so that no old compilation serves it."""

    def is_opaque(node: Any) -> bool:
        return isinstance(node, (functools.partial, types.MethodType))

    def renew(part: Any) -> Any:
        if not may_change(part):
            return part
        return jax.tree_util.Partial(_StandIn(part)) if is_opaque(part) else _StandIn(part)

    return jax.tree.map(renew, model, is_leaf=is_opaque)


def as_pytree(name: str, function: Any) -> Any:
    """`function` in a form that can be part of an argument of `jax.jit`."""
    if not callable(function):
        raise ValueError(f"{name} must be callable, got {type(function).__name__}")
    return jax.tree_util.Partial(function) if jax.tree_util.all_leaves([function]) else function
