"""Regular grids."""

import math
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import numpy as np
from jax import Array
from numpy.typing import NDArray

from ..base import _arguments


class Grid(eqx.Module):
    """Equispaced nodes on an interval, a rectangle or a box.

    Axis k of an array on the grid is coordinate k of a point.

    Args:
        shape: The number of nodes along each of one to three axes. Each axis needs at least 2.
        lower: The coordinate of the first node: one number, or one for each axis.
        upper: The coordinate of the last node, in the same form.

    Attributes:
        shape: The numbers of nodes, as a tuple.
        lower: The first node's coordinates, as a tuple.
        upper: The last node's coordinates, as a tuple.
        ndim: The number of axes.
        spacing: The distance between nodes along each axis.
        cell_volume: The product of the spacings.
        axes: The nodes' coordinates along each axis, as a tuple of NumPy arrays.
        points: Every node's coordinates, in a NumPy array of shape `(*shape, ndim)`.

    Raises:
        ValueError: If `shape` is not one to three integers of at least 2. If an end is traced, is not
            finite or does not fit the axes, or `upper` does not exceed `lower`.

    Example:
        >>> grid = js.Grid((3, 5), lower=0.0, upper=(1.0, 4.0))
        >>> print(grid.spacing, grid.axes[0], grid.points.shape)
        (0.5, 1.0) [0.  0.5 1. ] (3, 5, 2)
    """

    shape: tuple[int, ...] = eqx.field(static=True)
    lower: tuple[float, ...] = eqx.field(static=True)
    upper: tuple[float, ...] = eqx.field(static=True)

    def __init__(
        self,
        shape: int | Sequence[int],
        lower: float | Sequence[float] = 0.0,
        upper: float | Sequence[float] = 1.0,
    ) -> None:
        self.shape = _arguments.sizes(shape, least=2)
        if not 1 <= len(self.shape) <= 3:
            raise ValueError(f"shape must have 1, 2 or 3 axes, got {shape}")
        self.lower, self.upper = self._per_axis("lower", lower), self._per_axis("upper", upper)
        if min(self.spacing) <= 0:
            raise ValueError(f"upper must exceed lower on each axis, got lower {lower} and upper {upper}")

    def _per_axis(self, name: str, value: Any) -> tuple[float, ...]:
        value = _arguments.real(name, value)
        _arguments.require_known(name, value)
        _arguments.require_finite(name, value)
        _arguments.require_fits(name, value, "the axes", (self.ndim,))
        return tuple(map(float, np.broadcast_to(value, self.ndim)))

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def spacing(self) -> tuple[float, ...]:
        return tuple((b - a) / (n - 1) for a, b, n in zip(self.lower, self.upper, self.shape, strict=True))

    @property
    def cell_volume(self) -> float:
        return math.prod(self.spacing)

    @property
    def axes(self) -> tuple[NDArray[np.float64], ...]:
        return tuple(map(np.linspace, self.lower, self.upper, self.shape))

    @property
    def points(self) -> NDArray[np.float64]:
        return mesh(self.axes)


def mesh(axes: Sequence[NDArray[Any]]) -> NDArray[Any]:
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)


def as_points(grid: Grid, points: Any) -> Any:
    """`points` in shape (count, ndim); NumPy's float64 unless they are traced."""
    _arguments.require_instance("grid", grid, Grid)
    points = _arguments.real("points", points)
    _arguments.require_finite("points", points)
    if (known := _arguments.concrete(points)) is not None:
        points = known.astype(np.float64)
    if grid.ndim == 1 and points.ndim == 1:
        points = points[:, None]
    if points.ndim != 2 or points.shape[1] != grid.ndim or not len(points):
        raise ValueError(f"points must have shape (count, {grid.ndim}) with count > 0, got {points.shape}")
    return points


def on_grid(grid: Grid, u: Any) -> Array:
    u = _arguments.float_array("u", u)
    if u.shape != grid.shape:
        raise ValueError(f"u must have the grid's shape {grid.shape}, got {u.shape}")
    return u
