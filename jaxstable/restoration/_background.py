"""The even level on which blurred spikes stand, such as the sky behind stars."""

import numpy as np
import scipy.fft
from scipy import ndimage

from ..base._types import Floats
from ..model._noise import Noise
from ..operators import _window
from ..selection.noise._outliers import filled
from ._psf import core_sides

_DETECTED = 3.0  # standard deviations
_CORE = 0.1  # of the blur's peak
_ROUNDS, _LEAST_SHARE = 4, 0.05  # the second is that of the readings which must stay dark


def plain_offset(data: Floats) -> float:
    """Of data that swing about it. Zero unless it is plain to see."""
    median = float(np.nanmedian(data))
    return median * bool(abs(median) > _DETECTED * np.nanstd(data) / data.size**0.5)


def _mode(values: Floats) -> float:
    """The middle of the shortest interval that holds a fifth of them."""
    ordered, count = np.sort(values), len(values) // 5
    first = np.argmin(ordered[count:] - ordered[: len(ordered) - count])
    return float(ordered[first + count // 2])


def background(data: Floats, psf: Floats | None, noise: Noise) -> float:
    """The mean of the readings that lie away from all that a matched filter detects."""
    psf, is_read = np.ones((1,) * data.ndim) if psf is None else psf, ~np.isnan(data)
    padded = np.pad(filled(data), margins := _window.canvas_margins(data.shape, psf), "symmetric")
    waves = scipy.fft.rfftn(padded) * _window.transfer(psf, padded.shape).conj()
    matched = _window.cropped(scipy.fft.irfftn(waves, padded.shape), margins)
    level, sides = _mode(matched[is_read]), core_sides(psf, _CORE)
    for _ in range(_ROUNDS):
        is_lit = np.abs(matched - level) > _DETECTED * noise._leeway(level) * np.linalg.norm(psf)
        is_dark = is_read & ~ndimage.maximum_filter(is_lit, sides | 1)
        if is_dark.mean() < _LEAST_SHARE:
            break
        level = float(data[is_dark].mean())
    return level
