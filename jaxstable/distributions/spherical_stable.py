"""The spherically contoured stable law in one, two and three dimensions."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .. import _arguments
from . import _radial, _table

__all__ = ["logpdf"]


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
    centred = _radial.centre(x, alpha, loc, scale)
    return _radial.log_density(tuple(jnp.unstack(centred, axis=-1)), alpha, scale)
