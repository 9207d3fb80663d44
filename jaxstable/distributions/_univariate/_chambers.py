"""Draws by the method of Chambers, Mallows and Stuck, as smooth functions of alpha and beta."""

import math

import jax.numpy as jnp
from jax import Array

from .._elementary import exprel, sin_ratio
from ._shape import Shape


def standard_draws(uniforms: Array, shape: Shape) -> Array:
    """The standard variable y, from two arrays of uniform numbers."""
    alpha, lack, near = shape.alpha, -shape.excess, shape.is_near_one
    share, exponential = uniforms[0], -jnp.log(uniforms[1])
    # Angles from either end, so that nothing cancels at beta = 1 or -1.
    left, right, angle = math.pi * share, math.pi * (1 - share), math.pi * (share - 0.5)
    to_right, to_left, cosine = (1 + shape.beta) / 2, (1 - shape.beta) / 2, jnp.sin(jnp.minimum(left, right))

    mixed = to_right * left * sin_ratio(lack * left) + to_left * right * sin_ratio(lack * right)
    log_root = jnp.log(mixed / (math.pi / 2 * sin_ratio(math.pi / 2 * lack) * exponential * cosine)) / alpha
    stretch = jnp.exp(lack * log_root)
    sines = to_right * jnp.sin(alpha * left) - to_left * jnp.sin(alpha * right)
    in_s1 = sines / (jnp.where(near, 1, shape.cosine) * cosine) * stretch

    # S0 subtracts beta tan(pi alpha / 2), whose pole cancels: (stretch cos(alpha angle) / cosine - 1) / lack.
    turn = angle * (jnp.sin(angle) / cosine * sin_ratio(lack * angle))
    turn -= lack * (angle * sin_ratio(lack * angle / 2)) ** 2 / 2
    quotient = turn * stretch + log_root * exprel(jnp.where(near, lack, 0) * log_root)
    return jnp.where(near, jnp.sin(alpha * angle) / cosine * stretch - shape.smooth_skew * quotient, in_s1)
