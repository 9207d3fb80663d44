"""Regular grids."""

import math
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import numpy as np
from jax import Array
from numpy.typing import NDArray

from .. import _arguments


class Grid(eqx.Module):
    """Equispaced nodes from `lower` to `upper`, both included, on one to three axes.

    Axis k of an array on the grid is coordinate k of a point. `lower` and `upper` are numbers,
    or have an entry for each axis.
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
        self.shape = tuple(np.ravel(shape).tolist())
        if not 1 <= len(self.shape) <= 3:
            raise ValueError(f"shape must have 1, 2 or 3 axes, got {shape}")
        for size in self.shape:
            _arguments.require_count("each axis of shape", size, least=2)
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
        """The nodes' coordinates along each axis."""
        return tuple(map(np.linspace, self.lower, self.upper, self.shape))

    @property
    def points(self) -> NDArray[np.float64]:
        """Every node's coordinates, in an array of shape `(*shape, ndim)`."""
        return mesh(self.axes)


def mesh(axes: Sequence[NDArray[Any]]) -> NDArray[Any]:
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)


def as_points(grid: Grid, points: Any) -> Any:
    """`points` in shape (count, ndim); NumPy's float64 unless they are traced."""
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
