"""Rounds until nothing changes. The score of one field guides its parameters, since steps alone mislead.

A prior that suits wrong parameters can hold them there, and a picture's mode draws a blur toward none.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ..solvers._profile import Values, numbers
from . import _parameters
from ._parameters import Marginal
from ._round import Problem, Round, State

ROUNDS = 20
_SCATTER = 1.0  # of a predictive score, over the root of the number of readings
_HALVINGS = 2  # of the distance between a picture's starts


class Last(NamedTuple):
    before: State
    found: Round
    after: State
    marginal: Marginal | None


class _Visit(NamedTuple):
    state: State
    found: Round
    score: float  # NaN if there is none


class _Search:
    def __init__(self, problem: Problem, state: State) -> None:
        self._problem, self._count, self.visits = problem, int((state.weights > 0).sum()), list[_Visit]()
        self.is_exact = self.visit(state).found.parts[problem.fields[0]].log_evidence is not None
        self.scatter = 1.0 if self.is_exact else _SCATTER * self._count**0.5

    def visit(self, state: State) -> _Visit:
        part, *others = (found := self._problem.solved(state)).parts.values()
        score = (
            self._count * (part._score or math.nan) if part.log_evidence is None else float(part.log_evidence)
        )
        score -= 0 if state.stds is None else float(np.log(state.stds).sum())
        self.visits.append(_Visit(state, found, math.nan if others else score))
        return self.visits[-1]

    def around(self, here: _Visit, moves: list[Values]) -> list[_Visit]:
        state = here.state._replace(pace=self.visits[0].state.pace)
        return [
            self.visit(state._replace(values=state.values | each))
            for each in moves
            if np.isfinite(here.score)
        ]

    def start(self) -> _Visit:
        best, limits = self.visits[0], self._problem.nonlinear
        for level in range(1 if self.is_exact else 1 + _HALVINGS):
            best = _best(
                [best, *self.around(best, _parameters.across_bounds(best.state.values, limits, level))]
            )
        return best

    def spread(self, here: _Visit) -> np.ndarray:
        """Of each held number, over the visits that score about as well."""
        places = np.array(
            [numbers(each.found.values, self._problem.held)[0] for each in (here, *self.visits)]
        )
        return np.sqrt(
            special.softmax([each.score / self.scatter for each in self.visits])
            @ (places[1:] - places[0]) ** 2
        )


def _best(visits: list[_Visit]) -> _Visit:
    return max(visits, key=lambda each: each.score)


def settled(problem: Problem, state: State) -> Last:
    search = _Search(problem, problem.shared_out(state) if len(problem.fields) > 1 else state)
    here, least = search.start(), -math.inf
    for number in range(ROUNDS):
        after, marginal = problem.renewed(here.state, here.found)
        if number == ROUNDS - 1 or (after.is_settled and not marginal):
            break
        if not after.is_settled:
            here = search.visit(after)
            if (
                marginal
                and not search.is_exact
                and here.score < (best := _best(search.visits)).score - search.scatter
            ):
                here, (after, marginal) = best, problem.renewed(best.state, best.found)
                after = after._replace(is_settled=True)
                break
        elif marginal and search.is_exact:
            nearby = search.around(
                here, _parameters.nearby(marginal.profile, here.found.values, problem.held)
            )
            falls = [(each.found.values, here.score - each.score) for each in nearby]
            marginal = _parameters.widened(marginal, here.found.values, problem.held, falls)
            if not (best := _best([here, *nearby])).score > max(here.score, least) + search.scatter:
                break
            here, least = best, best.score
        else:
            break
    if marginal and not search.is_exact and np.isfinite(here.score):
        stds = np.sqrt(np.asarray(marginal.profile.covariance, float).diagonal())
        marginal = marginal._replace(growth=np.hypot(1, search.spread(here) / stds))
    return Last(here.state, here.found, after, marginal)
