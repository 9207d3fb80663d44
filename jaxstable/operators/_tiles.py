"""A tensor-product spline at many fixed points, as small matrix products on tiles of its cells.

Gathering each point's coefficients, and scattering them in the adjoint, takes several times longer.
"""

import math
from collections.abc import Sequence

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from ._point_sampler import blocks_at

_TILE_CELLS = 8  # along each axis
_MAX_GROUP = 32  # points


class TiledSums(eqx.Module):
    """Points of one tile share a patch of coefficients, in groups of one size."""

    corners: Array  # (groups, ndim)
    weights: tuple[Array, ...]  # for each axis: (groups, patch side, group size)
    places: Array  # of the points among the groups' slots

    def __init__(self, firsts: Sequence[NDArray[np.integer]], weights: Sequence[NDArray[np.float64]]) -> None:
        """From each axis' first coefficients, of shape (points,), and weights, (points, count)."""
        count, last = weights[0].shape[1], np.max(firsts, axis=1)
        cells = np.minimum(_TILE_CELLS, last + 1)
        corners = np.minimum(np.transpose(firsts) // cells * cells, last + 1 - cells)
        tiles, tile, sizes = np.unique(corners, axis=0, return_inverse=True, return_counts=True)
        group_size = min(_MAX_GROUP, math.ceil(sizes.mean()))
        groups = -(-sizes // group_size)
        empty = groups * group_size - sizes
        places = np.argsort(np.argsort(tile, kind="stable")) + (np.cumsum(empty) - empty)[tile]
        group, slot = np.divmod(places[:, None], group_size)

        def spread(axis: int) -> Array:
            dense = np.zeros((groups.sum(), cells[axis] + count - 1, group_size))
            dense[group, (firsts[axis] - corners[:, axis])[:, None] + np.arange(count), slot] = weights[axis]
            return jnp.asarray(dense)

        self.corners = jnp.asarray(np.repeat(tiles, groups, axis=0), jnp.int32)
        self.weights, self.places = tuple(map(spread, range(len(firsts)))), jnp.asarray(places, jnp.int32)

    def __call__(self, coefficients: Array) -> Array:
        *others, last = (weights.astype(coefficients.dtype) for weights in self.weights)
        patches = blocks_at(coefficients, self.corners, tuple(w.shape[1] for w in self.weights))
        values = jnp.einsum("g...i,gik->g...k", patches, last)
        for weights in others:
            values = (values * jnp.expand_dims(weights, range(2, values.ndim - 1))).sum(axis=1)
        return values.reshape(-1).at[self.places].get(mode="promise_in_bounds", unique_indices=True)
