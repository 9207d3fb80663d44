"""A loop that runs both inside and outside `jit`."""

from collections.abc import Callable
from typing import TypeVar

import equinox as eqx
from jax import Array, lax

from ._arguments import is_traced

T = TypeVar("T")


def loop(goes_on: Callable[[T], Array], body: Callable[[T], T], state: T) -> T:
    """Outside `jit` a Python loop, whose compiled parts serve other callers too, and which Ctrl-C stops."""
    if is_traced((state, goes_on(state))):
        arrays, rest = eqx.partition(state, eqx.is_array)
        last = lax.while_loop(
            lambda arrays: goes_on(eqx.combine(arrays, rest)),
            lambda arrays: eqx.filter(body(eqx.combine(arrays, rest)), eqx.is_array),
            arrays,
        )
        return eqx.combine(last, rest)
    while goes_on(state):
        state = body(state)
    return state
