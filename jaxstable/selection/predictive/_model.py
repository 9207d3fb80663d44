"""The noise and the prior for any forward model. Here only the residuals of a fit can show the noise."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from tqdm import tqdm

from ...base._preparation import replaced
from ...base._rounding import three_digits
from ...base._types import Floats
from ...model._noise import Noise, closed
from ...solvers._driver import Task
from ...solvers.start import _find, _start
from ...solvers.start._problem import Problem, Run
from ..families._family import Family, Settings
from ..noise import _choice as _noise_choice
from ..noise._residuals import shown
from . import _choice
from ._choice import Choice
from ._cross_validation import CrossValidation, Fold
from ._score import Levels

FIRST_NOISE, LEAST_NOISE = 0.01, 1e-5  # of the data's spread
_LOOKS = 4  # at the noise, each under what the last one found
_MOST_STEPS = 10_000
_FAR = 4.0  # a factor on the noise level, beyond which a nonlinear model is linearised anew


class _Look(NamedTuple):
    """What the trials assume."""

    noise: Noise
    fit: Floats  # the level of each reading
    is_aside: np.ndarray


def spread_of(task: Task) -> float:
    data = np.asarray(task.likelihood.data, float)
    spreads = [np.nanstd(data), np.nanstd(data - task.prediction_and_slope()[0])]
    return float(min(filter(None, spreads), default=0) or np.nanmax(np.abs(data)) or 1)


def first_noise(data: Floats, kind: str, stated: Noise, spread: float) -> tuple[Noise, bool]:
    """Also whether its level is stated."""
    is_stated = stated.std is not None or closed(stated)._grows()
    ends = _noise_choice.limits(data, stated) if kind == "auto" else stated.saturation
    std = stated.std if is_stated else FIRST_NOISE * spread
    return closed(replaced(stated, std=std, saturation=ends)), is_stated


def _linearised(task: Task, family: Family) -> Problem:
    """A nonlinear model is so at the solution for the usual total variation."""
    problem, run = task.opened(family.terms(family.defaults._replace(scale=1.0, weight=1.0), task.init))
    if problem.data.is_exact:
        return problem
    problem = problem._replace(terms=family.terms(family.first(Settings(), problem, run.u, 1.0), task.init))
    rounds, run = _start.plan(problem).convex_rounds, _start.begin(problem, run.u, run.prediction)
    run = run if (run.u != problem.data.point).any() else _start.advance(problem, run, rounds)
    return _find.solved(task.likelihood, problem, run, rounds, _MOST_STEPS, in_logarithms=task.in_logarithms)[
        0
    ]


def _validation(
    task: Task, family: Family, look: _Look, levels: Levels, seed: int | None, bar: tqdm
) -> CrossValidation:
    data, dtype = np.asarray(task.likelihood.data), task.init.dtype
    usable = np.where(look.is_aside | look.noise._is_clipped(data), np.nan, data)
    stds = jnp.asarray(look.noise._std_at(look.fit), task.likelihood.noise_std.dtype)
    task = task._replace(
        likelihood=replaced(task.likelihood, data=jnp.asarray(usable, dtype), noise_std=stds)
    )
    parts = [(task, _linearised(task, family))]
    return CrossValidation(lambda _: parts, levels, seed, bar.update)


def _seen(
    folds: Sequence[Fold], runs: Sequence[Run], data: Floats, look: _Look, given: Noise, kind: str
) -> _Look:
    """In the residuals of these fits. The `noise` has all that they show, whatever its `kind`."""
    predictions = np.array([run.prediction for run in runs], float)
    is_withheld = np.array([fold.is_withheld for fold in folds])
    fit = predictions.mean(axis=0, where=~is_withheld)
    near, far = data - fit, data - (predictions * is_withheld).sum(axis=0)
    # The one error is too small by the same factor as the other is too large.
    residuals = np.where(is_withheld.any(axis=0), np.sqrt(np.maximum(near * far, near**2)), np.nan)
    noise, is_outlier = shown(data, fit, residuals, look.noise, look.is_aside, given, kind)
    return _Look(noise, fit, is_outlier)


def _is_alike(one: _Look, other: _Look) -> bool:
    if one.noise.saturation != other.noise.saturation or (one.is_aside != other.is_aside).any():
        return False
    ratios = np.log2(one.noise._std_at(one.fit) / other.noise._std_at(other.fit))
    return bool(np.ptp(np.quantile(ratios, [0.05, 0.95])) < 1 / 2)


def choose(
    task: Task,
    kind: str,
    stated: Noise,
    families: Sequence[Family],
    given: Settings,
    seed: int | None,
    bar: tqdm,
) -> tuple[Noise, Choice, list[str]]:
    """`task` has Gaussian noise. What is given stays. Also any warnings."""
    data, family, spread = np.asarray(task.likelihood.data, float), _choice.gauge(families), spread_of(task)
    is_open = bool(np.count_nonzero(~np.isnan(data)) < task.init.size)
    noise, is_stated = first_noise(data, kind, stated, spread)
    look = _Look(noise._at(data), np.nan_to_num(data), np.zeros(data.shape, bool))
    for number in range(_LOOKS):
        # A stated level is the least, since a model has errors of its own.
        levels = Levels(1.0 if is_stated else LEAST_NOISE * spread / look.noise.std)
        validation = _validation(task, family, look, levels, seed, bar)
        level, runs = _choice.gauged(validation, family, is_fixed=is_stated, is_open=is_open)
        found = _seen((trials := validation.of(family)).folds, runs, data, look, stated, kind)
        noise = _noise_choice.of_kind(kind, stated, found.noise, data)
        if not (is_stated or noise._grows()):
            noise = replaced(noise, std=level * look.noise.std)
        seen = _Look(noise._at(data), found.fit, found.is_aside & noise.outliers)
        is_far = not (is_stated or trials.folds[0].problem.data.is_exact or 1 / _FAR < level < _FAR)
        if number == _LOOKS - 1 or (_is_alike(seen, look) and not is_far):
            break
        look = seen
    noise = replaced(look.noise, outliers=seen.noise.outliers)
    is_fixed = is_stated or noise.read_noise == 0
    level = 1.0 if is_fixed else level
    choice, level = _choice.chosen(validation, families, given, level, is_fixed=is_fixed, is_open=is_open)
    noise = noise._times(level)
    if not (is_fixed or noise._grows()):
        noise = replaced(noise, std=three_digits(noise.std))
    return noise, choice, _noise_choice.left_out(kind, noise, found.noise, data)
