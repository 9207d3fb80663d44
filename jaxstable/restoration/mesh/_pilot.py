"""A first fit under the prior for edges, which gives the noise and the point of linearisation."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...base._preparation import prepared, replaced
from ...base._types import Floats
from ...model._noise import Noise
from ...selection.families._family import Settings
from ...selection.meshes import _search
from ...selection.meshes._descent import SOFTENINGS, Objective
from ...selection.meshes._readings import Whitening
from ...selection.meshes._search import Fit, Search
from ...selection.meshes._system import values_of
from ...selection.noise import _choice as _noise_choice
from ...selection.noise import _residuals
from ...selection.predictive._model import LEAST_NOISE, first_noise, spread_of
from ...solvers._driver import Task, predicted
from ...spaces._geometry import Geometry
from .._predictive import Job
from . import _linear, _solving

_MOST_ROUNDS, _UPDATES = 20, 2
_LAST_STAGE = 2  # the fit stays so soft, since edges that have closed hardly move
_SETTLED = 0.3  # the logarithm of a change in the noise's variance, or in the prior's weight against it
_LOUDEST = 1 / 4
_TAIL = 3 / 4  # a stable density over the Gaussian one that touches it is about this power of its precision


class Look(NamedTuple):
    """A fit that has settled under one kind of noise."""

    search: Search  # its readings are whitened by that
    fit: Fit
    noise: Noise
    shown: Noise  # by the residuals, whatever the user allows
    of_noise: float  # what the whitening adds to a score


def _kind_of(noise: Noise) -> tuple[object, ...]:
    return bool(noise.outliers), noise._grows(), noise.saturation


class Pilot:
    """Rounds of Gauss and Newton, in which the prior's settings and the noise follow the fit."""

    def __init__(
        self, task: Task, on: Geometry, job: Job, is_affine: bool, tick: Callable[[], object]
    ) -> None:
        self._task, self._on, self._job, self._is_affine, self._tick = task, on, job, is_affine, tick
        self._data, self._spread = np.asarray(task.likelihood.data, float), spread_of(task)
        noise, self._is_stated = first_noise(self._data, job.kind, job.noise, self._spread)
        self._noise, self._is_aside = noise._at(self._data), np.zeros(self._data.shape, bool)

    def _predicted(self, u: Floats) -> Floats:
        return np.asarray(predicted(self._task.likelihood, u.astype(self._task.init.dtype)), float)

    def _weights(self, expected: Floats, *, is_far: bool) -> tuple[Floats, float]:
        """Also `Look.of_noise`. The fit gives a law its levels, since the readings would favour small ones."""
        stds, plain = self._noise._std_at(expected), self._task.likelihood
        own = Noise(stds, saturation=self._noise.saturation, outliers=self._noise.outliers)
        likelihood = prepared(own._likelihood(plain.forward, plain.data), self._task.init)
        weights = np.asarray(_linear.weighed(likelihood, expected, is_far)[1], float)
        shares = (weights.reshape(expected.shape) * stds**2).ravel()[weights > 0]
        of_tails = _TAIL * np.log(shares / shares.max()).sum() if own.outliers else 0
        return weights, float(np.log(weights[weights > 0]).sum() / 2 + of_tails)

    def _search(self, whitening: Whitening, u: Floats, residuals: Floats) -> Search:
        is_known = self._is_stated or self._noise.read_noise == 0
        least = 1.0 if is_known else (LEAST_NOISE * self._spread / self._noise.std) ** 2
        bounds = _solving.limits(self._task.bounds, len(u))
        return Search(
            whitening.readings(u, residuals), self._on, bounds, Settings(), least, is_known, self._tick
        )

    def _share(self, start: Floats, objective: Objective, end: Floats, weights: Floats) -> float:
        """Of the step."""
        if self._is_affine:
            return 1.0
        path = np.outer([most := _linear.longest(self._task, end - start), 0], end - start)
        changes = _solving.energies(objective, start, path)
        return most * float(_linear.shortened(self._task, start, path, weights, changes, np)[0])

    def _shown(self, expected: Floats, fit: Fit) -> Noise:
        count = np.count_nonzero(~np.isnan(data := self._data))
        errors = (data - expected) * (count / max(count - fit.freedom, 1)) ** 0.5
        assumed, was_aside, job = self._noise, self._is_aside, self._job
        found, self._is_aside = _residuals.shown(
            data, expected, errors, assumed, was_aside, job.noise, job.kind
        )
        return found

    def _next_noise(self, shown: Noise, expected: Floats, fit: Fit, *, is_ready: bool) -> Noise:
        """Its kind changes by one effect, once the fit is ready. What a rough one misses would pass for noise."""
        last = self._noise
        outliers = shown.outliers if is_ready else last.outliers
        may_change = shown._grows() == last._grows() or (is_ready and bool(outliers) == bool(last.outliers))
        # A law that is as large as the signal has taken the signal for noise, unless it is that of counts.
        is_sound = not shown.read_noise or np.max(shown._std_at(expected)) < _LOUDEST * np.ptp(expected)
        shown = replaced(shown if may_change and is_sound else shown._with_law(last), outliers=outliers)
        noise = _noise_choice.of_kind(self._job.kind, self._job.noise, shown, self._data)
        if not (self._is_stated or noise._grows()):
            noise = replaced(noise, std=last.std * fit.overall**0.5)
        return noise._at(self._data)

    def looks(self) -> Iterator[Look]:
        """Under the simplest noise that is allowed, and then under each that the residuals suggest."""
        task, fit, slope, seen = self._task, None, None, set()
        u = values_of(_linear.first(task, np, is_affine=self._is_affine))
        expected = self._predicted(u)
        for number in range(_MOST_ROUNDS):
            if not (self._is_affine and number):
                slope = _linear.slope(task, u.astype(task.init.dtype), is_traced=False)
            prediction, (weights, of_noise) = self._predicted(u), self._weights(expected, is_far=not number)
            residuals = np.nan_to_num(self._data - prediction).ravel()
            search, softening = (
                self._search(Whitening(slope, weights), u, residuals),
                SOFTENINGS[min(number, _LAST_STAGE)],
            )
            damping = 0.0 if self._is_affine else _linear.least_factor(residuals, weights)
            start = (fit := fit or _search.first(search.readings, u)).x
            for _ in range(_UPDATES):
                fit = search.rescaled(
                    search.updated(fit._replace(factor=max(fit.factor, damping)), softening)
                )
            share = self._share(
                start, Objective(search.readings, self._on, fit.prior, softening, fit.factor), fit.x, weights
            )
            expected = prediction + (slope @ values_of(fit.x - start)).reshape(prediction.shape)
            change = max(abs(fit.change), 0 if self._noise._grows() else abs(math.log(fit.overall)))
            is_ready = number >= _LAST_STAGE and share == 1 and damping <= fit.factor and change < _SETTLED
            noise = self._next_noise(shown := self._shown(expected, fit), expected, fit, is_ready=is_ready)
            if is_ready or number == _MOST_ROUNDS - 1:
                # Each outlier pays for its place, as far as no repeat of the reading shows it up.
                count, share = search.readings.count, len(search.readings.targets) / search.readings.count
                of_places = bool(self._noise.outliers) * self._is_aside.sum() * share * math.log(count)
                yield Look(search, fit, self._noise, shown, of_noise - of_places)
                seen.add(_kind_of(self._noise))
                if _kind_of(noise) in seen:
                    return
            factor = max(fit.factor * float(np.mean(self._noise.std / noise.std)) ** 2, 1.0)
            fit = fit._replace(x=start + share * (fit.x - start), factor=factor, overall=1.0)
            u, self._noise = values_of(fit.x), noise
