"""A first fit under the prior for edges, which gives the noise and the point of linearisation."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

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
_LOUDEST = 1 / 4  # a law's standard deviation, over the range of the fit
_FOR_LAW = 0.15  # the evidence that it must gain for each reading, since the same fit gives its levels
_TAIL = 3 / 4  # a stable density over the Gaussian one that touches it is about this power of its precision


class Look(NamedTuple):
    """A fit that has settled under one kind of noise."""

    search: Search  # its readings are whitened by that
    fit: Fit
    noise: Noise
    shown: Noise  # by the residuals, whatever the user allows
    of_noise: float  # what the whitening adds to a score


class _State(NamedTuple):
    fit: Any  # None at first
    u: Floats
    expected: Floats  # the readings of the last linear fit
    slope: Any


class Pilot:
    """Rounds of Gauss and Newton, in which the prior's settings and the noise follow the fit."""

    def __init__(
        self, task: Task, on: Geometry, is_affine: bool, tick: Callable[[], object], job: Job
    ) -> None:
        self._task, self._on, self._job, self._is_affine, self._tick = task, on, job, is_affine, tick
        self._data, self._start = np.asarray(task.likelihood.data, float), values_of(_linear.first(task, np))
        # A background's readings do not count toward the spread, but their rounding does.
        rounding = float(np.finfo(dtype := task.init.dtype).eps * np.nanmax(np.abs(self._data)))
        self._spread = max(spread_of(task._replace(init=self._start.astype(dtype))), rounding / LEAST_NOISE)
        noise, self._is_stated = first_noise(self._data, job.kind, job.noise, self._spread)
        # It begins with outliers, since a fit would follow them and so hide them.
        noise = replaced(noise, outliers=True) if job.kind == "auto" and job.noise.outliers is None else noise
        self._noise, self._is_aside = noise._at(self._data), np.zeros(self._data.shape, bool)

    def _predicted(self, u: Floats) -> Floats:
        return np.asarray(predicted(self._task.likelihood, u.astype(self._task.init.dtype)), float)

    def _weights(self, expected: Floats, *, is_far: bool) -> tuple[Floats, float]:
        """Also `Look.of_noise`. A law takes its levels from the fit, as readings would favour low ones."""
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

    def _next_noise(self, shown: Noise, fit: Fit, *, outliers: bool, grows: bool) -> Noise:
        """Of this kind, as far as the user allows that."""
        last, kind, stated = self._noise, self._job.kind, self._job.noise
        law = shown if grows and shown._grows() else last if grows else Noise(last.std)
        noise = _noise_choice.of_kind(
            kind, stated, replaced(shown._with_law(law), outliers=outliers), self._data
        )
        if self._is_stated or noise._grows():
            return noise._at(self._data)
        # Beside outliers the level falls slowly, so it goes at once to that of the other readings.
        is_falling = outliers and fit.overall < math.exp(-_SETTLED) and not shown._grows()
        return replaced(noise, std=min(last.std * fit.overall**0.5, shown.std if is_falling else math.inf))

    def _round(self, state: _State, number: int) -> tuple[_State, Look, bool]:
        """Also whether the fit has settled."""
        (fit, u, expected, slope), softening = state, SOFTENINGS[min(number, _LAST_STAGE)]
        if not (self._is_affine and number):
            slope = _linear.slope(self._task, u.astype(self._task.init.dtype), is_traced=False)
        prediction, (weights, of_noise) = self._predicted(u), self._weights(expected, is_far=not number)
        search = self._search(
            Whitening(slope, weights), u, residuals := np.nan_to_num(self._data - prediction).ravel()
        )
        damping = 0.0 if self._is_affine and number else _linear.least_factor(residuals, weights)
        start = (fit := fit or _search.first(search.readings, u)).x
        for _ in range(_UPDATES):
            fit = search.rescaled(search.updated(fit._replace(factor=max(fit.factor, damping)), softening))
        share = self._share(
            start, Objective(search.readings, self._on, fit.prior, softening, fit.factor), fit.x, weights
        )
        expected = prediction + (slope @ values_of(fit.x - start)).reshape(prediction.shape)
        shown, count = self._shown(expected, fit), search.readings.count
        # Each outlier pays for its place and its size, unless repeats of its reading show it up.
        odds = (
            2 * bool(self._noise.outliers) * self._is_aside.sum() * search.readings.novelty * math.log(count)
        )
        of_noise -= odds + _FOR_LAW * count * (
            self._noise._grows() and not self._is_stated and bool(self._noise.read_noise)
        )
        change = max(abs(fit.change), abs(math.log(fit.overall)) / (1 + 2 * self._noise._grows()))
        is_ready = number >= _LAST_STAGE and share == 1 and damping <= fit.factor and change < _SETTLED
        is_ready &= bool(self._noise.outliers) == bool(shown.outliers) or self._job.kind != "auto"
        moved = fit._replace(x=start + share * (fit.x - start))
        return (
            _State(moved, values_of(moved.x), expected, slope),
            Look(search, fit, self._noise, shown, of_noise),
            is_ready,
        )

    def looks(self) -> Iterator[Look]:
        """Under the first noise, and then under any law that shows.

        The law changes only once the fit has settled, since what a rough one misses would pass for noise.
        """
        u, seen = self._start, set[bool]()
        state = _State(None, u, self._predicted(u), None)
        for number in range(_MOST_ROUNDS):
            state, look, is_ready = self._round(state, number)
            grows, shown, spread = look.noise._grows(), look.shown, np.ptp(state.expected)
            # A law as large as the signal has taken that for noise, unless it is the law of counts.
            is_loud = (
                bool(shown.read_noise) and np.max(shown._variance(state.expected)) > (_LOUDEST * spread) ** 2
            )
            if seen and is_loud:
                return
            if is_ready or (number == _MOST_ROUNDS - 1 and not seen):
                yield look
                seen.add(grows)
                grows = shown._grows() and not is_loud
            outliers = bool(look.noise.outliers if number < _LAST_STAGE - 1 else shown.outliers)
            if (noise := self._next_noise(shown, look.fit, outliers=outliers, grows=grows))._grows() in seen:
                return
            factor = max(look.fit.factor * float(np.mean(self._noise.std / noise.std)) ** 2, 1.0)
            state, self._noise = state._replace(fit=state.fit._replace(factor=factor, overall=1.0)), noise
