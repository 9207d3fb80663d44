"""What every ready problem holds, and what they are made from."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from numpy.typing import NDArray

from ..base import _arguments
from ..base._model import Model
from ..base._types import Floats
from ..model._likelihood import GaussianLikelihood
from ..spaces._grid import Grid, on_grid
from ..spaces._mesh import Mesh, on_mesh

_WAVES = 128

MOST_POINTS = 1 << 24  # of a grid, or of the readings


class Problem(Model):
    """Simulated data, with the truth behind them. The functions of `problems` return one.

    Attributes:
        likelihood: The `GaussianLikelihood`, which holds `forward`, `data` and `noise_std`.
        truth: The true unknown, on `grid` or `mesh`.
        init: A constant first guess, like `truth`.
        grid: The `Grid` of the unknown, or None if it has a `mesh`.
        points: Where each reading was taken, with the coordinates along the last axis.
        bounds: What to pass to `find_map` or `reconstruct` as their `bounds`. It may be None.
        mesh: The `Mesh` of the unknown, to pass to `reconstruct`. It may be None.

    Example:
        >>> problem = js.problems.deconvolution_1d()
        >>> print(f"{problem.error(problem.init):.2f} {problem.error(0.9 * problem.truth):.2f}")
        1.00 0.10
    """

    likelihood: GaussianLikelihood
    truth: Array
    init: Array
    grid: Any
    points: Array
    bounds: tuple[float, float] | None = None
    mesh: Mesh | None = None

    def error(self, u: ArrayLike) -> Array:
        r"""The relative error of an estimate, :math:`\|u - u_\text{true}\|_2 / \|u_\text{true}\|_2`.

        Args:
            u: The estimate, like `truth`. On a mesh each point counts by its share of the cells.

        Returns:
            A scalar, which is 0 for the truth and 1 for an array of zeros.

        Raises:
            ValueError: If `u` is not real, or has another shape.
        """
        u = on_mesh("u", self.mesh, _arguments.float_array("u", u)) if self.mesh else on_grid(self.grid, u)
        roots = np.sqrt(self.mesh.point_sizes).astype(self.truth.dtype) if self.mesh else 1
        errors = u.astype(self.truth.dtype) - self.truth
        return jnp.linalg.norm(roots * errors) / jnp.linalg.norm(roots * self.truth)


class MaternField:
    """A random function of unit variance, made of waves, so that every grid sees the same one."""

    def __init__(self, rng: np.random.Generator, ndim: int, length: float, smoothness: float) -> None:
        heavy_tail = np.sqrt(2 * smoothness / rng.chisquare(2 * smoothness, _WAVES))
        self.frequencies = rng.normal(size=(_WAVES, ndim)) * heavy_tail[:, None] / length
        self.phases = rng.uniform(0, 2 * np.pi, _WAVES)

    def __call__(self, points: Floats) -> Floats:
        total = np.zeros(points.shape[:-1])
        for frequency, phase in zip(self.frequencies, self.phases, strict=True):
            total += np.cos(points @ frequency + phase)
        return total * np.sqrt(2 / _WAVES)


def in_ellipse(points: Floats, centre: tuple[float, float], radii: Any) -> NDArray[np.bool_]:
    return (((points - centre) / radii) ** 2).sum(axis=-1) <= 1


def low_discrepancy_points(count: int, grid: Grid) -> Floats:
    """The additive sequence of the plastic number, over a 2-D grid's domain."""
    _arguments.require_count("readings", count, most=MOST_POINTS)
    plastic = 1.324717957244746
    unit = (0.5 + np.arange(1, count + 1)[:, None] / [plastic, plastic**2]) % 1
    return grid.lower + unit * np.subtract(grid.upper, grid.lower)


def with_noise(clean: Array, noise_std: float, rng: np.random.Generator) -> Floats:
    _arguments.require_positive("noise_std", noise_std)
    return np.asarray(clean, np.float64) + noise_std * rng.normal(size=clean.shape)


def generator(seed: int, ndim: int, **sizes: int) -> np.random.Generator:
    """The problem's source of randomness, once its seed and grid sizes are checked."""
    _arguments.require_count("seed", seed, 0, math.inf)
    for name, size in sizes.items():
        _arguments.require_count(name, size, 3, round(MOST_POINTS ** (1 / ndim)))
    return np.random.default_rng(seed)
