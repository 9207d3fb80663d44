"""The even level on which blurred spikes stand, such as the sky behind stars."""

import numpy as np
import scipy.fft
from scipy import ndimage

from ..operators import _window
from ._family import Floats
from ._noise import Noise
from ._outliers import filled

_DETECTED, _CORE, _ROUNDS, _LEAST_SHARE = (
    3.0,
    0.1,
    4,
    0.05,
)  # standard deviations; of the blur's peak; of the data


def _mode(values: Floats) -> float:
    """The middle of the shortest interval that holds a fifth of them."""
    ordered, count = np.sort(values), len(values) // 5
    first = np.argmin(ordered[count:] - ordered[: len(ordered) - count])
    return float(ordered[first + count // 2])


def background(data: Floats, psf: Floats | None, noise: Noise) -> float:
    """The mean of the readings that lie away from all that a matched filter detects."""
    psf, is_read = np.ones((1,) * data.ndim) if psf is None else psf, ~np.isnan(data)
    padded = np.pad(filled(data), margins := _window.canvas_margins(data.shape, psf), "symmetric")
    matched = scipy.fft.irfftn(
        scipy.fft.rfftn(padded) * _window.transfer(psf, padded.shape).conj(), padded.shape
    )
    matched = matched[
        tuple(slice(before, before + n) for n, (before, _) in zip(data.shape, margins, strict=True))
    ]
    level, sides = _mode(matched[is_read]), np.ptp(np.argwhere(psf > _CORE * psf.max()), axis=0) + 1
    for _ in range(_ROUNDS):
        is_lit = np.abs(matched - level) > _DETECTED * noise._leeway(level) * np.linalg.norm(psf)
        is_dark = is_read & ~ndimage.maximum_filter(is_lit, sides | 1)
        if is_dark.mean() < _LEAST_SHARE:
            break
        level = float(data[is_dark].mean())
    return level
