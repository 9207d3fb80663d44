"""Each prior's weight and the noise level by MacKay's rules, and the evidence there."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...base._types import Floats
from ...spaces._geometry import Geometry
from ..families._family import Settings
from ._descent import SOFTENINGS, Objective, descended
from ._priors import EDGES, LENGTH, Family, Prior
from ._readings import Readings
from ._system import values_of

_STEPS, _TOLERANCE = 2, 0.1  # between two updates of the settings
_MOST_CHANGE, _SETTLED, _MOST_UPDATES = 30.0, 0.1, 8  # a factor in one update, and its logarithm
_LEAST_SPARE = 0.05  # of the readings. A fit that uses up more could never learn of a larger noise.
_POOLED, _USUAL = 8.0, 30.0  # the degrees of freedom that one level of noise counts for, and the usual weight
_FAINTEST = 16.0  # the least contrast, over the error of the level
_LENGTHS = LENGTH * 2.0 ** np.arange(-6, 4)


class Fit(NamedTuple):
    prior: Prior
    x: Floats
    factor: float = 1.0  # on the noise's variance, among the readings that the model could match
    overall: float = 1.0  # among all
    freedom: float = 0.0
    change: float = math.inf  # of the logarithm of weight times factor, in the last update
    score: float = -math.inf


class Search(NamedTuple):
    """The settings that are `given` stay. The noise's factor is at `least` so much."""

    readings: Readings
    on: Geometry
    bounds: Floats
    given: Settings
    least: float
    is_noise_known: bool
    tick: Callable[[], object]

    def _begun(self, family: Family, components: dict[str, float], fit: Fit) -> Fit:
        settings = family.defaults._replace(scale=family.knee * fit.prior.contrast, weight=family.weight)
        prior = Prior(family, settings.with_given(self.given), components)
        return self.matched(fit._replace(prior=prior)) if prior.is_gaussian else fit._replace(prior=prior)

    def matched(self, fit: Fit) -> Fit:
        """With the weight that suits the estimate of another prior."""
        return self._weighed(fit, Objective(self.readings, self.on, fit.prior), math.inf)

    def _weighed(self, fit: Fit, objective: Objective, most: float) -> Fit:
        """At the best weight, the quadratic form of the touching Gaussian equals the degrees of freedom."""
        prior, outputs = fit.prior, objective.touching(fit.x) @ fit.x
        if self.given.weight and (self.given.scale or not prior.is_gaussian):
            return fit._replace(change=0.0)
        freedom, form = max(fit.freedom - 1, 1 / 2), float(outputs @ outputs) / objective.factor
        if not prior.is_gaussian:  # a mode that is flat has no form, and the weight would grow without end
            freedom, form = freedom + _USUAL, form + _USUAL * prior.settings.weight / prior.family.weight
        settings = prior.settings.times(
            ratio := float(np.clip(freedom / form, 1 / most, most)) if form else 1.0
        )
        if self.given.weight:
            settings = prior.settings._replace(scale=settings.scale / ratio**0.5)
        return fit._replace(
            prior=prior._replace(settings=settings.with_given(self.given)), change=math.log(ratio)
        )

    def with_noise(self, fit: Fit) -> Fit:
        """Readings that no unknown could match, such as repeats, do not show the model's own errors."""
        errors, count = self.readings.errors(values_of(fit.x)), self.readings.count
        spare = max(1 - fit.freedom / count, _LEAST_SPARE**2)
        # A stable prior's mode fits more than its degrees of freedom say, since it chooses its edges too.
        overall = (
            float(errors @ errors + self.readings.rest)
            / count
            / spare ** (1 if fit.prior.is_gaussian else 4 / 3)
        )
        overall = 1.0 if self.is_noise_known else max(overall, fit.overall * _LEAST_SPARE / spare, self.least)
        own = float(errors @ errors + _POOLED * overall) / (max(len(errors) - fit.freedom, 0) + _POOLED)
        factor = float(max(own, overall) if len(errors) < count and not self.given.weight else overall)
        return fit._replace(
            factor=factor, overall=float(overall), change=fit.change + math.log(factor / fit.factor)
        )

    def updated(self, fit: Fit, softening: float) -> Fit:
        self.tick()
        objective = Objective(self.readings, self.on, fit.prior, softening, fit.factor)
        if fit.prior.is_gaussian and not np.isfinite(self.bounds).any():
            system = objective.system(root := objective.touching(fit.x))
            fit = fit._replace(
                x=fit.x + system.solve(*objective.slope(fit.x, root)), freedom=system.freedom()
            )
        else:
            x = descended(objective, fit.x, self.bounds, _STEPS, _TOLERANCE)
            fit = fit._replace(x=x, freedom=objective.freedom(x))
        return self.with_noise(self._weighed(fit, objective, _MOST_CHANGE))

    def rescaled(self, fit: Fit) -> Fit:
        """For the estimate's contrast, which is at least what the noise would hide."""
        contrast = max(float(np.ptp(fit.x[:-1])), _FAINTEST * fit.factor**0.5 / self.readings.gain)
        prior = fit.prior if self.given.scale else fit.prior.for_contrast(contrast)
        return fit._replace(prior=prior._replace(settings=prior.settings.with_given(self.given)))

    def settled(self, fit: Fit) -> Fit:
        for _ in range(_MOST_UPDATES):
            if abs((fit := self.updated(fit, 0.0)).change) < _SETTLED:
                break
        return fit

    def _tuned(self, fit: Fit, softenings: Sequence[float]) -> Fit:
        for softening in softenings:
            fit = self.rescaled(self.updated(fit, softening))
        return (fit := self.settled(fit))._replace(score=self.score(fit))

    def score(self, fit: Fit) -> float:
        """Laplace's approximation under the Gaussian that touches the prior. For a field it is exact."""
        objective = Objective(self.readings, self.on, fit.prior, 0.0, fit.factor)
        x = descended(objective, fit.x, self.bounds, 1, _TOLERANCE)
        reached, count = len(self.readings.targets), self.readings.count
        outside = max(self.readings.rest / max(count - reached, 1), self.least)
        outside = 1.0 if self.is_noise_known else min(outside, fit.factor)
        of_noise = reached * math.log(fit.factor) + (count - reached) * math.log(outside)
        of_noise += self.readings.rest / outside + count * math.log(2 * math.pi)
        # Among more places than readings, some few would fit any data.
        choice = fit.prior.family.choice + fit.freedom / count * math.log(max(len(x) / count, 1))
        # The energy stands for a choice of places too, and less of that is left the more points are free.
        rebate = objective.energy(x) * fit.freedom / len(x)
        of_places = 0 if fit.prior.is_gaussian else choice * fit.freedom - rebate
        return -objective(x) - (objective.system(objective.touching(x)).log_gain() + of_noise + of_places) / 2

    def _field(self, family: Family, components: dict[str, float], start: Fit) -> Fit:
        """Its length doubles or halves while that gains."""

        def at(length: float, start: Fit) -> Fit:
            return self._tuned(self._begun(family, {"length": length}, start), ())

        best = first = at(components.get("length", LENGTH), start)
        for lengths in () if components else (_LENGTHS[_LENGTHS < LENGTH][::-1], _LENGTHS[_LENGTHS > LENGTH]):
            for length in lengths:
                if not (found := at(float(length), best)).score > best.score + 1:
                    break
                best = found
            if best is not first:
                break
        return best

    def best_of(self, family: Family, components: dict[str, float], pilot: Fit) -> Fit:
        if not family.derivative:
            return self._field(family, components, pilot)
        softenings = SOFTENINGS[2 if family == EDGES else 0 : -1]  # the pilot has come that far
        return self._tuned(self._begun(family, {}, pilot), softenings)


def first(readings: Readings, u: Floats) -> Fit:
    """A prior for edges of about the size that the residuals suggest."""
    errors, level = readings.errors(u), float(np.median(u))
    contrast = math.sqrt(max(float(errors @ errors), readings.count)) / readings.gain + float(np.ptp(u))
    settings = EDGES.defaults._replace(scale=EDGES.knee * contrast, weight=EDGES.weight)
    return Fit(Prior(EDGES, settings, {}), np.append(u - level, level))
