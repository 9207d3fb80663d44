"""The noise and the point of linearisation from a first fit under the prior for edges; then the prior."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...base._preparation import prepared, replaced
from ...base._rounding import three_digits
from ...base._threads import in_parallel
from ...base._types import Floats
from ...model._noise import Noise, closed
from ...selection.families._family import Settings
from ...selection.meshes import _search
from ...selection.meshes._descent import SOFTENINGS, Objective
from ...selection.meshes._priors import Prior
from ...selection.meshes._readings import Whitening
from ...selection.meshes._search import Fit, Search
from ...selection.meshes._system import values_of
from ...selection.noise import _choice as _noise_choice
from ...selection.noise import _residuals
from ...selection.predictive._model import LEAST_NOISE, first_noise, spread_of
from ...solvers._driver import Task, predicted
from ...spaces._geometry import Geometry
from . import _linear, _solving
from ._given import Given

_MOST_ROUNDS, _UPDATES = 12, 2
_SETTLED = 0.3  # the logarithm of a change in the prior's weight against the noise's


class Choice(NamedTuple):
    prior: Prior
    noise: Noise
    candidates: list[Fit] = []  # noqa: RUF012  (the best first)
    left_out: list[str] = []  # noqa: RUF012


def _in_digits(fit: Fit, given: Settings) -> Prior:
    """For the noise of all readings, so that the model's own errors add to the prior's weight."""
    own = fit.prior.settings.times(fit.factor / fit.overall * fit.prior.family.strength)
    own = own._replace(scale=three_digits(own.scale), weight=three_digits(own.weight))
    return fit.prior._replace(settings=own.with_given(given), has_background=True)


def chosen(
    task: Task,
    on: Geometry,
    given: Given,
    kind: str,
    stated: Noise,
    is_affine: bool,
    tick: Callable[[], object],
) -> Choice:
    """`task` has Gaussian noise."""
    data, dtype, spread = np.asarray(task.likelihood.data, float), task.init.dtype, spread_of(task)
    noise, is_stated = first_noise(data, kind, stated, spread)
    noise, u, bounds = (
        noise._at(data),
        np.asarray(task.init, float),
        _solving.limits(task.bounds, task.init.size),
    )
    fit, slope, stage, is_aside = None, None, 0, np.zeros(data.shape, bool)
    expected: Floats = np.asarray(predicted(task.likelihood, task.init), float)
    for number in range(_MOST_ROUNDS):
        slope = slope if is_affine and number else _linear.slope(task, u.astype(dtype), is_traced=False)
        prediction = np.asarray(predicted(task.likelihood, u.astype(dtype)), float)
        likelihood = prepared(noise._likelihood(task.likelihood.forward, task.likelihood.data), task.init)
        weights = np.asarray(_linear.weighed(likelihood, expected, not number)[1], float)
        readings = Whitening(slope, weights).readings(
            u, residuals := np.nan_to_num(data - prediction).ravel()
        )
        is_known = is_stated or noise.read_noise == 0
        least = 1.0 if is_known else (LEAST_NOISE * spread / noise.std) ** 2
        damping = 0.0 if is_affine else _linear.least_factor(residuals, weights)
        search = Search(readings, on, bounds, Settings(), least, is_known, tick)
        start = fit = fit or _search.first(readings, u)
        for _ in range(_UPDATES):
            fit = fit._replace(factor=max(fit.factor, damping))
            fit = search.rescaled(search.updated(fit, SOFTENINGS[stage]))
        step, objective = fit.x - start.x, Objective(readings, on, fit.prior, SOFTENINGS[stage], fit.factor)
        path = np.stack([step, 0 * step])
        along = _solving.energies(objective, start.x, path)
        share = 1 if is_affine else _linear.shortened(task, start.x, path, weights, along, np)[0]
        expected = prediction + (slope @ values_of(step)).reshape(data.shape)
        errors = (data - expected) * (readings.count / max(readings.count - fit.freedom, 1)) ** 0.5
        found, is_aside = _residuals.shown(data, expected, errors, noise, is_aside, stated, kind)
        last, noise = noise, _noise_choice.of_kind(kind, stated, found, data)
        is_alike = (noise.outliers, noise._grows(), noise.saturation) == (
            last.outliers,
            last._grows(),
            last.saturation,
        )
        is_ready = stage >= 2 and share == 1 and abs(fit.change) < _SETTLED and damping <= fit.factor
        if (is_alike and is_ready) or number == _MOST_ROUNDS - 1:
            break
        if not (is_stated or noise._grows()):
            noise = replaced(noise, std=last.std * fit.overall**0.5)
        noise, stage = noise._at(data), min(stage + 1, 2)
        unit = float(np.mean(last.std / noise.std)) ** 2
        fit = fit._replace(x=start.x + share * step, factor=max(fit.factor * unit, 1.0), overall=1.0)
        u = values_of(fit.x)
    assert fit is not None
    search, total = search._replace(given=given.settings), np.log(weights[weights > 0]).sum() / 2
    fits = in_parallel([functools.partial(search.best_of, each, given.components, fit) for each in given.families])
    fits.sort(key=lambda each: -each.score)
    noise = closed(last._times(fits[0].overall ** 0.5))
    noise = noise if is_known or noise._grows() else replaced(noise, std=three_digits(noise.std))
    fits = [each._replace(score=each.score + total) for each in fits]
    return Choice(
        _in_digits(fits[0], given.settings), noise, fits, _noise_choice.left_out(kind, noise, found, data)
    )
