"""Work that a model can do once, before a solver calls it thousands of times."""

from typing import Any, TypeVar

import jax

from ._keying import keyed

T = TypeVar("T")


def replaced(model: T, **fields: object) -> T:
    """A copy of an immutable model with other values in some fields, which are not checked."""
    # Not `copy.copy`: Equinox keeps a module whose `__new__` ran without `__init__` alive forever.
    new = object.__new__(type(model))
    vars(new).update(vars(model))
    for name, value in fields.items():
        object.__setattr__(new, name, value)
    return new


def prepared(model: Any, u: Any) -> Any:
    """An equivalent of `model` for arguments shaped like `u`.

    Every model passes here, outside our own `jit`, before compiled code takes it. Users' own models are only
    `keyed`, and so are their subclasses of ours, which may override anything.
    """
    return model._prepared(u) if "_prepared" in vars(type(model)) else keyed(model, u)


def as_pytree(name: str, function: Any) -> Any:
    """`function` in a form that can be part of an argument of `jax.jit`."""
    if not callable(function):
        raise ValueError(f"{name} must be callable, got {type(function).__name__}")
    return jax.tree_util.Partial(function) if jax.tree_util.all_leaves([function]) else function
