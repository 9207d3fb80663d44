"""The paper's inversion of an elliptic equation."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base._model import Model
from ..base._types import Floats
from ..model._likelihood import GaussianLikelihood
from ..operators._elliptic import solve_elliptic
from ..operators._point_sampler import PointSampler
from ..solvers._coordinates import checked_start
from ..spaces._grid import Grid
from ._problem import MaternField, Problem, generator, in_ellipse, low_discrepancy_points, with_noise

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
    r"""The nonlinear problem of Suuronen et al.: find a conductivity k from readings of the potential u.

    .. math:: -\nabla \cdot (k \nabla u) = \text{source} \text{ on } [0, 6]^2, \qquad u = 0
        \text{ on the boundary}

    The source is three Gaussian bumps. The true k is 1 outside two overlapping discs, and larger and smooth
    inside.

    Args:
        nodes: The number of nodes along each side of the unknown.
        truth_nodes: The same for the grid from which the data are made.
        readings: The number of readings in all. Their points are a low-discrepancy sequence.
        noise_std: The standard deviation of the Gaussian noise. The authors' program has `0.001**0.5`.
        bounds: The range of k, which becomes the problem's `bounds`. The authors' program has
            `(1e-4, 1e2)`.
        seed: The seed of the truth's random parts and of the noise.

    Returns:
        A `problems.Problem`, whose forward model calls `solve_elliptic` and then a `PointSampler`.

    Raises:
        ValueError: If a number of nodes is not an integer of at least 3, `readings` is not a positive
            integer, `seed` is not an integer of at least 0, or `noise_std` is not positive. If `find_map`
            would refuse the `bounds`.

    Example:
        The truth explains the data up to the noise:

        >>> problem = js.problems.conductivity(nodes=33, truth_nodes=33, readings=100)
        >>> residual = problem.likelihood.data - problem.likelihood.forward(problem.truth)
        >>> print(problem.bounds, f"{np.std(residual):.3f}")
        (1e-05, 100.0) 0.001
    """
    rng = generator(seed, 2, nodes=nodes, truth_nodes=truth_nodes)
    field = MaternField(rng, 2, 1.5, 2.5)

    def truth(grid: Grid) -> Array:
        inside = in_ellipse(grid.points, (3, 3.5), 1.7) | in_ellipse(grid.points, (3, 2), 1.3)
        return jnp.asarray(np.exp(inside * np.exp(0.2 * field(grid.points))))

    fine, grid = Grid((truth_nodes,) * 2, 0, _SIDE), Grid((nodes,) * 2, 0, _SIDE)
    init = jnp.ones(grid.shape)
    checked_start(None, init, bounds)
    points = low_discrepancy_points(readings, grid)
    data = with_noise(_Potential(fine, points)(truth(fine)), noise_std, rng)
    likelihood = GaussianLikelihood(_Potential(grid, points), data, noise_std)
    return Problem(likelihood, truth(grid), init, grid, jnp.asarray(points), bounds)
