"""The structure that a forward model has without declaring it: a blur, or integrals along lines."""

import jax
import jax.numpy as jnp
import numpy as np
import scipy.fft

from ..base import _arguments
from ..base._preparation import replaced
from ..base._types import Floats
from ..operators import _window
from ..operators.xray._transform import XRayTransform
from ..solvers._driver import Task, predicted
from ..system._derivatives import is_affine
from ..system._linearisation import AlongRays, declaring
from .signal._jacobian import products

_FAINT = 1e-5  # of the peak; the FFT of single precision rounds to less
_TOLERANCE = 1e-3
_LEAST_SUM = 0.5  # of the weights, over that of their sizes
_ROWS = 7
_LONG, _THIN = 1 / 4, 8  # a ray's extent, over the grid's side; its nodes, over that extent


def with_rays(task: Task) -> Task:
    """Marked, if most readings add up a long, thin row of nodes. Such data leave whole directions open."""
    likelihood, u = task.likelihood, task.init
    if (
        u.ndim < 2
        or isinstance(declaring(likelihood.forward), XRayTransform)
        or not is_affine(likelihood._predicted, u)
    ):
        return task
    count = likelihood.data.size
    units = np.equal.outer(np.random.default_rng(0).integers(count, size=_ROWS), np.arange(count))
    with jax.ensure_compile_time_eval():
        model = replaced(likelihood, data=jnp.zeros(likelihood.data.shape, u.dtype), noise_std=jnp.ones(()))
        rows = _arguments.concrete(
            products(model, jnp.zeros(u.shape, u.dtype), jnp.asarray(units, u.dtype), True)
        )

    def is_ray(row: Floats) -> bool:
        if len(places := np.argwhere(np.abs(row) > _FAINT * np.abs(row).max())) < 2:
            return False
        extents = np.ptp(places, axis=0)
        return bool((extents / u.shape).max() > _LONG and len(places) < _THIN * extents.max())

    if rows is None or sum(map(is_ray, rows)) <= _ROWS / 2:
        return task
    return task._replace(likelihood=replaced(likelihood, forward=AlongRays(likelihood.forward)))


def blur_of(task: Task) -> Floats | None:
    """Its response to a point, if that tells its response to noise away from the borders."""
    shape, dtype = task.init.shape, task.init.dtype
    if task.init.ndim < 2 or task.likelihood.data.shape != shape or task.in_logarithms:
        return None
    middle, point = np.array(shape) // 2, np.zeros(shape, dtype)
    point[tuple(middle)] = 1
    response = np.asarray(predicted(task.likelihood, point), float)
    if not response.sum() > _LEAST_SUM * np.abs(response).sum():
        return None
    reach = np.abs(np.argwhere(np.abs(response) > _FAINT * np.abs(response).max()) - middle).max(axis=0)
    if (2 * reach + 2 > shape).any():
        return None
    psf = response[tuple(map(slice, middle - reach, middle + reach + 1))]
    noise = np.random.default_rng(0).normal(size=shape).astype(dtype)
    expected = scipy.fft.irfftn(scipy.fft.rfftn(noise) * _window.transfer(psf, shape), shape)
    errors = _window.cropped(
        np.asarray(predicted(task.likelihood, noise)) - expected, [(r, r) for r in reach]
    )
    return psf if np.abs(errors).max() <= _TOLERANCE * expected.std() else None
