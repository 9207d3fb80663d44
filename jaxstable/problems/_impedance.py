"""Electrical impedance tomography of a water tank, simulated."""

import jax.numpy as jnp
import numpy as np
from scipy.spatial import Delaunay

from ..base import _arguments
from ..base._types import Floats
from ..model._likelihood import GaussianLikelihood
from ..operators._electrodes import ElectrodeModel
from ..spaces._mesh import Mesh
from ._problem import Problem, generator, in_ellipse, with_noise

_MOST_RINGS, _MOST_ELECTRODES = 256, 128
_CONTACT = 0.01
_BODIES = (((-0.4, 0.25), (0.3, 0.22), 0.1), ((0.35, -0.3), (0.2, 0.32), 5.0))  # centre, radii, conductivity


def _tank(rings: int, count: int) -> ElectrodeModel:
    """The unit disc. Electrodes cover half of its rim, and neighbours pass the currents and are measured."""
    counts = [1, *(6 * ring for ring in range(1, rings)), 2 * count * -(-3 * rings // count)]
    rims = [ring / rings * np.exp(2j * np.pi * np.arange(each) / each) for ring, each in enumerate(counts)]
    points = np.concatenate(rims).view(float).reshape(-1, 2)
    rim = np.arange(len(points) - counts[-1], len(points))
    electrodes = np.c_[rim, np.roll(rim, -1)].reshape(count, 2, -1, 2)[:, 0]
    pairs, mesh = np.eye(count) - np.roll(np.eye(count), 1, axis=1), Mesh(points, Delaunay(points).simplices)
    return ElectrodeModel(mesh, list(electrodes), pairs, pairs, contact_impedance=_CONTACT)


def _conductivity(points: Floats) -> Floats:
    return np.prod([np.where(in_ellipse(points, *body[:2]), body[2], 1) for body in _BODIES], axis=0)


def impedance(
    *, rings: int = 16, truth_rings: int = 48, electrodes: int = 16, noise_std: float = 0.0005, seed: int = 0
) -> Problem:
    """Electrical impedance tomography: find the conductivity in a tank from the voltages on its wall.

    The tank is the unit disc, with water of conductivity 1, a body of 0.1 and one of 5. A unit current passes
    between each pair of neighbouring electrodes, and the voltage between each other pair is read. The
    readings at the two electrodes that carry the current are missing. As with a real tank, the data are the
    readings less those of the water alone, plus the model's for that. Solve it with `link="log"`.

    Args:
        rings: The number of rings of points in the unknown's mesh, from 3 to 256.
        truth_rings: The same for the mesh from which the data are made.
        electrodes: Their number, from 5 to 128.
        noise_std: The standard deviation of the Gaussian noise.
        seed: The seed of the noise.

    Returns:
        A `problems.Problem` with a `mesh`, whose forward model is an `ElectrodeModel`. Its `points` are the
        numbers of each reading's pattern and measurement.

    Raises:
        ValueError: If a count is not an integer in its range, `seed` is not an integer of at least 0, or
            `noise_std` is not positive.

    Example:
        >>> problem = js.problems.impedance()
        >>> print(problem.mesh, problem.likelihood.data.shape, f"{problem.error(problem.init):.1f}")
        Mesh(817 points, 1536 triangles) (16, 16) 0.7
    """
    rng = generator(seed, 2, rings=rings, truth_rings=truth_rings)
    _arguments.require_count("electrodes", electrodes, least=5)
    if max(rings, truth_rings) > _MOST_RINGS or electrodes > _MOST_ELECTRODES:
        raise ValueError(
            f"rings and truth_rings may be {_MOST_RINGS} at most, and electrodes {_MOST_ELECTRODES}"
        )
    model, fine = _tank(rings, electrodes), _tank(truth_rings, electrodes)
    change = fine(_conductivity(fine.mesh.points[fine.mesh.cells].mean(axis=1))) - fine(1.0)
    patterns, measurements = places = np.indices(change.shape)
    is_driven = (patterns - measurements + 1) % electrodes < 3
    data = np.where(is_driven, np.nan, with_noise(model(1.0) + change, noise_std, rng))
    truth, points = jnp.asarray(_conductivity(model.mesh.points)), jnp.asarray(np.moveaxis(places, 0, -1))
    return Problem(
        GaussianLikelihood(model, data, noise_std), truth, jnp.ones_like(truth), None, points, mesh=model.mesh
    )
