"""Values between the nodes of a grid."""

import math
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from ..base import _arguments
from ..base._model import Model
from ..spaces._grid import Grid, as_points, on_grid


def _lagrange_weights(position: Any, count: int) -> Any:
    """The weights of nodes 0 .. count - 1, on a new last axis, for the value at `position`."""
    others = [[j for j in range(count) if j != k] for k in range(count)]
    weights = [math.prod((position - j) / (k - j) for j in others[k]) for k in range(count)]
    return position.__array_namespace__().stack(weights, axis=-1)


def blocks_at(u: Array, corners: Array, shape: tuple[int, ...]) -> Array:
    """The blocks of `u` that start at `corners`, of shape (count, ndim), and lie inside it."""
    axes = tuple(range(u.ndim))
    layout = lax.GatherDimensionNumbers(tuple(axis + 1 for axis in axes), (), start_index_map=axes)
    return lax.gather(u, corners, layout, shape, mode="promise_in_bounds")


class BlockSums(eqx.Module):
    """For each point, a weighted sum over a block of neighbouring nodes."""

    corners: Array  # (points, ndim)
    weights: Array  # (points, *block)

    def __call__(self, u: Array) -> Array:
        products = blocks_at(u, self.corners, self.weights.shape[1:]) * self.weights.astype(u.dtype)
        return products.sum(axis=range(1, products.ndim))


def interpolation(grid: Grid, points: Any, order: int) -> BlockSums:
    """Polynomials through the nearest order + 1 nodes on each axis."""
    xp = points.__array_namespace__()
    firsts, weights = [], xp.ones(len(points), dtype=points.dtype)
    for axis, size in enumerate(grid.shape):
        count = min(order + 1, size)
        position = (points[:, axis] - grid.lower[axis]) / grid.spacing[axis]
        firsts.append(xp.clip(xp.floor(position).astype(np.int32) - (count - 2) // 2, 0, size - count))
        along = _lagrange_weights(position - firsts[-1].astype(points.dtype), count)
        weights = weights[..., None] * along.reshape(len(points), *[1] * axis, count)
    return BlockSums(jnp.stack(firsts, axis=1), jnp.asarray(weights))


def _is_inside(grid: Grid, points: Any) -> Any:
    lower, upper = np.array(grid.lower, points.dtype), np.array(grid.upper, points.dtype)
    slack = 1e-6 * (upper - lower)
    return ((points >= lower - slack) & (points <= upper + slack)).all(axis=1)


class PointSampler(Model):
    """The forward model that reads an array between its nodes, by Lagrange interpolation.

    Args:
        grid: The `Grid` of the unknown.
        points: Where to read, in an array of shape `(count, ndim)`. In 1-D a vector serves too.
        order: The polynomials' degree along each axis: 1 for multilinear interpolation, 3 or 5.

    Raises:
        ValueError: If `order` is another number, or `points` is empty, not finite or of another shape. If a
            point lies outside the grid. A traced one that does reads NaN instead. If `grid` is no `Grid`.

    Example:
        >>> read = js.PointSampler(js.Grid(3, lower=0.0, upper=2.0), points=[0.5, 1.75])
        >>> print(read(jnp.array([0.0, 10.0, 30.0])))
        [ 5. 25.]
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
        """Interpolate an array at the points.

        Args:
            u: The values at the nodes, in the grid's shape.

        Returns:
            A vector with one reading for each point.

        Raises:
            ValueError: If `u` is not real, or has another shape.
        """
        values = interpolation(self.grid, self.points, self.order)(on_grid(self.grid, u))
        return jnp.where(_is_inside(self.grid, self.points), values, jnp.nan)
