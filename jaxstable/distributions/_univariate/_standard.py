"""The log-density and the log-odds of the standard variable, under every JAX transformation.

The quadrature is a loop of unknown length, and the interpolant is fitted to the points. Neither is
differentiated: the derivative of a quantity is another quantity, evaluated in the same two ways.
"""

import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap
from jax.custom_derivatives import SymbolicZero

from . import _interpolation
from ._quantity import LOG_DENSITY, LOG_ODDS, Quantity
from ._shape import Shape


def _has_one_law(y: Array, alpha: Array, beta: Array) -> bool:
    return alpha.size == beta.size == 1 and y.size >= _interpolation.LEAST_POINTS


def _evaluate(quantity: Quantity, y: Array, alpha: Array, beta: Array) -> Array:
    @custom_vmap
    def rows(y: Array, alpha: Array, beta: Array) -> Array:
        if not y.size:
            return jnp.zeros((len(quantity.rows()), *y.shape), y.dtype)
        if _has_one_law(y, alpha, beta):
            flat = _interpolation.interpolated(quantity, y.ravel(), alpha.reshape(()), beta.reshape(()))
        else:
            flat = quantity.at(*(part.ravel() for part in jnp.broadcast_arrays(y, alpha, beta)))
        return flat.reshape(-1, *y.shape)

    @rows.def_vmap
    def batched(size: int, is_batched: list[bool], *point: Array) -> tuple[Array, bool]:
        """A batch is just more points, unless each of its members has points enough for a table."""
        y, alpha, beta = (part if has else part[None] for part, has in zip(point, is_batched, strict=True))
        if any(is_batched[1:]) and size and _has_one_law(y[0], alpha[0], beta[0]):
            members = [jnp.broadcast_to(part, (size, *part.shape[1:])) for part in (y, alpha, beta)]
            return lax.map(lambda member: _evaluate(quantity, *member), members), True
        return jnp.moveaxis(_evaluate(quantity, y, alpha, beta), 1, 0), True

    shape = jnp.broadcast_shapes(y.shape, alpha.shape, beta.shape)
    alpha, beta = (lax.broadcast_to_rank(part, len(shape)) for part in (alpha, beta))
    return rows(jnp.broadcast_to(y, shape), alpha, beta)


_rows = jax.custom_jvp(_evaluate, nondiff_argnums=(0,))


@functools.partial(_rows.defjvp, symbolic_zeros=True)
def _rows_jvp(quantity: Quantity, point: tuple[Array, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    varied = tuple(index for index, dot in enumerate(tangents) if not isinstance(dot, SymbolicZero))
    values, *partials = jnp.split(_rows(quantity.differentiated(varied), *point), 1 + len(varied))
    terms = (partial * tangents[index][None] for partial, index in zip(partials, varied, strict=True))
    return values, sum(terms, jnp.zeros_like(values))


def _on_the_line(outputs: tuple[int, ...], y: Array, alpha: Array, beta: Array) -> list[Array]:
    """The outputs for every y, with their limits outside the support and at infinity."""
    shape = Shape(*lax.stop_gradient((alpha, beta)))
    lower, upper = shape.support()
    inside = (y > lower) & (y < upper)
    rows = _rows(Quantity(outputs), jnp.where(inside, y, shape.y_at_origin("S0")), alpha, beta)
    limits: dict[int, Array | float] = {
        LOG_DENSITY: -math.inf,
        LOG_ODDS: jnp.where(y <= lower, -math.inf, math.inf),
    }
    results = []
    for output, row in zip(outputs, rows, strict=True):
        if output == LOG_ODDS:  # exactly even at the centre of a symmetric law
            row = jnp.where((y == 0) & ((beta == 0) | (alpha == 2)), row - lax.stop_gradient(row), row)
        results.append(jnp.where(inside, row, jnp.where(jnp.isnan(y), y, limits[output])))
    return results


def log_density(y: Array, alpha: Array, beta: Array) -> Array:
    return _on_the_line((LOG_DENSITY,), y, alpha, beta)[0]


def log_odds(y: Array, alpha: Array, beta: Array) -> Array:
    """log(cdf / sf), from which both follow with relative accuracy."""
    return _on_the_line((LOG_ODDS,), y, alpha, beta)[0]


def log_odds_and_log_slope(y: Array, alpha: Array, beta: Array) -> tuple[Array, Array]:
    density, odds = _on_the_line((LOG_DENSITY, LOG_ODDS), y, alpha, beta)
    return odds, density - jax.nn.log_sigmoid(odds) - jax.nn.log_sigmoid(-odds)
