"""Convolution with a kernel function, observed at scattered points."""

import functools
import math
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from numpy.typing import NDArray

from ..base import _arguments
from ..base._model import Model
from ..base._preparation import as_pytree
from ..base._types import Floats
from ..spaces._grid import Grid, as_points, mesh, on_grid
from ._convolution import AxisMatrices, Convolution, rank_one_factors
from ._point_sampler import BlockSums, interpolation
from ._tiles import TiledSums

Kernel = Callable[[Any], Any]

_TOLERANCE = 1e-5  # for each approximation, in the 1-norm of a reading's weights
_ORDER = 5
_NODES = np.arange(_ORDER + 1) - _ORDER // 2  # of the interpolation, from the node below the point
_BATCH = 1 << 15
_MAX_ENTRIES = 1 << 25  # of a stored array


def _evaluate(kernel: Kernel, offsets: Any) -> Any:
    """The kernel at a list of offsets; as NumPy's float64 unless something is traced."""
    values = _arguments.real("kernel's values", kernel(offsets))
    if np.shape(values) not in ((len(offsets),), (len(offsets), 1)):
        raise ValueError(
            f"kernel must map offsets of shape (..., {offsets.shape[1]}) to values of shape (...), "
            f"but {offsets.shape} gave {np.shape(values)}"
        )
    _arguments.require_finite("kernel's values", values)
    known = _arguments.concrete(values)
    return values if known is None else known.astype(np.float64).ravel()


def _weights(kernel: Kernel, grid: Grid, offsets: Floats) -> Floats:
    """Kernel times cell volume. Batches of one size keep JAX from compiling for each shape."""
    flat = offsets.reshape(-1, grid.ndim)
    batches = [
        _evaluate(kernel, _batch(flat[start : start + _BATCH])) for start in range(0, len(flat), _BATCH)
    ]
    return np.concatenate(batches)[: len(flat)].reshape(offsets.shape[:-1]) * grid.cell_volume


def _spread(count: int, ndim: int) -> Floats:
    """Places in the unit cube, its centre first, that no regular raster can line up with."""
    return (0.5 + np.arange(count)[:, None] * np.sqrt([2, 3, 5][:ndim])).astype(np.float64) % 1


def _batch(offsets: Floats) -> Floats:
    return np.pad(offsets, [(0, _BATCH - len(offsets)), (0, 0)], "edge")


class _Direct(eqx.Module):
    """The sum as it is written, a few points at a time."""

    kernel: Kernel
    grid: Grid
    points: Array

    def __call__(self, u: Array) -> Array:
        nodes = jnp.asarray(self.grid.points, u.dtype)

        @jax.checkpoint
        def reading(point: Array) -> Array:
            return jnp.vdot(self.kernel(point - nodes).astype(u.dtype), u) * self.grid.cell_volume

        return jax.lax.map(reading, self.points.astype(u.dtype), batch_size=max(1, (1 << 20) // u.size))


class _Separable(eqx.Module):
    """Matrix products to the coefficients of a spline that just resolves the kernel."""

    blur: AxisMatrices
    interpolate: TiledSums

    def __call__(self, u: Array) -> Array:
        return self.interpolate(self.blur(u))


def _coarsest_spline(profile: Callable[[Floats], Floats], nodes: Floats, targets: Floats) -> Any:
    """A `BSpline` in the target for `profile(target - nodes)`, or None unless a cheap one is accurate."""
    from scipy.interpolate import make_interp_spline  # slow to import

    low, high = min(targets.min(), nodes[0]), max(targets.max(), nodes[-1])
    probes = targets.min() + np.ptp(targets) * _spread(101, 1)[:, 0]
    exact = profile(probes[:, None] - nodes)
    cells = 8
    while cells <= 2 * len(nodes) + 64 and cells * len(nodes) <= _MAX_ENTRIES // 8:
        # Interpolation is poor in the outermost cells, so they lie beyond the targets.
        sites = low + (high - low) / cells * np.arange(-_ORDER, cells + _ORDER + 1)
        spline = make_interp_spline(sites, profile(sites[:, None] - nodes), _ORDER)
        if np.abs(spline(probes) - exact).sum(axis=1).max() <= _TOLERANCE * np.abs(exact).sum(axis=1).max():
            return spline
        cells = math.ceil(1.1 * cells)
    return None


def _separable(
    kernel: Kernel, grid: Grid, points: Floats, offsets: Floats, table: Floats
) -> _Separable | None:
    if rank_one_factors(table, _TOLERANCE / 10) is None:
        return None
    peak_index = np.unravel_index(np.abs(table).argmax(), table.shape)
    # A kernel narrower than a cell is an outer product on the nodes, whatever it is between them.
    between = offsets + 0.37 * np.array(grid.spacing)
    if rank_one_factors(_weights(kernel, grid, between), _TOLERANCE / 10) is None:
        return None

    def profile(axis: int, offset: Floats) -> Floats:
        on_line = np.where(np.arange(grid.ndim) == axis, offset[..., None], offsets[peak_index])
        return _weights(kernel, grid, on_line) / (table[peak_index] if axis else 1)

    matrices, firsts, weights = [], [], []
    for axis, nodes in enumerate(grid.axes):
        spline = _coarsest_spline(functools.partial(profile, axis), nodes, points[:, axis])
        if spline is None:
            return None
        basis = spline.design_matrix(points[:, axis], spline.t, _ORDER)
        first = basis.indices[:: _ORDER + 1]
        matrices.append(jnp.asarray(spline.c[first.min() : first.max() + _ORDER + 1]))
        firsts.append(first - first.min())
        weights.append(basis.data.reshape(-1, _ORDER + 1))
    return _Separable(AxisMatrices(tuple(matrices)), TiledSums(firsts, weights))


class _Corrected(eqx.Module):
    """FFT and interpolation, plus the exact difference near each point where the kernel is rough."""

    blur: Convolution
    interpolate: BlockSums
    correct: BlockSums
    margins: tuple[int, ...] = eqx.field(static=True)

    def __call__(self, u: Array) -> Array:
        u = jnp.pad(u, [(margin, margin) for margin in self.margins])
        return self.interpolate(self.blur(u)) + self.correct(u)


def _interpolation_errors(kernel: Kernel, grid: Grid, fractions: Floats, radii: Any) -> Floats:
    """Exact less interpolated weights of the nodes within `radii` of points at `fractions` of a cell."""
    spacing = np.array(grid.spacing)
    sources = mesh([np.arange(1 - radius, radius + 1) for radius in radii])
    used = mesh([_NODES] * grid.ndim).reshape(-1, grid.ndim)

    def weights_at(places: Any) -> Floats:
        return _weights(kernel, grid, (places[:, None] - sources.reshape(-1, grid.ndim)) * spacing)

    stencil = Grid([_ORDER + 1] * grid.ndim, _NODES[0], _NODES[-1])
    interpolated = np.reshape(
        interpolation(stencil, fractions, _ORDER).weights, (len(fractions), -1)
    ) @ weights_at(used)
    return (weights_at(fractions) - interpolated).reshape(-1, *sources.shape[:-1])


def _radius_beyond_which(sizes: Floats, distances: NDArray[Any], negligible: float) -> int:
    outside = np.cumsum(np.bincount(distances.ravel(), sizes.ravel())[::-1])[::-1]
    return max(int(np.count_nonzero(outside > negligible)) - 1, 1)


def _corrected(kernel: Kernel, grid: Grid, points: Floats, table: Floats) -> _Corrected | None:
    spacing, reach = np.array(grid.spacing), np.array(table.shape) // 2
    negligible = _TOLERANCE * np.abs(table).sum()
    distances = np.abs(mesh([np.arange(-r, r + 1) for r in reach])).max(axis=-1)
    support = np.minimum(_radius_beyond_which(np.abs(table), distances, negligible / 10), reach)
    psf = table[tuple(map(slice, reach - support, reach + support + 1))]

    cell, fractions = np.divmod((points - grid.lower) / spacing, 1)
    probed = np.minimum(support + _ORDER, reach)
    errors = np.abs(_interpolation_errors(kernel, grid, _spread(16, grid.ndim), probed))
    distances = np.ceil(np.abs(mesh([np.arange(1 - r, r + 1) for r in probed]) - 0.5)).max(axis=-1)
    radii = np.minimum(_radius_beyond_which(errors.max(axis=0), distances.astype(int), negligible), reach)
    if len(points) * np.prod(2 * radii) > _MAX_ENTRIES:
        return None

    margins = reach - grid.shape + radii
    padded = Grid(grid.shape + 2 * margins, grid.lower - margins * spacing, grid.upper + margins * spacing)
    corners = jnp.asarray(cell + margins + 1 - radii, jnp.int32)
    correct = BlockSums(corners, jnp.asarray(_interpolation_errors(kernel, grid, fractions, radii)))
    interpolate = interpolation(padded, points, _ORDER)
    return _Corrected(Convolution(psf, "constant"), interpolate, correct, tuple(margins.tolist()))


def _fastest(kernel: Kernel, grid: Grid, points: ArrayLike) -> Callable[[Array], Array]:
    direct = _Direct(as_pytree("kernel", kernel), grid, jnp.asarray(points))
    if not isinstance(points, np.ndarray):
        return direct
    if not isinstance(_evaluate(kernel, _batch(points[:1] - grid.lower)), np.ndarray):
        return direct
    if grid.ndim == 1 and len(points) * grid.shape[0] <= _MAX_ENTRIES // 8:
        matrix = _weights(kernel, grid, points[:, None] - grid.points)
        if not matrix.any():
            raise ValueError("kernel must not be zero at every node")
        return AxisMatrices((jnp.asarray(matrix),))
    outside = np.maximum(grid.lower - points, points - grid.upper).max(axis=0).clip(0) / grid.spacing
    reach = grid.shape + np.ceil(outside).astype(int) + _NODES[-1]
    if np.prod(2.0 * reach + 1) > _MAX_ENTRIES:
        return direct
    offsets = mesh([np.arange(-r, r + 1) * h for r, h in zip(reach, grid.spacing, strict=True)])
    table = _weights(kernel, grid, offsets)
    if not table.any():
        raise ValueError("kernel must not be zero at every node")
    return (
        _separable(kernel, grid, points, offsets, table) or _corrected(kernel, grid, points, table) or direct
    )


class ScatteredConvolution(Model):
    r"""The forward model of a blur that is read at arbitrary points.

    .. math:: (F u)_j = V \sum_i k(p_j - x_i)\, u_i

    Here :math:`x_i` are the grid's nodes, and V is its cell volume. The sum approximates the convolution
    integral over the grid, as in the experiments of Suuronen et al.

    The constructor analyses the kernel, and picks the fastest method that gives the sum within a relative
    1e-4. If the kernel's parameters or the points are traced, the sum is taken directly. That is exact and
    differentiable in them, but slow.

    Args:
        kernel: The function k, written with `jax.numpy`. It maps offsets of shape `(..., ndim)` to values
            of shape `(...)`.
        grid: The `Grid` of the unknown.
        points: The points :math:`p_j`, in an array of shape `(count, ndim)`. In 1-D a vector serves too.
            They may lie outside the grid.

    Raises:
        ValueError: If `kernel` is not callable, or its values are not finite, all zero or of the wrong
            shape. If `grid` is no `Grid`, or `points` is empty, not finite or of another shape.

    Example:
        This kernel integrates to 1. At the border, half of it lies outside the grid:

        >>> def kernel(offset):
        ...     return jnp.exp(-((offset[..., 0] / 0.1) ** 2)) / (0.1 * np.sqrt(np.pi))
        >>> blur = js.ScatteredConvolution(kernel, js.Grid(200), points=[0.0, 0.5])
        >>> print(np.round(blur(jnp.ones(200)), 1))
        [0.5 1. ]
    """

    grid: Grid
    _apply: Callable[[Array], Array]

    def __init__(self, kernel: Kernel, grid: Grid, points: ArrayLike) -> None:
        self.grid = grid
        with jax.ensure_compile_time_eval():
            self._apply = _fastest(kernel, grid, as_points(grid, points))

    def __call__(self, u: ArrayLike) -> Array:
        """Blur an array, and read it at the points.

        Args:
            u: The values at the nodes, in the grid's shape.

        Returns:
            A vector with one reading for each point.

        Raises:
            ValueError: If `u` is not real, or has another shape.
        """
        return self._apply(on_grid(self.grid, u))
