"""Stein's unbiased estimate (SURE) of a restoration's error, from the data alone.

The error of the fit to the noise-free data is its error to the noisy data, plus twice the degree to
which it follows the noise. That degree is measured by fitting the data with a little noise added,
and with the same taken away. For counts this is Hudson's version of the same identity.
"""

from collections.abc import Sequence

import numpy as np
import scipy.fft

from ._canvas import Canvas
from ._channel import Channel
from ._noise import Floats, Stable
from ._noise_level import slow_variance
from ._parts import parts_to_search
from ._penalty import Penalty
from ._solver import solver_for

_NUDGE = 0.3  # noise standard deviations
_LEAST_GAIN = 0.01  # wavelengths that the blur weakens count more, down to this squared gain
_REPEAT_BUDGET, _MAX_REPEATS = 1 << 11, 2
# Following the noise costs a little more than in SURE. It costs more still for each octave that the knee
# is lower, because a blur hides most of the error that false edges make, and the more so the less it passes.
_CAUTION, _BY_OCTAVE, _LEAST_BY_OCTAVE, _MOST_BY_OCTAVE = 1.25, 0.008, 0.02, 0.08


class _Trial:
    """One part of the data, nudged both ways."""

    def __init__(self, part: Channel, rng: np.random.Generator) -> None:
        data, self.target, model = part
        self.noise = np.sqrt(model.noise.variance(np.nan_to_num(data))) * rng.choice([-1.0, 1.0], data.shape)
        self.solvers = [
            solver_for(Channel(data + n, self.target + n, model))
            for n in (_NUDGE * self.noise, -_NUDGE * self.noise)
        ]
        self.canvas = Canvas(data.shape, model.psf, np.float64)
        spectrum = self.canvas.spectrum
        gain = np.ones(1) if spectrum is None else np.abs(np.asarray(spectrum)) ** 2
        self.emphasis = (gain + _LEAST_GAIN) ** -0.5
        passed = np.mean(gain > _LEAST_GAIN) ** min(1, 2 / data.ndim)  # of a volume, as in one slice
        self.by_octave = np.clip(_BY_OCTAVE / passed, _LEAST_BY_OCTAVE, _MOST_BY_OCTAVE)
        # Where there are outliers, the rest of the noise is seldom white.
        wanders = isinstance(model.noise, Stable) and data.ndim == 1
        self.caution = _CAUTION * (slow_variance(self.target) if wanders else 1)

    def _emphasised(self, values: Floats) -> Floats:
        values = self.canvas.with_zeros(np.where(np.isnan(self.target), 0, values))
        return scipy.fft.irfftn(scipy.fft.rfftn(values) * self.emphasis, values.shape)

    def risk(self, penalty: Penalty) -> float:
        up, down = (self._emphasised(solver.rough_fit(penalty) - self.target) for solver in self.solvers)
        following = (self._emphasised(self.noise) * (up - down)).sum() / (2 * _NUDGE)
        caution = self.caution * (1 + self.by_octave) ** -np.clip(np.log2(penalty.knee), -3, 4)
        return float((up**2 + down**2).sum() / 2 + 2 * caution * following)


class Risk:
    """The estimate for any prior, up to a constant."""

    def __init__(self, channels: Sequence[Channel]) -> None:
        parts, rng = parts_to_search(channels), np.random.default_rng(0)
        repeats = np.clip(_REPEAT_BUDGET // sum(part.data.size for part in parts), 1, _MAX_REPEATS)
        self.trials = [_Trial(part, rng) for part in parts * int(repeats)]

    def __call__(self, penalty: Penalty) -> float:
        total = sum(trial.risk(penalty) for trial in self.trials)
        return total if np.isfinite(total) else np.inf
