"""The paper's two deconvolution experiments."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base import _arguments
from ..base._types import Floats
from ..model._likelihood import GaussianLikelihood
from ..operators._scattered import ScatteredConvolution
from ..spaces._grid import Grid
from ._problem import (
    MOST_POINTS,
    MaternField,
    Problem,
    generator,
    in_ellipse,
    low_discrepancy_points,
    with_noise,
)


def _gaussian_1d(offset: Array) -> Array:
    return 25 * jnp.exp(-50 * offset**2)


def _exponential_1d(offset: Array) -> Array:
    return 25 * jnp.exp(-50 * jnp.abs(offset))


def _gaussian_2d(offset: Array) -> Array:
    return 150 / np.pi * jnp.exp(-150 * (offset**2).sum(axis=-1))


def _blurred(
    truth: Callable[[Grid], Floats],
    kernel: Callable[[Array], Array],
    fine: Grid,
    grid: Grid,
    points: Floats,
    noise_std: float,
    rng: np.random.Generator,
) -> Problem:
    data = with_noise(ScatteredConvolution(kernel, fine, points)(truth(fine)), noise_std, rng)
    likelihood = GaussianLikelihood(ScatteredConvolution(kernel, grid, points), data, noise_std)
    return Problem(likelihood, jnp.asarray(truth(grid)), jnp.zeros(grid.shape), grid, jnp.asarray(points))


def deconvolution_1d(
    *,
    nodes: int = 120,
    truth_nodes: int = 500,
    readings: int = 60,
    noise_std: float = 0.02,
    kernel: str = "gaussian",
    seed: int = 0,
) -> Problem:
    r"""The 1-D deconvolution problem of Suuronen et al.

    The truth is a smooth piece, a rough piece and a box. It is blurred, and read at equispaced points.

    Args:
        nodes: The number of nodes of the unknown.
        truth_nodes: The number of nodes from which the data are made.
        readings: The number of readings.
        noise_std: The standard deviation of the Gaussian noise.
        kernel: "gaussian" is that of the paper's text, :math:`25 \exp(-50 p^2)` on [-1, 1]. "exponential"
            is that of its authors' program, :math:`25 \exp(-50 |p|)` on [0, 1].
        seed: The seed of the truth's random parts and of the noise.

    Returns:
        A `problems.Problem`, whose forward model is a `ScatteredConvolution`.

    Raises:
        ValueError: If a number of nodes is not an integer of at least 3, `readings` is not a positive
            integer, `seed` is not an integer of at least 0, or `noise_std` is not positive. If `kernel` is
            unknown.

    Example:
        >>> problem = js.problems.deconvolution_1d()
        >>> problem.truth.shape, problem.likelihood.data.shape
        ((120,), (60,))
        >>> posterior = js.Posterior(problem.likelihood, js.DifferencePrior(alpha=1.0, scale=0.01))
        >>> print(f"{problem.error(js.find_map(posterior, problem.init).value):.1f}")
        0.1
    """
    _arguments.require_choice("kernel", kernel, ("gaussian", "exponential"))
    _arguments.require_count("readings", readings, most=MOST_POINTS)
    rng = generator(seed, 1, nodes=nodes, truth_nodes=truth_nodes)
    function, lower = (_gaussian_1d, -1.0) if kernel == "gaussian" else (_exponential_1d, 0.0)
    smooth, rough = MaternField(rng, 1, 0.06, 3.5), MaternField(rng, 1, 0.06, 1.0)

    def truth(grid: Grid) -> Floats:
        x = Grid(grid.shape).points
        pieces = [np.abs(x[:, 0] - centre) <= 0.1 for centre in (0.2, 0.5, 0.8)]
        return np.select(pieces, [-0.2 + 0.08 * smooth(x), 0.35 + 0.1 * rough(x), 1.0])

    points = np.linspace(lower, 1, readings)[:, None]
    return _blurred(truth, function, Grid(truth_nodes, lower), Grid(nodes, lower), points, noise_std, rng)


def deconvolution_2d(
    *,
    nodes: int = 256,
    truth_nodes: int = 333,
    readings: int = 100**2,
    noise_std: float = 0.05,
    seed: int = 0,
) -> Problem:
    r"""The 2-D deconvolution problem of Suuronen et al.

    The truth is some discs and an ellipse on :math:`[-1, 1]^2`. It is blurred by the kernel
    :math:`(150/\pi) \exp(-150 \|p\|^2)`, and read at scattered points.

    Args:
        nodes: The number of nodes along each side of the unknown.
        truth_nodes: The same for the grid from which the data are made.
        readings: The number of readings in all. Their points are a low-discrepancy sequence.
        noise_std: The standard deviation of the Gaussian noise. The authors' program has `0.05**0.5`.
        seed: The seed of the truth's random parts and of the noise.

    Returns:
        A `problems.Problem`, whose forward model is a `ScatteredConvolution`.

    Raises:
        ValueError: If a number of nodes is not an integer of at least 3, `readings` is not a positive
            integer, `seed` is not an integer of at least 0, or `noise_std` is not positive.

    Example:
        The truth explains the data up to the noise:

        >>> problem = js.problems.deconvolution_2d(nodes=48, truth_nodes=48, readings=600)
        >>> residual = problem.likelihood.data - problem.likelihood.forward(problem.truth)
        >>> print(problem.truth.shape, residual.shape, f"{np.std(residual):.2f}")
        (48, 48) (600,) 0.05
    """
    rng = generator(seed, 2, nodes=nodes, truth_nodes=truth_nodes)
    field = MaternField(rng, 2, 0.3, 2.5)

    def truth(grid: Grid) -> Floats:
        x = grid.points
        pair = in_ellipse(x, (-0.42, 0.4), 0.3) | in_ellipse(x, (-0.1, 0.52), 0.22)
        shapes = [pair, in_ellipse(x, (0.55, 0.35), 0.2), in_ellipse(x, (-0.55, -0.5), 0.16)]
        shapes.append(in_ellipse(x, (0.28, -0.42), (0.45, 0.22)))
        texture = 0.25 * field(x)
        return np.select(shapes, [level + texture for level in (1.0, -0.8, 1.2, 0.8)])

    fine, grid = Grid((truth_nodes,) * 2, -1), Grid((nodes,) * 2, -1)
    return _blurred(truth, _gaussian_2d, fine, grid, low_discrepancy_points(readings, grid), noise_std, rng)
