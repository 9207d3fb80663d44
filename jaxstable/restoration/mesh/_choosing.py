"""The noise with the best evidence, and then the prior."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...base._preparation import replaced
from ...base._rounding import three_digits
from ...base._threads import in_parallel
from ...base._types import Floats
from ...model._noise import Noise, closed
from ...selection.meshes._priors import FAMILIES, Family, Prior
from ...selection.meshes._search import Fit, Search
from ...selection.noise import _choice as _noise_choice
from .._predictive import Job
from ._given import Given
from ._pilot import Look, Pilot

_NEAR = 1 / 3  # a field's lag for each degree of freedom, that another order may make up


class Choice(NamedTuple):
    prior: Prior
    noise: Noise
    candidates: Sequence[Fit] = ()  # the best first
    left_out: Sequence[str] = ()


def _fits(search: Search, given: Given, pilot: Fit) -> list[Fit]:
    """The best first. Fields of other orders are tried if the first one has a chance."""

    def of(families: Sequence[Family]) -> list[Fit]:
        return in_parallel(
            [functools.partial(search.best_of, each, given.components, pilot) for each in families]
        )

    later = [each for each in given.families if not each.derivative][1:]
    fits = of([each for each in given.families if each not in later])
    best = max(each.score for each in fits)
    if any(
        not each.prior.family.derivative and best - each.score < _NEAR * each.freedom + 1 for each in fits
    ):
        fits += of(later)
    return sorted(fits, key=lambda each: -each.score)


def _for_mode(fit: Fit, given: Given, gain: float) -> Prior:
    """Under the noise of all readings, so that the model's own errors add to the prior's weight."""
    # A mode keeps each false edge that gains, while the evidence averages over those that are left open.
    caution = 1 if fit.prior.is_gaussian else max(2 - 2 * fit.freedom / len(fit.x), 1)
    own = fit.prior.settings.times(fit.factor / fit.overall * caution)
    own = own._replace(scale=three_digits(own.scale), weight=three_digits(own.weight))
    prior = fit.prior._replace(settings=own.with_given(given.settings))
    return (
        prior._replace(components=given.components)
        if given.components
        else prior.with_background(gain / fit.overall**0.5)
    )


def _score(look: Look) -> float:
    """Of a kind of noise. A feature that could pass for noise is an edge or a spike."""
    return max(look.search.best_of(each, {}, look.fit).score for each in FAMILIES[:2]) + look.of_noise


def chosen(pilot: Callable[[Job], Pilot], job: Job, given: Given, data: Floats) -> Choice:
    look, *_ = looks = list(pilot(job).looks())
    # A fit that has set a feature aside would not find it again, so this one begins anew.
    if look.noise.outliers and job.noise.outliers is None and look.search.readings.novelty > 1 / 2:
        looks += pilot(job._replace(noise=replaced(job.noise, outliers=False))).looks()
    if len(looks) > 1:
        look = looks[np.argmax(in_parallel([functools.partial(_score, each) for each in looks]))]
    fits = _fits(look.search._replace(given=given.settings), given, look.fit)
    noise = closed(look.noise._times(fits[0].overall ** 0.5))
    if not (look.search.is_noise_known or noise._grows()):
        noise = replaced(noise, std=three_digits(noise.std))
    fits = [each._replace(score=each.score + look.of_noise) for each in fits]
    left_out = [] if job.kind == "auto" else _noise_choice.left_out(job.kind, noise, look.shown, data)
    return Choice(_for_mode(fits[0], given, look.search.readings.gain), noise, fits, left_out)
