"""First guesses at a disk or a streak, from the waves that it removes.

Those lie evenly in the spectrum, so the transform of its logarithm dips at the diameter or the length.
"""

import functools

import numpy as np
import scipy.fft
from scipy import ndimage

from ...base._types import Floats
from ...selection.noise._outliers import filled
from ._kinds import Formula
from ._observed import View

_GUESSES = 4
_NEAREST = 2.5  # pixels; within that the scene's own spectrum rules


def _tukey(size: int) -> Floats:
    """The window that tapers a quarter at each end. SciPy's would import all of its statistics."""
    places = np.arange(1, size + 1) / (size + 1)
    return np.sin(2 * np.pi * np.minimum(places, 1 - places).clip(max=0.25)) ** 2


def _cepstrum(view: View) -> Floats:
    """With the origin in the middle."""
    window = functools.reduce(np.multiply.outer, map(_tukey, view.tiles[0].shape))
    power = sum(
        np.abs(scipy.fft.fftn(window * (filled(tile) - np.nanmean(tile)))) ** 2 for tile in view.tiles
    )
    floor = len(view.tiles) * view.std**2 * (window**2).sum()
    return scipy.fft.fftshift(
        scipy.fft.ifftn(np.log(ndimage.uniform_filter(power, 3, mode="wrap") + floor)).real
    )


def _deepest(values: Floats, is_tried: np.ndarray) -> np.ndarray:
    """The places of a few dips."""
    is_dip = is_tried & (values == ndimage.minimum_filter(values, 5))
    return np.argwhere(is_dip)[np.argsort(values[is_dip])[:_GUESSES]]


def guesses(kind: str, view: View) -> list[Formula]:
    """The likeliest first. A regular scene has dips of its own."""
    if kind == "gaussian":  # it removes no wave
        return []
    cepstrum = _cepstrum(view)
    places = np.moveaxis(np.indices(cepstrum.shape), 0, -1) - np.array(cepstrum.shape) // 2
    distances, ndim = np.linalg.norm(places, axis=-1), cepstrum.ndim
    is_tried = (distances > _NEAREST) & (np.abs(places) <= view.most).all(axis=-1)
    if not is_tried.any():
        return []
    if kind == "disk":
        rings = np.rint(2 * distances[is_tried]).astype(int)
        dips = np.bincount(rings, cepstrum[is_tried]) / np.sqrt(np.bincount(rings).clip(1))
        return [Formula(kind, (ring / 4,), ndim) for (ring,) in _deepest(dips, dips < 0)]
    is_tried &= np.arange(cepstrum.size).reshape(cepstrum.shape) > np.flatnonzero(distances == 0)  # one half
    ends = _deepest(cepstrum, is_tried) - np.array(cepstrum.shape) // 2
    angles = np.degrees(np.arctan2(-ends[:, :-1], ends[:, 1:]))  # none in a signal
    return [
        Formula(kind, (float(np.linalg.norm(end)), *angle), ndim)
        for end, angle in zip(ends, angles, strict=True)
    ]
