"""The paper's inversion of an elliptic equation."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._model import Model
from ..model._likelihood import GaussianLikelihood
from ..operators._elliptic import solve_elliptic
from ..operators._grid import Grid
from ..operators._point_sampler import PointSampler
from ._problem import Floats, MaternField, Problem, generator, in_ellipse, low_discrepancy_points, with_noise

_SIDE = 6.0
_BUMPS = (((2.0, 3.3), 0.3), ((4.0, 4.3), 0.3), ((3.0, 0.5), 0.5))  # centre, standard deviation


class _Potential(Model):
    """From the conductivity to the solution at the points."""

    source: Array
    sampler: PointSampler

    def __init__(self, grid: Grid, points: Floats) -> None:
        bumps = [
            np.exp(-((grid.points - centre) ** 2).sum(axis=-1) / (2 * width**2)) for centre, width in _BUMPS
        ]
        self.source = jnp.asarray(10 * np.sum(bumps, axis=0))
        self.sampler = PointSampler(grid, points, order=3)

    def __call__(self, k: Array) -> Array:
        return self.sampler(solve_elliptic(k, self.source.astype(k.dtype), self.sampler.grid.spacing))


def conductivity(
    *,
    nodes: int = 128,
    truth_nodes: int = 223,
    readings: int = 25**2,
    noise_std: float = 0.001,
    bounds: tuple[float, float] = (1e-5, 1e2),
    seed: int = 0,
) -> Problem:
    """Find k in -div(k grad u) = source on [0, 6]^2 from readings of u.

    The truth is 1 outside two overlapping discs, and larger and smooth inside. `nodes` and
    `truth_nodes` count the nodes along one side; `readings` counts all the low-discrepancy points.
    The authors' program has `noise_std=0.001**0.5` and `bounds=(1e-4, 1e2)`.
    """
    rng = generator(seed, nodes=nodes, truth_nodes=truth_nodes)
    field = MaternField(rng, 2, 1.5, 2.5)

    def truth(grid: Grid) -> Array:
        inside = in_ellipse(grid.points, (3, 3.5), 1.7) | in_ellipse(grid.points, (3, 2), 1.3)
        return jnp.asarray(np.exp(inside * np.exp(0.2 * field(grid.points))))

    fine, grid = Grid((truth_nodes,) * 2, 0, _SIDE), Grid((nodes,) * 2, 0, _SIDE)
    points = low_discrepancy_points(readings, grid)
    data = with_noise(_Potential(fine, points)(truth(fine)), noise_std, rng)
    likelihood = GaussianLikelihood(_Potential(grid, points), data, noise_std)
    return Problem(likelihood, truth(grid), jnp.ones(grid.shape), grid, jnp.asarray(points), bounds)
