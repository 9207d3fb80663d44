"""What the samplers share, and the variance given which a stable vector is Gaussian."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .. import _arguments


def checked_shape(key: Any, shape: Any, of_parameters: tuple[int, ...]) -> tuple[int, ...]:
    _arguments.require_key(key)
    if shape is None:
        return of_parameters
    shape = tuple(shape) if np.iterable(shape) else (shape,)
    for size in shape:
        _arguments.require_count("each size in shape", size, least=0)
    _arguments.require_fits("the parameters' broadcast", np.broadcast_to(0, of_parameters), "draws", shape)
    return tuple(map(int, shape))


def uniforms(key: Array, shape: tuple[int, ...], dtype: Any) -> Array:
    """Two arrays strictly between 0 and 1, so that sines and logarithms of them are not zero."""
    margin = float(jnp.finfo(jax.dtypes.canonicalize_dtype(dtype)).eps)
    return jax.random.uniform(key, (2, *shape), dtype, margin, 1 - margin)


def log_variance(share: Array, log_exponential: Array, alpha: Array) -> Array:
    """Kanter's representation: twice a positive (alpha / 2)-stable variable, from a uniform `share`."""
    half, angle = alpha / 2, math.pi * share
    rest = jnp.sin(jnp.maximum(1 - half, jnp.finfo(angle.dtype).eps) * angle)  # its power is 0 at alpha = 2
    logs = (1 - half) * (jnp.log(rest) - log_exponential) - jnp.log(
        jnp.sin(math.pi * jnp.minimum(share, 1 - share))
    )
    return math.log(2) + jnp.log(jnp.sin(half * angle)) + logs / half
