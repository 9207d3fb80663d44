"""A weak Wolfe line search that never leaves the bounds and never goes uphill.

Weak conditions suit the sharp valleys of stable priors (Lewis and Overton). The objective is
called in one place, so it is compiled once.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..linalg._bounds import inside

ValueAndGrad = Callable[[Array], tuple[Array, Array]]
Bounds = tuple[Array, Array]

_DECREASE, _FLATTENING = 1e-4, 0.9
_GROWTH = 4.0
_MAX_TRIALS = 40


class Point(NamedTuple):
    length: Array
    x: Array
    value: Array
    grad: Array
    slope: Array


class _Search(NamedTuple):
    best: Point
    too_long: Array
    turned: Array
    trial: Array
    trials: Array
    done: Array


def rounding(value: Array) -> Array:
    """A change of the objective that rounding errors could explain."""
    return 16 * jnp.finfo(value.dtype).eps * (1 + jnp.abs(value))


def _longest(x: Array, direction: Array, bounds: Bounds | None) -> Array:
    if bounds is None:
        return jnp.asarray(jnp.inf, x.dtype)
    room = jnp.where(direction > 0, bounds[1], bounds[0]) - x
    return jnp.maximum(jnp.where(direction == 0, jnp.inf, room / direction).min(), 1)


def search(
    objective: ValueAndGrad, x: Array, value: Array, grad: Array, direction: Array, bounds: Bounds | None
) -> tuple[Point, Array]:
    """A lower point along `direction`; the start, with length 0, if there is none.

    Also the shortest length tried, up to 1, at which the slope had turned upwards.

    An infinite `value` stands for "not yet known": then `x` itself is evaluated and returned.
    """
    unknown = value == jnp.inf
    direction = jnp.where(unknown, 0, direction)
    start = Point(jnp.zeros_like(value), x, value, grad, jnp.vdot(grad, direction))
    longest = _longest(x, direction, bounds)

    def attempt(state: _Search) -> _Search:
        moved = inside(x + state.trial * direction, bounds)
        new_value, new_grad = objective(moved)
        new = Point(state.trial, moved, new_value, new_grad, jnp.vdot(new_grad, direction))
        flat = new.slope >= _FLATTENING * start.slope
        # Where rounding hides the decrease, the slopes vouch for it (Hager and Zhang).
        vouched = (new.value <= value + rounding(value)) & flat & (new.slope <= -_FLATTENING * start.slope)
        lower = new.value <= value + _DECREASE * new.length * start.slope
        unresolved = ~flat & (jnp.abs(new.value - value) <= rounding(value))
        finite = jnp.isfinite(new.value) & jnp.isfinite(new.slope)
        accepted = ((lower & (new.value < value)) | vouched) & finite | unknown
        best = lax.cond(accepted, lambda: new, lambda: state.best)
        too_short = finite & (accepted | (unresolved & jnp.isinf(state.too_long)))
        too_long = jnp.where(too_short, state.too_long, new.length)

        gap = too_long - best.length
        parabola = -best.slope * gap / (2 * (new.value - best.value - best.slope * gap))
        share = jnp.where(too_short, 0.5, jnp.clip(jnp.nan_to_num(parabola), 0.1, 0.5))
        trial = jnp.where(
            jnp.isinf(too_long), jnp.minimum(_GROWTH * new.length, longest), best.length + share * gap
        )
        done = unknown | (accepted & flat) | (too_short & (new.length >= longest))
        turned = jnp.where(finite & (new.slope >= 0), jnp.minimum(state.turned, new.length), state.turned)
        return _Search(best, too_long, turned, trial, state.trials + 1, done)

    descends = (start.slope < 0) & jnp.isfinite(start.slope)
    one = jnp.ones_like(value)
    first = _Search(start, one * jnp.inf, one, one, jnp.int32(0), ~descends & ~unknown)
    last = lax.while_loop(lambda state: ~state.done & (state.trials < _MAX_TRIALS), attempt, first)
    return last.best, last.turned
