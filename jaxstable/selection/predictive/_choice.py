"""The prior with the best score, and the noise level that goes with it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special
from tqdm import tqdm

from ...base._rounding import three_digits
from ..families._edges import Edges
from ..families._family import Family, Settings
from ..families._field import Field
from . import _search
from ._cross_validation import CrossValidation

_MOST_GUESSES = 6  # at the noise level


class Candidate(NamedTuple):
    family: Family
    settings: Settings
    score: float  # the logarithm of the withheld readings' density, less the first candidate's
    probability: float  # that it predicts best


class Choice(NamedTuple):
    family: Family
    settings: Settings
    candidates: tuple[Candidate, ...] = ()  # the chosen one first

    def in_units(self, unit: float) -> "Choice":
        moved = (each._replace(settings=each.settings.in_units(unit)) for each in self.candidates)
        return Choice(self.family, self.settings.in_units(unit), tuple(moved))


def progress_bar(progress: bool) -> tqdm:
    return tqdm(bar_format="Choosing the settings: {n} tried [{elapsed}]", disable=not progress)


def gauge(families: Sequence[Family]) -> Family:
    """The family whose fits show the noise. A field would leave every edge in its residuals."""
    others = [each for each in families if not isinstance(each, Field)]
    return others[0] if others and not others[0].refines(Edges(others[0].ndim)) else Edges(families[0].ndim)


def first_level(validation: CrossValidation, family: Family, *, is_open: bool) -> float:
    """The noise level at which the family's usual settings leave about that much noise."""
    trials, level = validation.of(family), 1.0
    (problem, (u, _), *_), given = (
        trials.folds[0],
        Settings(tv_weight=0.0 if is_open and type(family) is Edges else None),
    )
    for _ in range(_MOST_GUESSES):
        found = trials(family.first(given, problem, u, level**2)).level
        if abs(math.log2(found / level)) < 1 / 2:
            break
        level = three_digits(found)
    return level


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
    entries = sorted(entries, key=lambda each: (each is not first, each.score.costs.sum()))
    level = level if is_fixed else three_digits(max(first.score.level, least))
    leads = np.array([each.score.lead(first.score) for each in entries[1:]])
    shares = special.softmax([0, *(special.log_ndtr(leads) - special.log_ndtr(-leads))])

    def candidate(entry: _search.Entry, share: float) -> Candidate:
        found = entry.settings.times(level**-2)
        found = found._replace(
            weight=three_digits(found.weight), tv_weight=found.tv_weight and three_digits(found.tv_weight)
        )
        score = float(first.score.costs.sum() - entry.score.costs.sum())
        return Candidate(entry.family, found.with_given(given), score, float(share))

    candidates = tuple(map(candidate, entries, shares))
    return Choice(*candidates[0][:2], candidates), level
