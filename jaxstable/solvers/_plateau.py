"""Leaving the plateau that logarithms make: far below its mode, the slope in log x is x times that in x."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array, lax

from ._coordinates import Coordinates
from ._descent import Settings
from ._line_search import rounding
from ._minimise import Minimum, Status

_RUNG = math.log(4)
_MARGIN = 10  # times the least gain, from which a climb counts
_BLAME = 0.01  # of the greatest overshoot, from which an unknown stops climbing
_MAX_SEARCHES = 10


class _Climb(NamedTuple):
    z: Array
    rising: Array
    best_z: Array
    best_value: Array


def _climb(posterior: Any, vector: Coordinates, z: Array, least_gain: Array) -> tuple[Array, Array]:
    """The best point met as each logarithm rises until its slope turns, and whether that is a real gain."""
    objective = jax.value_and_grad(lambda x: -posterior.log_prob(vector.unravel(x)).astype(x.dtype))
    limits = jnp.finfo(z.dtype)
    floor, ceiling = math.log(limits.tiny), jnp.full_like(z, math.log(limits.max) - _RUNG)
    if vector.bounds is not None:
        ceiling = jnp.minimum(ceiling, vector.bounds[1])
    value, grad = objective(vector.plain(z))
    enough = _MARGIN * jnp.maximum(least_gain, rounding(value))

    def advance(climb: _Climb) -> _Climb:
        trial = jnp.where(climb.rising, jnp.minimum(jnp.maximum(climb.z, floor) + _RUNG, ceiling), climb.z)
        x = vector.plain(trial)
        value, grad = objective(x)
        # Those that were at their mode overshoot by far the most. They stop first, and the others try
        # again, since their slopes may only have turned with them.
        overshoot = jnp.where(climb.rising, jnp.nan_to_num(x * grad, nan=limits.max), 0)
        stops = overshoot > jnp.maximum(_BLAME * overshoot.max(), enough / x.size)
        reached, is_best = jnp.where(stops.any(), climb.z, trial), value < climb.best_value
        return _Climb(
            reached,
            climb.rising & ~stops & (reached < ceiling),
            jnp.where(is_best, trial, climb.best_z),
            jnp.where(is_best, value, climb.best_value),
        )

    first = _Climb(z, vector.logged & (grad <= 0) & (z < ceiling), z, value)
    last = lax.while_loop(lambda climb: climb.rising.any(), advance, first)
    return last.best_z, last.best_value < value - enough


def search_beyond(
    search: Callable[[Any, Coordinates, Settings], Minimum],
    posterior: Any,
    vector: Coordinates,
    settings: Settings,
) -> Minimum:
    """`search`, and again from higher up for as long as it ends on a plateau."""
    if not vector.has_logarithms:
        return search(posterior, vector, settings)

    def again(state: tuple[Minimum, Array, Array]) -> tuple[Minimum, Array, Array]:
        earlier, start, searches = state
        rest = settings._replace(max_steps=settings.max_steps - earlier.steps)
        found = search(posterior, eqx.tree_at(lambda v: v.start, vector, start), rest)
        steps = earlier.steps + found.steps
        higher, is_flat = _climb(posterior, vector, found.x, settings.least_gain(start))
        is_flat &= (steps < settings.max_steps) | (found.status == int(Status.CONVERGED))
        status = jnp.where(is_flat, jnp.int32(Status.PLATEAU), found.status)
        return found._replace(steps=steps, status=status), higher, searches + 1

    def goes_on(state: tuple[Minimum, Array, Array]) -> Array:
        found, _, searches = state
        has_means = (searches < _MAX_SEARCHES) & (found.steps < settings.max_steps)
        return (searches == 0) | ((found.status == int(Status.PLATEAU)) & has_means)

    x, none = vector.start, jnp.int32(0)
    return lax.while_loop(goes_on, again, (Minimum(x, jnp.zeros((), x.dtype), none, none), x, none))[0]
