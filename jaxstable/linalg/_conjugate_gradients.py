"""Preconditioned conjugate gradients."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

T = TypeVar("T")


class Solution(NamedTuple):
    x: Any
    residual: Any
    size: Array  # the residual's square under the preconditioner, before the last step
    is_definite: Array  # false once a direction had no positive curvature; that step was not taken


_State = tuple[Solution, Any, Array, Array]


def dot(first: T, second: T) -> Array:
    """Of two pytrees."""
    parts: list[Array] = jax.tree.leaves(jax.tree.map(lambda a, b: (a * b).sum(), first, second))
    return sum(parts[1:], parts[0])


def _plus(first: T, factor: Array, second: T) -> T:
    return jax.tree.map(lambda a, b: a + factor * b, first, second)


def conjugate_gradients(
    apply: Callable[[T], T],
    right: T,
    precondition: Callable[[T], T] = lambda residual: residual,
    *,
    max_steps: int | Array,
    tolerance: float | Array = 0.0,
    resolution: float = 0.0,
) -> Solution:
    """Solve apply(x) = right from zero, until the size is within `tolerance`. Vectors may be pytrees.

    Unlike JAX's, it reports curvature that is not positive, and spends nothing on a step not taken.
    A size below `resolution` times the largest is the preconditioner's rounding, and counts as zero.
    """

    def step(state: _State) -> _State:
        (x, residual, last_size, _), direction, steps, least = state
        preconditioned = precondition(residual)
        size = dot(residual, preconditioned)
        if resolution:
            least = jnp.maximum(least, resolution * size)
            size = jnp.where(size > least, size, 0)
        direction = _plus(preconditioned, size / last_size, direction)
        product = apply(direction)
        curvature = dot(direction, product)
        length = jnp.where(curvature > 0, size / curvature, 0)
        moved = _plus(x, length, direction), _plus(residual, -length, product)
        return Solution(*moved, size, (curvature > 0) | (size == 0)), direction, steps + 1, least

    def goes_on(state: _State) -> Array:
        return (state[0].size > tolerance) & state[0].is_definite & (state[2] < max_steps)

    zero, dtype = jax.tree.map(jnp.zeros_like, right), jax.tree.leaves(right)[0].dtype
    unsolved = Solution(zero, right, jnp.asarray(jnp.inf, dtype), jnp.bool(True))
    first = (unsolved, zero, jnp.int32(0), jnp.zeros((), dtype))
    is_single = isinstance(max_steps, int) and max_steps == 1
    return (step(first) if is_single else lax.while_loop(goes_on, step, first))[0]
