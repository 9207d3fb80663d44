"""Random draws."""

import math

import jax
import jax.numpy as jnp
from jax import Array


def symmetric(key: Array, alpha: Array, shape: tuple[int, ...]) -> Array:
    """Symmetric stable draws of unit scale, by the method of Chambers, Mallows and Stuck."""
    margin = float(jnp.finfo(alpha.dtype).eps)  # keeps the cosine and the logarithm finite
    first, second = jax.random.uniform(key, (2, *shape), alpha.dtype, margin, 1 - margin)
    angle, exponential = math.pi * (first - 0.5), -jnp.log(second)
    log_size = (1 - alpha) * jnp.log(jnp.cos((1 - alpha) * angle) / exponential) - jnp.log(jnp.cos(angle))
    return jnp.sin(alpha * angle) * jnp.exp(log_size / alpha)
