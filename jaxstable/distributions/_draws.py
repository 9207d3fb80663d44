"""What the samplers share, and the variance given which a stable vector is Gaussian."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import DTypeLike

from ..base import _arguments


def checked_shape(key: Array, shape: Any, of_parameters: tuple[int, ...]) -> tuple[int, ...]:
    _arguments.require_key(key)
    if shape is None:
        return of_parameters
    shape = _arguments.sizes(shape, least=0)
    _arguments.require_fits("the parameters' broadcast", np.broadcast_to(0, of_parameters), "draws", shape)
    return shape


def uniforms(key: Array, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Two arrays strictly between 0 and 1, so that sines and logarithms of them are not zero."""
    margin = float(jnp.finfo(jax.dtypes.canonicalize_dtype(dtype)).eps)
    return jax.random.uniform(key, (2, *shape), dtype, margin, 1 - margin)


def log_variance(share: Array, rest: Array, log_exponential: Array, alpha: Array) -> Array:
    """Kanter's representation: twice a positive (alpha / 2)-stable variable, from a uniform `share`.

    `rest` is 1 - share. The largest variances have the smallest `rest`, so it comes with its own digits.
    """
    half = alpha / 2

    def log_sine(part: Array, other_part: Array) -> Array:
        return jnp.log(jnp.sin(math.pi * jnp.minimum(part, other_part)))

    gap = jnp.maximum(1 - half, jnp.finfo(share.dtype).eps)  # its sine has the power 0 at alpha = 2
    logs = (1 - half) * (log_sine(gap * share, half + gap * rest) - log_exponential) - log_sine(share, rest)
    return math.log(2) + log_sine(half * share, 1 - half + half * rest) + logs / half
