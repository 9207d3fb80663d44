r"""The spherically contoured stable law: a stable law of vectors that favours no direction.

With the stability :math:`\alpha`, the location :math:`\mu` and the scale :math:`\sigma`, its characteristic
function is

.. math:: \varphi(t) = \exp\bigl(i\, t \cdot \mu - (\sigma \|t\|)^\alpha\bigr).

Each coordinate has the symmetric law of `stable`. The coordinates are independent only at
:math:`\alpha = 2`. `DifferencePrior` gives this law to a picture's gradient, as Suuronen et al. do.

Example:
    The density depends only on the vector's length:

    >>> x = jnp.array([[5.0, 0.0], [3.0, 4.0]])
    >>> print(np.round(js.spherical_stable.logpdf(x, alpha=1.5), 2))
    [-7.04 -7.04]
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ..base import _arguments
from ..base._compilation import jit
from . import _draws, _radial, _table

__all__ = ["logpdf", "sample"]


def logpdf(x: ArrayLike, alpha: ArrayLike, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0) -> Array:
    r"""The logarithm of the density of vectors, in one to three dimensions.

    It is differentiable in all its arguments.

    Args:
        x: The vectors, along a last axis that is 1, 2 or 3 long.
        alpha: The stability, in [0.1, 2]. It broadcasts against the other axes of `x`.
        loc: The centre. It broadcasts against `x`.
        scale: The positive scale. It broadcasts like `alpha`.

    Returns:
        One log-density for each vector, in an array without the vectors' axis.

    Raises:
        ValueError: If the last axis has another length, the shapes do not broadcast, or a parameter is out
            of range. A traced `alpha` or `scale` that is out of range gives NaN instead.

    Example:
        The peak of the bivariate Cauchy law is :math:`1/(2\pi)`:

        >>> print(f"{jnp.exp(js.spherical_stable.logpdf(jnp.zeros(2), alpha=1.0)):.3f}")
        0.159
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


@functools.partial(jit, traces_floats=True)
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
    """Draw vectors from the law.

    Each is a Gaussian vector with a random variance, which comes from Kanter's formula. For a fixed key the
    draws are differentiable in `alpha`, `loc` and `scale`.

    Args:
        key: A JAX random key, such as `jax.random.key(0)`.
        alpha: The stability, in [0.1, 2].
        loc: The centre: a number, or vectors along the last axis.
        scale: The positive scale.
        dim: The length of each vector. It may exceed 3.
        shape: The shape of the batch of vectors, to which the parameters must broadcast. The default is
            theirs.

    Returns:
        Independent vectors, in an array of shape `(*shape, dim)`.

    Raises:
        ValueError: If `key` is not one JAX random key, `dim` is not a positive integer, a shape does not
            fit, or a parameter is out of range. A traced `alpha` or `scale` that is out of range gives NaN
            instead.

    Example:
        Each coordinate has Cauchy's law here, half of which lies within one scale of the centre:

        >>> x = js.spherical_stable.sample(jax.random.key(0), alpha=1.0, dim=2, shape=1000)
        >>> print(x.shape, f"{np.mean(np.abs(x) < 1):.1f}")
        (1000, 2) 0.5
    """
    _arguments.require_count("dim", dim)
    alpha, loc, scale = map(_arguments.real, ("alpha", "loc", "scale"), (alpha, loc, scale))
    _radial.require_parameters(alpha, loc, scale)
    if np.shape(loc)[-1:] not in ((), (1,), (dim,)):
        raise ValueError(f"loc has shape {np.shape(loc)}, which does not fit vectors of dim {dim}")
    batch = _arguments.common_shape(alpha=np.shape(alpha), loc=np.shape(loc)[:-1], scale=np.shape(scale))
    shape = (*_draws.checked_shape(key, shape, batch), int(dim))
    _arguments.require_room("shape and dim", *shape)
    return _sample(key, alpha, loc, scale, shape, _arguments.float_dtype(alpha, loc, scale))
