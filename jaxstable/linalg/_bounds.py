"""Projection onto a box."""

from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


def inside(x: Array, bounds: Sequence[ArrayLike] | None) -> Array:
    """`bounds` is None, or the lower and the upper."""
    return x if bounds is None else jnp.clip(x, *bounds)
