"""Coordinates on the whole line for unknowns with bounds."""

import jax
import jax.numpy as jnp
from jax import Array

from ..solvers._line_search import Bounds

_MARGIN = 1e-3  # of the room, for a start that lies on a bound or beyond


def _parts(bounds: Bounds) -> tuple[Array, Array, Array, Array]:
    has_lower, has_upper = jnp.isfinite(bounds[0]), jnp.isfinite(bounds[1])
    anchor = jnp.where(has_lower, bounds[0], jnp.where(has_upper, bounds[1], 0))
    span = jnp.where(has_lower & has_upper, bounds[1] - bounds[0], jnp.where(has_lower, 1, -1))
    return has_lower & has_upper, has_lower ^ has_upper, anchor, span


def values(z: Array, bounds: Bounds | None) -> tuple[Array, Array]:
    """The unknowns, and the logarithm of the Jacobian up to a constant."""
    if bounds is None:
        return z, jnp.zeros((), z.dtype)
    has_both, has_one, anchor, span = _parts(bounds)
    share = jnp.where(has_both, jax.nn.sigmoid(z), jnp.exp(jnp.where(has_one, z, 0)))
    logs = jnp.where(has_both, jax.scipy.stats.logistic.logpdf(z), jnp.where(has_one, z, 0))
    return jnp.where(has_both | has_one, anchor + span * share, z), logs.sum()


def coordinates(x: Array, bounds: Bounds | None) -> Array:
    if bounds is None:
        return x
    has_both, has_one, anchor, span = _parts(bounds)
    share = (x - anchor) / span
    share = jnp.where(share > 0, jnp.where(has_both & (share >= 1), 1 - _MARGIN, share), _MARGIN)
    z = jnp.where(has_both, jax.scipy.special.logit(share), jnp.where(has_one, jnp.log(share), x))
    return jnp.where(bounds[0] <= bounds[1], z, jnp.nan)
