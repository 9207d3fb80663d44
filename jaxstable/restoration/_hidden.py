"""A first guess of what saturation hides. ADMM would need thousands of steps to find it from the rim."""

import functools

import numpy as np
import scipy.fft
from scipy import ndimage

from ..base._types import Floats
from ..model._noise import Noise
from ..selection.noise._outliers import filled
from ..spaces._differences import squared_gain
from ._psf import core_sides

_DEEP = 3.0  # standard deviations, by which a rim falls away from what it hides
_STEPS, _TOLERANCE = 300, 1e-4
_ROUGHER = 4.0  # the scene's squared differences, over the data's
_CORE = 0.01  # of the blur's peak
_LEAST_KEPT = 0.3  # the share of the readings by which a fit is judged


def _steep(data: Floats, noise: Noise) -> np.ndarray:
    """The clipped regions that the data run into steeply, so that much may be hidden."""
    is_clipped = noise._is_clipped(data)
    inner = ndimage.binary_opening(is_clipped, np.ones((2,) * data.ndim))
    labels, count = ndimage.label(inner)
    fall = ndimage.morphological_gradient(data, 3) / np.sqrt(noise._variance(data))
    rims = np.where(ndimage.binary_erosion(inner, border_value=1), 0, labels)
    with np.errstate(invalid="ignore"):
        is_steep = ndimage.mean(fall, rims, np.arange(1, count + 1)) > _DEEP
    return np.r_[False, is_steep][labels]


def _guessed(values: Floats, is_hidden: np.ndarray, psf: Floats, variance: float, power: float) -> Floats:
    """The most probable scene with mirrored borders, if its differences are Gaussian with this `power`."""
    # Slow to import. Our own conjugate gradients would compile anew for each number of hidden readings.
    from scipy.sparse.linalg import LinearOperator, cg

    shape = values.shape
    doubled = [max(2 * n, 2 * k) for n, k in zip(shape, psf.shape, strict=True)]
    gains = np.abs(scipy.fft.rfftn(psf, doubled))[tuple(map(slice, shape))] ** 2
    roughness = functools.reduce(np.add.outer, [squared_gain(np.pi * np.arange(n) / n) for n in shape])
    precision = roughness / (power * gains + variance * roughness)

    def product(whole: Floats) -> Floats:
        return scipy.fft.idctn(precision * scipy.fft.dctn(whole))[is_hidden]

    def of_hidden(x: Floats) -> Floats:
        whole = np.zeros(shape)
        whole[is_hidden] = x
        return product(whole)

    system = LinearOperator((int(is_hidden.sum()),) * 2, of_hidden, dtype=float)
    guess = values.copy()
    guess[is_hidden] += cg(system, -product(values), rtol=_TOLERANCE, maxiter=_STEPS)[0]
    sharpening = power * np.sqrt(gains) / (power * gains + variance * roughness)
    return scipy.fft.idctn(sharpening * scipy.fft.dctn(guess))


def sound_and_start(data: Floats, psf: Floats | None, noise: Noise) -> tuple[Floats, Floats]:
    """The readings that a quick fit can match, with NaN for the others, and a scene to start from."""
    if noise.saturation is None or psf is None or data.ndim == 1:
        return data, data
    if not (is_hidden := _steep(whole := filled(data), noise)).any():
        return data, data
    is_near = ndimage.maximum_filter(is_hidden, core_sides(psf, _CORE))
    power = _ROUGHER * np.mean([np.mean(each[is_near] ** 2) for each in np.array(np.gradient(whole))])
    guess = _guessed(whole, is_hidden, psf, float(np.median(noise._variance(whole[is_hidden].max()))), power)
    is_left_out = is_near if np.mean(~is_near & ~np.isnan(data)) > _LEAST_KEPT else is_hidden
    return np.where(is_left_out, np.nan, data), np.where(is_near, guess, data)
