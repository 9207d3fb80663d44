"""Stein's unbiased estimate (SURE) of a restoration's error, from the data alone.

The error of the fit to the noise-free data is its error to the noisy data, plus twice the degree to
which it follows the noise. That degree is measured by fitting the data with a little noise added,
and with the same taken away. For counts this is Hudson's version of the same identity.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft
from jax import Array
from tqdm import tqdm

from ..base._types import Floats
from ..model._texture import weight_factor
from ..operators import _window
from ._channel import Channel, Model
from ._family import Family, Settings
from ._named import Smooth, Texture
from ._search import Lattice, Search
from ._trials import Trials

_NUDGE = 0.3  # noise standard deviations
_LEAST_GAIN = 0.01  # wavelengths that the blur weakens count more, down to this squared gain
_REPEAT_BUDGET, _MAX_REPEATS = 1 << 11, 2
# Following the noise costs a little more than in SURE. It costs more still for each octave that the knee
# is lower, because a blur hides most of the error that false edges make, and the more so the less it passes.
_CAUTION, _BY_OCTAVE, _LEAST_BY_OCTAVE, _MOST_BY_OCTAVE = 1.25, 0.008, 0.02, 0.08
# Between families, and within that for texture. A signal's estimate is rough, so its simpler fit is favoured.
_PLAIN_CAUTION, _SIGNAL_CAUTION = 1.1, 1.8
_FOR_RAMPS = 1.15  # a blur also hides that a jump was made a ramp


class _Part:
    """One part of the data, nudged both ways."""

    def __init__(self, part: Channel, rng: np.random.Generator) -> None:
        data, self.target, start, model = part
        variance = np.where(
            np.isnan(self.target) | model.noise._is_clipped(data), 0, model.noise._variance(self.target)
        )
        noise = np.sqrt(variance) * rng.choice([-1.0, 1.0], data.shape)
        self.nudged = [
            part._replace(data=data + n, start=start + n) for n in (_NUDGE * noise, -_NUDGE * noise)
        ]
        self.canvas = _window.canvas(data.shape, model.psf)
        gain = np.ones(1) if model.psf is None else np.abs(_window.transfer(model.psf, self.canvas)) ** 2
        self.emphasis: Floats = ((gain + _LEAST_GAIN) ** -0.5).astype(model.dtype(data.ndim))
        self.noise = self._emphasised(noise)
        passed = np.mean(gain > _LEAST_GAIN) ** min(1, 2 / data.ndim)  # of a volume, as in one slice
        self.by_octave = np.clip(_BY_OCTAVE / passed, _LEAST_BY_OCTAVE, _MOST_BY_OCTAVE)

    def _emphasised(self, values: Floats) -> Floats:
        values = np.where(np.isnan(self.target), 0, values).astype(self.emphasis.dtype)
        return scipy.fft.irfftn(scipy.fft.rfftn(values, self.canvas) * self.emphasis, self.canvas).astype(
            float
        )

    def misfit_and_freedom(self, predictions: Sequence[Array]) -> tuple[float, float]:
        ends = self.nudged[0].model.noise.saturation or (None, None)
        fits = (np.clip(self.nudged[0].at_data(each), *ends) for each in predictions)
        up, down = (self._emphasised(fit - self.target) for fit in fits)
        return (up**2 + down**2).sum() / 2, (self.noise * (up - down)).sum() / (2 * _NUDGE)


def _usual_for_texture(model: Model) -> int:
    """The strength from which the search begins."""
    gain = 1 if model.psf is None else (model.psf**2).sum()
    return round(np.clip(2 * np.log2(weight_factor(1 / model.spread, gain)), -4, 6))


class _Verdict(NamedTuple):
    misfit: float
    freedom: float
    estimates: list[Array]

    def risk(self, caution: float) -> float:
        total = float(self.misfit + 2 * caution * self.freedom)
        return total if np.isfinite(total) else np.inf


class Risk:
    """The estimate for the priors of one family, up to a constant that all families share."""

    knows_noise = True

    def __init__(
        self, parts: Sequence[Channel], lattice: Lattice, family: Family, given: Settings, bar: tqdm
    ) -> None:
        """`lattice` is that for edges."""
        rng, self._bar = np.random.default_rng(0), bar
        repeats = np.clip(_REPEAT_BUDGET // sum(part.data.size for part in parts), 1, _MAX_REPEATS)
        self._parts = [_Part(part, rng) for part in [*parts] * int(repeats)]
        tasks = [channel.task() for part in self._parts for channel in part.nudged]
        self._like, any_prior = (
            tasks[0].init,
            family.prior(Settings(1.0, 1.0, 1.0, family.defaults.order or 1)),
        )
        opened = [task.opened(any_prior) for task in tasks]
        self._trials = Trials(family, [problem for problem, _ in opened], [run[:2] for _, run in opened])
        lattice = lattice if family.name == lattice.family.name else lattice.of(family, opened[0][0])
        if isinstance(family, Texture) and family.ndim == 2:
            lattice = lattice._replace(origin=_usual_for_texture(parts[0].model))
        self.search = Search(self._cautious, given, lattice)
        self._verdicts: dict[Settings, _Verdict] = {}

    def _verdict(self, settings: Settings) -> _Verdict:
        if settings not in self._verdicts:
            self._bar.update()
            lattice = self.search.lattice
            runs = self._trials.runs(
                lattice.family.prior(settings)._terms(self._like), lattice.start_key(settings)
            )
            fits = [run.prediction for run in runs]
            each = [part.misfit_and_freedom(fits[2 * k : 2 * k + 2]) for k, part in enumerate(self._parts)]
            misfit, freedom = np.sum(each, axis=0)
            self._verdicts[settings] = _Verdict(misfit, freedom, [run.u for run in runs[::2]])
        return self._verdicts[settings]

    def risk(self, settings: Settings) -> float:
        family = self.search.lattice.family
        makes_ramps = settings.order == 2 and not isinstance(family, Smooth)
        caution = _SIGNAL_CAUTION if family.ndim == 1 else _PLAIN_CAUTION
        return self._verdict(settings).risk(caution * _FOR_RAMPS**makes_ramps)

    def _cautious(self, settings: Settings) -> float:
        family = self.search.lattice.family
        octaves = np.clip(np.log2(family.knee(settings)), -3, 4)
        caution = _CAUTION * (1 + self._parts[0].by_octave) ** -octaves
        return self._verdict(settings).risk(_PLAIN_CAUTION if isinstance(family, Texture) else caution)

    def estimates(self, settings: Settings) -> list[Floats]:
        return [u - np.median(u) for u in map(np.asarray, self._verdict(settings).estimates)]
