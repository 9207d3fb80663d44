"""A first guess at the noise level, from the finest detail of data on a regular grid."""

import math

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from ...base._types import Floats
from ...spaces._differences import squared_gain
from ._outliers import MAD_TO_STD

_BLIND_SPOTS = 4  # the patterns on a patch of which a blurred scene holds least
_LOWEST = 1e-3  # the squared frequency below which a scene's spectrum is level
_FLOOR = 1e-3  # of the data's range; noise-free data still need a likelihood
_CLIP = 3.0  # standard deviations
_CLIPPED_VARIANCE = 1 - _CLIP * np.exp(-(_CLIP**2) / 2) * (2 / np.pi) ** 0.5 / special.erf(_CLIP / 2**0.5)
_MANY_LEVELS = 32
_PATCH = {1: 15, 2: 11, 3: 5}
_SAMPLES, _LEAST_SAMPLES = 100_000, {1: 400, 2: 4000, 3: 4000}


def _detail(data: Floats) -> Floats:
    """Mixed second differences, scaled to keep white noise's variance. Edges hardly reach them."""
    for axis, size in enumerate(data.shape):
        order = min(2, size - 1)
        data = np.diff(data, order, axis) / np.sqrt(special.comb(2 * order, order))
    return data[np.isfinite(data)]


def robust_std(detail: Floats) -> float:
    """From the median, then from the values near it: a median alone jumps on rounded data."""
    sizes = np.abs(detail)
    std = MAD_TO_STD * np.median(sizes)
    for _ in range(2):
        if std > 0:
            std *= np.sqrt(np.mean((sizes[sizes <= _CLIP * std] / std) ** 2) / _CLIPPED_VARIANCE)
    return float(std)


def scene_covariance(psf: Floats, sides: list[int], power: float = 1.0, longest: int = 2) -> Floats:
    """On a patch of a blurred scene, whose spectrum falls with this power of the squared frequency.

    Its longest waves are some patches long.
    """
    shape = np.add(psf.shape, longest * max(sides))
    roughness = sum(np.ix_(*(squared_gain(2 * np.pi * np.fft.fftfreq(size)) for size in shape)))
    covariance = scipy.fft.ifftn(np.abs(scipy.fft.fftn(psf, shape)) ** 2 / (roughness + _LOWEST) ** power)
    places = np.indices(sides).reshape(psf.ndim, -1)
    return covariance.real[tuple(places[:, :, None] - places[:, None])]


def _unblurrable_detail(data: Floats, psf: Floats) -> Floats:
    """For a blur that lets much of the finest detail through, such as a streak, or that of many spikes."""
    sides = [min(_PATCH[data.ndim], size) for size in data.shape]
    stride = math.ceil((data.size / _SAMPLES) ** (1 / data.ndim))
    patches = sliding_window_view(data, sides)[(slice(None, None, stride),) * data.ndim]
    patches = patches.reshape(-1, math.prod(sides))
    blind_spots = np.linalg.eigh(scene_covariance(psf, sides))[1][:, :_BLIND_SPOTS]
    detail = (patches - patches.mean(axis=1, keepdims=True)) @ blind_spots
    return detail[np.isfinite(detail)]


def floor_of(data: Floats) -> float:
    """The least noise level that is assumed."""
    return float(_FLOOR * (np.ptp(np.nanpercentile(data, [1, 99])) or np.nanmax(data) - np.nanmin(data)))


def estimate_noise_std(data: Floats, psf: Floats | None) -> float:
    """Zero for constant data."""
    low, high, floor = np.nanmin(data), np.nanmax(data), floor_of(data)
    if len(np.unique(data[~np.isnan(data)][:: 1 + data.size // _SAMPLES])) > _MANY_LEVELS:
        data = np.where((data == low) | (data == high), np.nan, data)  # saturation hides the noise
    detail = _detail(data)
    std = robust_std(detail) if detail.size else 0.0
    if psf is not None and (detail := _unblurrable_detail(data, psf)).size >= _LEAST_SAMPLES[data.ndim]:
        std = min(std, robust_std(detail))
    return max(std, floor)
