"""The standard variable at given log-odds, by Newton's method inside a bracket."""

import functools
import math
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from . import _standard
from ._shape import Shape, peak_width

_MAX_STEPS = 150
_KNEE = 10.0  # log-odds beyond it are compressed, which makes a light tail nearly straight too
_LARGEST_SLOPED = 1e4  # beyond these log-odds the slope, a difference of their size, is left to bisection


class _Search(NamedTuple):
    """In v = sign(y) log(1 + |y| / width), where a power tail's log-odds are straight."""

    v: Array
    lower: Array
    upper: Array
    done: Array
    steps: Array


def _guess(target: Array, shape: Shape) -> Array:
    """The power tail's quantile, or a light tail's if that is further out."""
    side, size, alpha = jnp.sign(target), jnp.abs(target), shape.alpha
    weight = (1 + side * shape.beta) * shape.sine / (math.pi * jnp.minimum(alpha, 1))
    heavy = jnp.exp((jnp.log(weight * -jnp.expm1(-size)) + size) / alpha)
    return shape.y_at_origin("S0") + side * jnp.maximum(heavy, jnp.where(alpha < 1, 0, jnp.log1p(size)))


@jax.custom_jvp
def _solve(target: Array, alpha: Array, beta: Array) -> Array:
    shape, width, limits = Shape(alpha, beta), peak_width(alpha), jnp.finfo(target.dtype)
    largest = float(limits.max) / 2

    def to_v(y: Array) -> Array:
        size = jnp.minimum(jnp.abs(y), largest)
        return jnp.sign(y) * jnp.where(
            size < 1, jnp.log1p(size / width), jnp.log(size + width) - jnp.log(width)
        )

    def to_y(v: Array) -> Array:
        return jnp.sign(v) * -jnp.expm1(-jnp.abs(v)) * jnp.exp(jnp.abs(v) + jnp.log(width))

    def step(search: _Search) -> _Search:
        v, y = search.v, to_y(search.v)
        odds, log_slope = _standard.log_odds_and_log_slope(y, alpha, beta)
        lower, upper = jnp.where(odds < target, v, search.lower), jnp.where(odds > target, v, search.upper)
        excess = (jnp.arcsinh(odds / _KNEE) - jnp.arcsinh(target / _KNEE)) * jnp.hypot(odds, _KNEE)
        newton = v - excess * jnp.exp(-log_slope - jnp.log(width + jnp.abs(y)))
        # The step from a miss this small leaves an error of its square.
        is_close = jnp.abs(odds - target) < max(1e-5, 1e3 * float(limits.eps))
        is_usable = (newton > lower) & (newton < upper) & (jnp.abs(odds) < _LARGEST_SLOPED)
        is_tight = upper - lower <= 4 * limits.eps * jnp.abs(v)
        v = jnp.where(search.done, v, jnp.where(is_close | is_usable, newton, (lower + upper) / 2))
        return _Search(v, lower, upper, search.done | is_close | is_tight, search.steps + 1)

    lower, upper = (jnp.broadcast_to(to_v(end), target.shape) for end in shape.support())
    guess = to_v(_guess(target, shape))
    guess = jnp.where((guess >= lower) & (guess <= upper), guess, to_v(shape.y_at_origin("S0")))
    first = _Search(guess, lower, upper, jnp.zeros(target.shape, bool), jnp.int32(0))
    last = lax.while_loop(lambda search: ~search.done.all() & (search.steps < _MAX_STEPS), step, first)
    y = jnp.where(last.done, to_y(last.v), jnp.nan)
    return jnp.where(jnp.abs(y) > 0.99 * largest, y * jnp.inf, y)


@functools.partial(_solve.defjvp, symbolic_zeros=True)
def _solve_jvp(primals: tuple[Array, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    y = _solve(*primals)
    is_moving = tuple(not isinstance(dot, SymbolicZero) for dot in tangents)
    varied, held = eqx.partition(primals, is_moving)

    def miss(varied: tuple[Array, ...]) -> tuple[Array, Array]:
        target, alpha, beta = eqx.combine(varied, held)
        odds, log_slope = _standard.log_odds_and_log_slope(y, alpha, beta)
        return target - odds, log_slope

    _, change, log_slope = jax.jvp(miss, (varied,), (eqx.filter(tangents, is_moving),), has_aux=True)
    return y, change * jnp.where(jnp.isinf(y), 0, jnp.exp(-log_slope))


def at_probability(q: Array, alpha: Array, beta: Array) -> Array:
    """NaN unless 0 <= q <= 1."""
    inside = (q > 0) & (q < 1)
    safe = jnp.where(inside, q, 0.5)
    odds = jnp.broadcast_to(
        jnp.log(safe) - jnp.log(1 - safe), jnp.broadcast_shapes(q.shape, alpha.shape, beta.shape)
    )
    y = _solve(odds, alpha, beta)
    at_zero, at_one = Shape(alpha, beta).support()
    return jnp.where(inside, y, jnp.where(q == 0, at_zero, jnp.where(q == 1, at_one, jnp.nan)))
