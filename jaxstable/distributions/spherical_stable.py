"""The spherically contoured stable law in one, two and three dimensions."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .. import _arguments
from . import _draws, _radial, _table

__all__ = ["logpdf", "sample"]


def logpdf(x: ArrayLike, alpha: ArrayLike, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0) -> Array:
    """Log-density of the vector with characteristic function exp(i t.loc - |scale t|^alpha).

    The last axis of `x` is the vector, 1, 2 or 3 long. `loc` broadcasts against `x`; `alpha`
    (in [0.1, 2]) and `scale` broadcast against its other axes.

    A bad parameter raises `ValueError`, or gives NaN if it is traced.
    """
    x, alpha, loc, scale = map(_arguments.real, ("x", "alpha", "loc", "scale"), (x, alpha, loc, scale))
    shape = np.shape(x)
    if not shape or not 1 <= shape[-1] <= _table.MAX_DIM:
        raise ValueError(f"the last axis of x must be 1, 2 or 3 long, got x of shape {shape}")
    if np.shape(loc)[-1:] not in ((), (1,), shape[-1:]):
        raise ValueError(f"loc has shape {np.shape(loc)}, which does not fit x of shape {shape}")
    batch = _arguments.common_shape(x=shape, loc=np.shape(loc))[:-1]
    _arguments.common_shape(vectors=batch, alpha=np.shape(alpha), scale=np.shape(scale))
    _radial.require_parameters(alpha, loc, scale)
    centred = _radial.centre(x, alpha, loc, scale)
    return _radial.log_density(tuple(jnp.unstack(centred, axis=-1)), alpha, scale)


@functools.partial(jax.jit, static_argnums=(4, 5))
def _sample(key: Array, alpha: Array, loc: Array, scale: Array, shape: tuple[int, ...], dtype: Any) -> Array:
    alpha, loc, scale = (jnp.asarray(part, float) for part in (alpha, loc, scale))
    for_variance, for_direction = jax.random.split(key)
    share, other = _draws.uniforms(for_variance, shape[:-1], float)
    std = scale * jnp.exp(_draws.log_variance(share, 1 - share, jnp.log(-jnp.log(other)), alpha) / 2)
    std *= 1 + _radial.nan_unless_valid(alpha, scale)
    return (loc + std[..., None] * jax.random.normal(for_direction, shape)).astype(dtype)


def sample(
    key: Array,
    alpha: ArrayLike,
    loc: ArrayLike = 0.0,
    scale: ArrayLike = 1.0,
    *,
    dim: int,
    shape: int | tuple[int, ...] | None = None,
) -> Array:
    """Vectors of length `dim`, in an array of shape `(*shape, dim)`.

    `shape` is by default that of the parameters, which broadcast as in `logpdf`. For a fixed key the
    draws are differentiable in `alpha`, `loc` and `scale`.
    """
    _arguments.require_count("dim", dim)
    alpha, loc, scale = map(_arguments.real, ("alpha", "loc", "scale"), (alpha, loc, scale))
    _radial.require_parameters(alpha, loc, scale)
    if np.shape(loc)[-1:] not in ((), (1,), (dim,)):
        raise ValueError(f"loc has shape {np.shape(loc)}, which does not fit vectors of dim {dim}")
    batch = _arguments.common_shape(alpha=np.shape(alpha), loc=np.shape(loc)[:-1], scale=np.shape(scale))
    shape = (*_draws.checked_shape(key, shape, batch), int(dim))
    return _sample(key, alpha, loc, scale, shape, _arguments.float_dtype(alpha, loc, scale))
