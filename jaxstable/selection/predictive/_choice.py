"""The prior with the best score, and the noise level that goes with it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special
from tqdm import tqdm

from ...base._rounding import three_digits
from ...solvers.start._problem import Run
from ..families._edges import Edges
from ..families._family import Family, Move, Settings
from . import _search
from ._cross_validation import CrossValidation, Trials
from ._score import Score

_MOST_GUESSES, _COARSE = 6, 4  # at the noise level; a factor on its square


class Candidate(NamedTuple):
    family: Family
    settings: Settings
    score: float  # the logarithm of the withheld readings' density, less the first candidate's
    probability: float  # that it predicts best


class Choice(NamedTuple):
    family: Family
    settings: Settings
    candidates: tuple[Candidate, ...] = ()  # the chosen one first
    score: float = math.nan  # its mean log-density of a withheld reading, in the data's units

    def in_units(self, unit: float) -> "Choice":
        moved = (each._replace(settings=each.settings.in_units(unit)) for each in self.candidates)
        return self._replace(settings=self.settings.in_units(unit), candidates=tuple(moved))


def progress_bar(progress: bool) -> tqdm:
    return tqdm(bar_format="Choosing the settings: {n} tried [{elapsed}]", disable=not progress)


def gauge(families: Sequence[Family]) -> Family:
    """The family whose fits show the noise. A field would leave every edge in its residuals."""
    edges, first = [each for each in families if type(each) is Edges], families[0]
    return edges[0] if edges else Edges(first.space) if first.name == "smooth" else first


def usual(trials: Trials, level: float, is_open: bool) -> Settings:
    fold, has_total_variation = trials.folds[0], is_open and type(trials.family) is Edges
    given = Settings(tv_weight=0.0 if has_total_variation else None)
    return trials.family.first(given, fold.problem, fold.start[0], level**2)


def usual_score(validation: CrossValidation, family: Family) -> Score:
    """By which forward models are compared. The search begins with the same trial."""
    return (trials := validation.of(family))(usual(trials, 1.0, False))


def gauged(
    validation: CrossValidation, family: Family, *, is_fixed: bool, is_open: bool
) -> tuple[float, list[Run]]:
    """The noise level at which the family's usual settings do well, unless it `is_fixed`, and their fits."""
    trials, level = validation.of(family), 1.0
    if is_fixed:
        return level, trials.fits(usual(trials, level, is_open))
    for _ in range(_MOST_GUESSES):
        found = trials(usual(trials, level, is_open)).level
        if abs(math.log2(found / level)) < 1 / 2:
            break
        level = three_digits(found)
    # What a fit leaves may be its own error, or too little where it follows its readings closely.
    first = usual(trials, level, is_open)
    best = _search.tuned(trials, [Move(weight=_COARSE)], first, Settings())
    return level * math.sqrt(best.weight / first.weight), trials.fits(best)


def chosen(
    validation: CrossValidation,
    families: Sequence[Family],
    given: Settings,
    level: float,
    *,
    is_fixed: bool,
    is_open: bool = False,
    least: float = 0.0,
) -> tuple[Choice, float]:
    """Also the noise level, over that which the trials assume.

    That is near `level`, or `is_fixed` at it. It is at `least` so much.
    """
    if not is_fixed and (given.weight or given.tv_weight):  # a fit depends only on these times the variance
        level = chosen(
            validation,
            [gauge(families)],
            Settings(order=given.order if given.order != 3 else None),
            level,
            is_fixed=False,
        )[1]
        is_fixed = True
    entries = _search.entries(validation.of, families, given.times(level**2), level**2, is_open=is_open)
    first = _search.leader(entries)
    entries = sorted(entries, key=lambda each: (each is not first, first.score.gains(each.score).sum()))
    level = level if is_fixed else three_digits(max(first.score.level, least))
    leads = np.array([each.score.lead(first.score) for each in entries[1:]])
    shares = special.softmax([0, *(special.log_ndtr(leads) - special.log_ndtr(-leads))])

    def candidate(entry: _search.Entry, share: float) -> Candidate:
        found = entry.settings.times(level**-2)
        found = found._replace(
            weight=three_digits(found.weight), tv_weight=found.tv_weight and three_digits(found.tv_weight)
        )
        score = float(entry.score.gains(first.score).sum())
        return Candidate(entry.family, found.with_given(given), score, float(share))

    candidates = tuple(map(candidate, entries, shares))
    score = -float(first.score.costs.mean()) - validation.of(first.family).folds[0].log_std
    return Choice(*candidates[0][:2], candidates, score), level
