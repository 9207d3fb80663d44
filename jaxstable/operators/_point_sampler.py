"""Values between the nodes of a grid."""

import math
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from .. import _arguments
from ._grid import Grid, as_points, on_grid


def _lagrange_weights(position: Any, count: int) -> Any:
    """The weights of nodes 0 .. count - 1, on a new last axis, for the value at `position`."""
    others = [[j for j in range(count) if j != k] for k in range(count)]
    weights = [math.prod((position - j) / (k - j) for j in others[k]) for k in range(count)]
    return position.__array_namespace__().stack(weights, axis=-1)


class BlockSums(eqx.Module):
    """For each point, a weighted sum over a block of neighbouring nodes."""

    corners: Array  # (points, ndim)
    weights: Array  # (points, *block)

    def __call__(self, u: Array) -> Array:
        axes = tuple(range(u.ndim))
        block_axes = tuple(axis + 1 for axis in axes)
        layout = lax.GatherDimensionNumbers(block_axes, collapsed_slice_dims=(), start_index_map=axes)
        blocks = lax.gather(u, self.corners, layout, self.weights.shape[1:], mode="promise_in_bounds")
        return (blocks * self.weights.astype(u.dtype)).sum(axis=block_axes)


def tensor_product(firsts: Sequence[Any], weights: Sequence[Any]) -> BlockSums:
    """From each axis' first nodes, of shape (points,), and weights, of shape (points, count)."""
    product = weights[0]
    for along in weights[1:]:
        product = product[..., None] * along.reshape(len(along), *[1] * (product.ndim - 1), -1)
    return BlockSums(jnp.stack(firsts, axis=1, dtype=jnp.int32), jnp.asarray(product))


def interpolation(grid: Grid, points: Any, order: int) -> BlockSums:
    """Polynomials through the nearest order + 1 nodes on each axis."""
    xp, firsts, weights = points.__array_namespace__(), [], []
    for axis, size in enumerate(grid.shape):
        count = min(order + 1, size)
        position = (points[:, axis] - grid.lower[axis]) / grid.spacing[axis]
        firsts.append(xp.clip(xp.floor(position).astype(np.int32) - (count - 2) // 2, 0, size - count))
        weights.append(_lagrange_weights(position - firsts[-1].astype(points.dtype), count))
    return tensor_product(firsts, weights)


def _is_inside(grid: Grid, points: Any) -> Any:
    lower, upper = np.array(grid.lower, points.dtype), np.array(grid.upper, points.dtype)
    slack = 1e-6 * (upper - lower)
    return ((points >= lower - slack) & (points <= upper + slack)).all(axis=1)


class PointSampler(eqx.Module):
    """Reads an array on `grid` at `points`, of shape (count, ndim), by interpolation.

    `order` is 1 for multilinear interpolation, 3 for cubic or 5 for quintic. A point outside the
    grid raises `ValueError`, or reads NaN if it is traced.
    """

    grid: Grid
    points: Array
    order: int = eqx.field(static=True)

    def __init__(self, grid: Grid, points: ArrayLike, *, order: int = 1) -> None:
        _arguments.require_choice("order", order, (1, 3, 5))
        checked = as_points(grid, points)
        if isinstance(checked, np.ndarray) and not (inside := _is_inside(grid, checked)).all():
            raise ValueError(
                f"points must lie between {grid.lower} and {grid.upper}, got {checked[~inside][0]}"
            )
        self.grid, self.points, self.order = grid, _arguments.float_array("points", checked), order

    def __call__(self, u: ArrayLike) -> Array:
        values = interpolation(self.grid, self.points, self.order)(on_grid(self.grid, u))
        return jnp.where(_is_inside(self.grid, self.points), values, jnp.nan)
