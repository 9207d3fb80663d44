"""Of the candidates that lead, the one whose estimate is given, and its settings."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...base._preparation import replaced
from ...base._types import Floats
from ...model._noise import Noise
from . import _candidate, _draws, _mode, _noises, _pinning, _recipe, _solution
from ._candidate import Candidate
from ._priors import TIE, name_of, odds_of, score_of
from ._problem import Problem, rms
from ._recipe import Recipe, four_digits

_MOST_REPEATS = 4
_FAINT = 1.5
_FLATTEST = 1 / 20  # the least spread of an estimate, over that of the others


class Choice(NamedTuple):
    recipe: Recipe
    noise: Noise
    candidates: list[Candidate]  # the chosen one first; on an excerpt, if the signal is solved in tiles


def _noise_of(best: Candidate, stated: Noise) -> Noise:
    """What was stated stays as it is."""
    noise = best.noise
    if not _noises.is_known(stated) and not _noises.is_counted(noise, best.system.problem):
        noise = noise._times(math.sqrt(best.factor))
        numbers = {name: getattr(noise, name) for name in ("std", "gain", "read_noise", "relative")}
        noise = replaced(noise, **{name: value and four_digits(value) for name, value in numbers.items()})
    std = None if noise._grows() and stated.std is None else noise.std
    return replaced(noise, std=std, outliers=stated.outliers)._at(best.system.problem.data)


def _is_blank(candidate: Candidate) -> bool:
    """Whether it has outliers, or spikes in their place, beside a signal that is lost in the noise."""
    if not candidate.parts.keys() & {"outliers", "spikes"} or set(name_of(candidate)) <= {"zero", "spikes"}:
        return False
    system, prior = candidate.system, _candidate.expansion(candidate)
    u = prior.shapes @ _candidate.posterior(candidate, prior).mean
    rest = system.problem.matrix @ ndimage.median_filter(u, 3)
    return bool(
        rms(rest - rest.mean()) < _FAINT * np.median(system.readings.stds) * math.sqrt(candidate.factor)
    )


def _safest(scores: Floats, values: Floats) -> int:
    """Of those that nearly tie, the estimate with the least expected relative error."""
    distances, spreads = np.linalg.norm(values[:, None] - values, axis=-1), values.std(axis=1)
    risks = distances / (np.hypot(spreads, _FLATTEST * spreads.max()) + 1e-300) @ _draws.shares(scores)
    return int(np.where(scores >= scores.max() - TIE / 2, risks, np.inf).argmin())


def chosen(problem: Problem, found: list[Candidate], stated: Noise, *, has_outliers: bool) -> Choice:
    """Each that matters pays for the bounds, and scores no more than a repeat of its settings does."""
    # The readings were taken to show something, so they are unlikely to be mere outliers on a blank.
    found = [each._replace(score=each.score - TIE * _is_blank(each)) for each in found]
    found.sort(key=score_of, reverse=True)
    scores, values = np.array([each.score for each in found]), list[Floats]()

    def safest() -> int:
        while (k := len(values)) < len(found) and (not k or scores[k] > scores[:k].max() - 2 * TIE):
            if not k or scores[k] > scores[:k].max():
                found[k] = _pinning.within_bounds(found[k])
            mode = _mode.mode(found[k], 1)
            scores[k] = found[k].score - mode.cost
            values.append(mode.value / found[k].system.problem.unit)
        return _safest(scores[: len(values)], np.array(values))

    repeated: dict[int, tuple[Recipe, Noise]] = {}
    while (first := safest()) not in repeated:
        each = found[first]
        repeated[first] = _recipe.of_candidate(each, has_outliers=has_outliers), _noise_of(each, stated)
        if len(repeated) == _MOST_REPEATS or len(found) == 1:
            break
        odds = odds_of(name_of(each))
        again = _solution.placed(problem, *repeated[first])
        odds += _noises.log_prior(each.noise, stated, problem)
        if again.score + odds < each.score - TIE / 4:
            mode = _mode.mode(again, 1)
            scores[first], values[first] = again.score + odds - mode.cost, mode.value / problem.unit
    paid = [each._replace(score=score) for each, score in zip(found, scores, strict=True)]
    return Choice(*repeated[first], [paid.pop(first), *sorted(paid, key=score_of, reverse=True)])
