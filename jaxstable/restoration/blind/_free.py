"""A non-negative blur of any shape, from coarse to fine."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy import ndimage

from ...base._types import Floats
from . import _support
from ._evidence import Evidence, Slope
from ._observed import Observed
from ._scene_spectrum import USUAL_SOFTNESS

_RATIO, _COARSEST = 2**0.5, 3.5  # of two scales, and the blur's least side in pixels
_GROWTH, _RIM = 1.6, 4  # the room around a blur at the next scale, where a faint tail may show
_READINGS = 1 << 16  # beyond so many the penalty grows with them, as the scene's correlations do
_DESCENT_STEPS, _NEIGHBOURS = 40, 0.7  # the second is the width over which an entry is judged


class _Stage(NamedTuple):
    sweeps: int
    least_noise: float
    sparsity: float  # a tail that is lost at a coarse scale seldom comes back


_COARSE, _FINE = _Stage(15, 0.5, 0.7), _Stage(33, 0.2, 1.5)
ERROR = 0.25  # in the same unit: the result is right only to about the noise that was assumed for it


def _lags(spectrum: Floats, shape: tuple[int, ...], reaches: Sequence[int]) -> Floats:
    index = np.ix_(*(np.arange(-reach, reach + 1) % n for reach, n in zip(reaches, shape, strict=True)))
    return scipy.fft.irfftn(spectrum, shape)[index]


def _stepped(psf: Floats, slope: Slope, evidence: Evidence, sparsity: float) -> Floats:
    """Newton's step among non-negative blurs, by accelerated projected gradients.

    A logarithmic penalty clears away the haze in which the scene's own correlations would show.
    """
    gains, shape = evidence.gains, evidence.shape
    gradient = _lags(gains * slope.gradient, shape, [m // 2 for m in psf.shape])
    sparsity *= max(evidence.count / _READINGS, 1)
    gradient -= sparsity / (ndimage.gaussian_filter(psf, _NEIGHBOURS) + _support.FAINT * psf.max())
    lags = _lags(gains**2 * slope.curvature, shape, [m - 1 for m in psf.shape])
    padded = [scipy.fft.next_fast_len(2 * m - 1, real=True) for m in psf.shape]
    spectrum, inner = scipy.fft.rfftn(lags, padded), tuple(slice(m - 1, 2 * m - 1) for m in psf.shape)
    rate, best, ahead = 1 / np.abs(spectrum).max(), psf, psf
    for k in range(_DESCENT_STEPS):
        lost = scipy.fft.irfftn(scipy.fft.rfftn(ahead - psf, padded) * spectrum, padded)[inner]
        last, best = best, np.maximum(ahead + rate * (gradient - lost), 0)
        ahead = best + k / (k + 3) * (best - last)
    return best / best.sum() if best.sum() > 0 else psf


def _fitted(evidence: Evidence, psf: Floats, directions: Floats | float, stage: _Stage) -> Floats:
    """The scene's softness is held, or a thicker blur would take its place."""
    stds = evidence.stds(stage.sweeps, stage.least_noise)
    evidence.begin(psf, stds[0], USUAL_SOFTNESS, directions)
    for k, std in enumerate(stds):
        slope = evidence.sweep(psf, std)
        if k % 3:  # in turns, since together they would overshoot
            psf = _stepped(psf, slope, evidence, stage.sparsity)
        else:
            evidence.step(slope, (USUAL_SOFTNESS, USUAL_SOFTNESS))
    return psf


def coarse_to_fine(observed: Observed, start: Floats | None, on_scale: Callable[[], object]) -> Floats:
    """A `start` spares the coarsest scales."""
    most = observed.most
    side = max(most) / _COARSEST if start is None else max(_support.extent(start)[1]) / (3 * _COARSEST)
    scales = _RATIO ** -np.arange(max(math.floor(math.log(side, _RATIO)), 0) + 1.0)[::-1]
    point = ndimage.gaussian_filter(np.pad(np.ones([1] * len(most)), 1), 0.6)
    psf, last = (point, scales[0]) if start is None else (start, 1.0)
    directions: Floats | float = 0.0
    for scale in scales:
        view, stage = (observed.finest, _FINE) if scale == 1 else (observed.at_scale(scale), _COARSE)
        (middle, sides), evidence = _support.extent(psf), Evidence(view)
        sides = np.ceil(np.minimum(_GROWTH * scale / last * sides + _RIM, scale * most)).astype(int) | 1
        psf = _support.resampled(psf, sides, scale / last, middle).astype(np.float32)
        psf = _fitted(evidence, psf, directions, stage)
        last, directions = scale, evidence.amounts[1:]
        on_scale()
    return _support.trimmed(psf, 0.0 if start is None else _support.middle_of(start))
