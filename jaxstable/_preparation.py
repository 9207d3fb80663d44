"""Work that a model can do once, before a solver calls it thousands of times."""

from typing import Any

import jax


def prepared(model: Any, u: Any) -> Any:
    """An equivalent of `model` for arguments shaped like `u`. Users' own models stay as they are."""
    return model._prepared(u) if hasattr(model, "_prepared") else model


def as_pytree(name: str, function: Any) -> Any:
    """`function` in a form that can be part of an argument of `jax.jit`."""
    if not callable(function):
        raise ValueError(f"{name} must be callable, got {type(function).__name__}")
    return jax.tree_util.Partial(function) if jax.tree_util.all_leaves([function]) else function
