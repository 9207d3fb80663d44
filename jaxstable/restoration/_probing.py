"""The blur that a forward model is, if it is one. Its settings are then chosen as `deconvolve` does."""

import numpy as np
import scipy.fft

from ..base._types import Floats
from ..operators import _window
from ..solvers._driver import Task, predicted

_FAINT = 1e-5  # of the peak; the FFT of single precision rounds to less
_TOLERANCE = 1e-3
_LEAST_SUM = 0.5  # of the weights, over that of their sizes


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
