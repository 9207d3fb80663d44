"""Quotients with removable singularities, whose derivatives are accurate there too."""

import math

import jax.numpy as jnp
from jax import Array

from ._bits import polynomial

SERIES_BELOW = 0.1
EXPREL_SERIES = [1 / math.factorial(k + 1) for k in range(9)]
_SINC_SERIES = [(-1) ** k / math.factorial(2 * k + 1) for k in range(11)]


def exprel(x: Array) -> Array:
    """(exp(x) - 1) / x."""
    small = jnp.abs(x) < SERIES_BELOW
    large = jnp.where(small, 1, x)
    return jnp.where(small, polynomial(EXPREL_SERIES, jnp.where(small, x, 0)), jnp.expm1(large) / large)


def sinc(angle: Array) -> Array:
    """sin(angle) / angle, up to a right angle."""
    return polynomial(_SINC_SERIES, angle * angle)


def log1p_ratio(x: Array) -> Array:
    """log(1 + x) / x."""
    small = jnp.abs(x) < SERIES_BELOW**2
    series = polynomial([(-1) ** k / (k + 1) for k in range(9)], jnp.where(small, x, 0))
    large = jnp.where(small, 1, x)
    return jnp.where(small, series, jnp.log1p(large) / large)


def sin_ratio(angle: Array) -> Array:
    """sin(angle) / angle, for any angle."""
    small = jnp.abs(angle) < 1
    large = jnp.where(small, 1, angle)
    return jnp.where(small, sinc(angle), jnp.sin(large) / large)
