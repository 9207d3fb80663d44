"""The choice of the settings, on knots that are fine enough."""

import math
from typing import NamedTuple

import numpy as np

from .._preparation import replaced
from .._types import Floats, Indices
from ..model._noise import Noise
from . import _candidate, _fields, _finalists, _noises, _solution, _tiles
from ._candidate import Candidate
from ._finalists import Choice
from ._priors import TIE, Options
from ._problem import Problem
from ._pursuit import MOST_ATOMS
from ._recipe import MOST_KNOTS
from ._search import JointSearch

_FINER = 4
_CROWDED = MOST_ATOMS / 2  # degrees of freedom


class _Level(NamedTuple):
    """The choice on knots of one spacing."""

    choice: Choice
    spacing: float
    nodes: slice
    rows: Indices

    @property
    def best(self) -> Candidate:
        return self.choice.candidates[0]


def _finer(problem: Problem, spacing: float) -> float | None:
    finer = float(math.ceil(spacing / _FINER))
    return finer if spacing > 1 and len(problem.shape) == 1 and _fits(problem, finer) else None


def _fits(problem: Problem, spacing: float) -> bool:
    return _tiles.length(problem, spacing) <= MOST_KNOTS * spacing


def _level(
    whole: Problem, stated: Noise, options: Options, spacing: float, activity: Floats, limit: float
) -> _Level:
    """On the tile with the most `activity`. Beyond the `limit` on its freedom, the search is cut short."""
    nodes = slice(0, whole.nodes)
    if len(whole.shape) == 1:
        nodes = _tiles.busiest(whole, _tiles.length(whole, spacing), activity)
    part, rows = whole.excerpt(nodes)
    own = _noises.of_readings(stated, rows)
    found = JointSearch(part, own, options, spacing).run(limit)
    is_rough = options.is_brief or found[0].freedom > limit
    choice = _finalists.chosen(found[:1] if is_rough else found, own, has_outliers=options.has_outliers)
    std = stated.std if choice.noise._grows() or np.ndim(stated.std) else choice.noise.std
    return _Level(
        choice._replace(noise=replaced(choice.noise, std=std)._at(whole.data)), spacing, nodes, rows
    )


def _is_suspect(best: Candidate) -> bool:
    """Detail that the knots miss passes for correlated noise, or for bursts."""
    is_in_runs = any((np.diff(best.places(kind)) == 1).any() for kind in ("outliers", "spikes"))
    is_local = 2 * best.system.problem.reach < best.system.problem.nodes
    return is_local and bool(best.noise.correlation or is_in_runs)


def _beats(problem: Problem, fine: _Level, coarse: _Level) -> bool:
    part = problem.excerpt(fine.nodes)[0]
    scores = [
        _solution.placed(part, each.choice.recipe, _noises.of_readings(each.choice.noise, fine.rows)).score
        for each in (fine, coarse)
    ]
    return scores[0] > scores[1] + TIE


def choose(problem: Problem, stated: Noise, options: Options) -> Choice:
    """A long signal is first taken whole on coarse knots. Finer ones are then tried where it fits worst."""

    def level(spacing: float, activity: Floats) -> _Level:
        limit = _CROWDED if _finer(problem, spacing) else math.inf
        return _level(problem, stated, options, spacing, activity, limit)

    def misfit(found: _Level) -> Floats:
        errors = np.abs(problem.data[found.rows] - _candidate.fitted(found.best))
        return np.bincount(found.rows, errors / found.best.system.readings.stds, len(problem.data))

    first = _fields.coarsest((_tiles.MOST_NODES,) if problem.nodes > _tiles.MOST_NODES else problem.shape)
    best = last = level(first, np.abs(np.diff(problem.data, prepend=problem.data[0])))
    while not options.is_brief and (spacing := _finer(problem, last.spacing)):
        if last.best.freedom > _CROWDED:
            best = last = level(spacing, misfit(last))
            continue
        # The finest tile is the quickest, and shows whether there is any detail that the knots miss.
        if not (_is_suspect(last.best) and _fits(problem, 1.0)):
            break
        if not _beats(problem, finest := level(1.0, activity := misfit(last)), last):
            break
        last = finest if spacing == 1 else level(spacing, activity)
        best = last if _beats(problem, last, best) else best
    return best.choice
