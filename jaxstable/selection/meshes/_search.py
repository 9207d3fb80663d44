"""Each prior's weight and the noise level by MacKay's rules, and then the prior with the best evidence."""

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

_STEPS, _TOLERANCE = 3, 0.1  # between two updates of the settings
_MOST_CHANGE, _SETTLED, _MOST_UPDATES = 30.0, 0.1, 8  # a factor in one update, and its logarithm
_LEAST_SPARE = 0.05  # of the readings. A fit that uses up more could never learn of a larger noise.
_POOLED = 8.0  # the degrees of freedom with which one level of noise stands in for two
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

    def begun(self, family: Family, components: dict[str, float], fit: Fit) -> Fit:
        settings = family.defaults._replace(scale=family.knee * fit.prior.contrast, weight=1.0)
        prior = Prior(family, settings.with_given(self.given), components)
        return self.matched(fit._replace(prior=prior), 0.0 if prior.is_gaussian else SOFTENINGS[1])

    def matched(self, fit: Fit, softening: float = 0.0) -> Fit:
        """With the weight that suits the estimate of another prior."""
        return self._weighed(fit, Objective(self.readings, self.on, fit.prior, softening), math.inf)

    def _weighed(self, fit: Fit, objective: Objective, most: float) -> Fit:
        """At the best weight, the quadratic form of the touching Gaussian equals the degrees of freedom."""
        if self.given.weight and (self.given.scale or not fit.prior.is_gaussian):
            return fit._replace(change=0.0)
        outputs = objective.touching(fit.x) @ fit.x
        energy = float(outputs @ outputs) / objective.factor
        ratio = float(np.clip(max(fit.freedom - 1, 1 / 2) / energy, 1 / most, most)) if energy else 1.0
        settings = fit.prior.settings.times(ratio)
        if self.given.weight:
            settings = fit.prior.settings._replace(scale=settings.scale / ratio**0.5)
        prior = fit.prior._replace(settings=settings.with_given(self.given))
        return fit._replace(prior=prior, change=math.log(ratio))

    def with_noise(self, fit: Fit) -> Fit:
        """Readings that no unknown could match, such as repeats, do not show the model's own errors."""
        errors = self.readings.errors(values_of(fit.x))
        rest, count = self.readings.rest, self.readings.count
        spare = max(count - fit.freedom, _LEAST_SPARE**2 * count)
        overall = max((errors @ errors + rest) / spare, fit.overall * _LEAST_SPARE * count / spare)
        overall = 1.0 if self.is_noise_known else overall
        own = (errors @ errors + _POOLED * overall) / (max(len(errors) - fit.freedom, 0) + _POOLED)
        own = own if len(errors) < count else overall
        factor = max(own, overall, self.least) if not self.given.weight else max(overall, self.least)
        change = fit.change + math.log(factor / fit.factor)
        return fit._replace(factor=float(factor), overall=max(float(overall), self.least), change=change)

    def updated(self, fit: Fit, softening: float) -> Fit:
        self.tick()
        objective = Objective(self.readings, self.on, fit.prior, softening, fit.factor)
        is_linear = fit.prior.is_gaussian and not np.isfinite(self.bounds).any()
        x = fit.x if is_linear else descended(objective, fit.x, self.bounds, _STEPS - 1, _TOLERANCE)
        system = objective.system(root := objective.touching(x))
        x = x + system.solve(*objective.slope(x, root)) if is_linear else x
        fit = fit._replace(x=x, freedom=system.freedom())
        return self.with_noise(self._weighed(fit, objective, _MOST_CHANGE))

    def rescaled(self, fit: Fit) -> Fit:
        """For the estimate's contrast, which is at least what the noise would hide."""
        contrast = max(float(np.ptp(fit.x[:-1])), fit.factor**0.5 / self.readings.gain)
        prior = fit.prior if self.given.scale else fit.prior.for_contrast(contrast)
        return fit._replace(prior=prior._replace(settings=prior.settings.with_given(self.given)))

    def settled(self, fit: Fit) -> Fit:
        for _ in range(_MOST_UPDATES):
            if abs((fit := self.updated(fit, 0.0)).change) < _SETTLED:
                break
        return fit

    def tuned(self, fit: Fit, softenings: Sequence[float]) -> Fit:
        for softening in softenings:
            fit = self.rescaled(self.updated(fit, softening))
        return (fit := self.settled(fit))._replace(score=self._score(fit))

    def _score(self, fit: Fit) -> float:
        """Laplace's approximation under the Gaussian that touches the prior. For a field it is exact."""
        objective = Objective(self.readings, self.on, fit.prior, 0.0, fit.factor)
        x = descended(objective, fit.x, self.bounds, 1, _TOLERANCE)
        reached, count = len(self.readings.targets), self.readings.count
        outside = max(self.readings.rest / max(count - reached, 1), self.least)
        outside = 1.0 if self.is_noise_known else min(outside, fit.factor)
        of_noise = reached * math.log(fit.factor) + (count - reached) * math.log(outside)
        of_noise += self.readings.rest / outside + count * math.log(2 * math.pi)
        return -objective(x) - (objective.system(objective.touching(x)).log_gain() + of_noise) / 2

    def _field(self, family: Family, components: dict[str, float], start: Fit) -> Fit:
        """Its length doubles or halves while that gains."""

        def at(length: float, start: Fit) -> Fit:
            return self.tuned(self.begun(family, {"length": length}, start), ())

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
        return self.tuned(self.begun(family, {}, pilot), softenings)


def first(readings: Readings, u: Floats) -> Fit:
    """A prior for edges of about the size that the residuals suggest."""
    errors = readings.errors(u)
    contrast = math.sqrt(max(errors @ errors, readings.count)) / readings.gain + float(np.ptp(u))
    level = float(np.median(u))
    settings = EDGES.defaults._replace(scale=EDGES.knee * contrast, weight=1.0)
    return Fit(Prior(EDGES, settings, {}), np.append(u - level, level))
