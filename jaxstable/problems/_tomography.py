"""X-ray tomography of a simulated slice."""

import math

import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from ..base import _arguments
from ..base._types import Floats
from ..model._likelihood import GaussianLikelihood
from ..operators.xray._transform import XRayTransform
from ..spaces._grid import Grid
from ._problem import MaternField, Problem, generator, in_ellipse, with_noise

_FINER = 3  # the pixels and cells that make the data, along each side of those that explain them
_VIEWS = 20
# Each paints over those before it: the middle (row, column), the radii, and the level.
_ELLIPSES = (
    ((0.0, 0.0), (0.9, 0.78), 1.0),
    ((0.02, 0.0), (0.82, 0.71), 0.4),
    ((-0.35, -0.22), (0.26, 0.17), 0.0),
    ((0.3, 0.28), (0.2, 0.24), 0.75),
    ((0.5, -0.2), (0.05, 0.05), 1.0),
    ((0.3, -0.32), (0.035, 0.035), 1.0),
    ((0.05, -0.45), (0.07, 0.07), 0.55),
)


def _slice(points: Floats, field: MaternField) -> Floats:
    values = np.zeros(points.shape[:-1])
    for middle, radii, level in _ELLIPSES:
        values[in_ellipse(points, middle, radii)] = level
    turned = np.abs((points - (-0.25, 0.3)) @ np.array([[0.8, 0.6], [-0.6, 0.8]]))
    values[(turned < (0.2, 0.09)).all(axis=-1)] = 0.9
    return values * (1 + 0.06 * field(points))


def tomography(
    *,
    nodes: int = 128,
    angles: ArrayLike | None = None,
    source_distance: float | None = None,
    noise_std: float = 0.005,
    seed: int = 0,
) -> Problem:
    """An X-ray scan of a simulated slice on :math:`[-1, 1]^2`, with values from 0 to about 1.

    The data come from pixels and detector cells that are three times finer, so the model is not exact.

    Args:
        nodes: The number of pixels along each side.
        angles: The views' angles in degrees. By default there are 20, over half a turn.
        source_distance: The distance from the slice's middle to the source of a fan beam. None makes the
            rays parallel.
        noise_std: The standard deviation of the Gaussian noise.
        seed: The seed of the truth's random parts and of the noise.

    Returns:
        A `problems.Problem`, whose forward model is an `XRayTransform`. Its `points` hold each reading's
        angle and its place on the detector.

    Raises:
        ValueError: If `nodes` is not an integer of at least 3, `seed` is not an integer of at least 0, or
            `noise_std` is not positive. If `XRayTransform` refuses the geometry.

    Example:
        >>> problem = js.problems.tomography(nodes=16, angles=np.arange(0, 180, 6))
        >>> u = problem.likelihood.forward.filtered_back_projection(problem.likelihood.data)
        >>> print(u.shape, f"{problem.error(u):.1f}")
        (16, 16) 0.2
    """
    rng = generator(seed, 2, nodes=nodes)
    degrees = np.arange(_VIEWS) * 180 / _VIEWS if angles is None else _arguments.real("angles", angles)
    forward = XRayTransform((nodes, nodes), degrees, pixel_size=2 / nodes, source_distance=source_distance)
    grid, fine = (Grid((n, n), 1 / n - 1, 1 - 1 / n) for n in (nodes, _FINER * nodes))
    sharp = XRayTransform(
        (_FINER * nodes,) * 2,
        degrees,
        detectors=_FINER * forward.detectors,
        pixel_size=forward.pixel_size / _FINER,
        source_distance=source_distance,
    )
    values = _slice(fine.points, MaternField(rng, 2, 0.8, 2.5))
    data = with_noise(sharp(values).reshape(len(degrees), -1, _FINER).mean(axis=-1), noise_std, rng)
    truth = jnp.asarray(values.reshape(nodes, _FINER, nodes, _FINER).mean(axis=(1, 3)))
    places = forward.detector_size * (np.arange(forward.detectors) - (forward.detectors - 1) / 2)
    points = jnp.asarray(np.stack(np.meshgrid(degrees, places, indexing="ij"), axis=-1), float)
    likelihood = GaussianLikelihood(forward, data, noise_std)
    return Problem(likelihood, truth, jnp.zeros(grid.shape), grid, points, (0.0, math.inf))
