"""The choice of the settings, on knots that are fine enough."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ...base._preparation import replaced
from ...base._types import Floats, Indices
from ...model._noise import Noise
from . import _candidate, _fields, _finalists, _noises, _solution, _tiles
from ._candidate import Candidate
from ._finalists import Choice
from ._priors import TIE, Options
from ._problem import Problem
from ._recipe import MOST_KNOTS
from ._search import JointSearch

_FINER = 4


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


def _level(whole: Problem, stated: Noise, options: Options, spacing: float, activity: Floats) -> _Level:
    """On the tile with the most `activity`."""
    nodes, may_refine = slice(0, whole.nodes), bool(_finer(whole, spacing))
    if len(whole.shape) == 1:
        nodes = _tiles.busiest(whole, _tiles.length(whole, spacing), activity)
    part, rows = whole.excerpt(nodes)
    own = _noises.of_readings(stated, rows)
    found = JointSearch(part, own, options, spacing).run(may_refine=may_refine)
    is_rough = options.is_brief or (may_refine and found[0].is_crowded)
    choice = _finalists.chosen(part, found[:1] if is_rough else found, own, has_outliers=options.has_outliers)
    std = stated.std if choice.noise._grows() or np.ndim(stated.std) else choice.noise.std
    noise = replaced(choice.noise, std=std)._at(whole.data)
    return _Level(choice._replace(noise=noise), spacing, nodes, rows)


def _is_suspect(best: Candidate) -> bool:
    """Detail that the knots miss passes for correlated noise, or for bursts."""
    kinds = ("outliers",) if "peaks" in best.parts else ("outliers", "spikes")  # beside peaks, spikes keep it
    is_in_runs = any((np.diff(best.places(kind)) == 1).any() for kind in kinds)
    is_local = 2 * best.system.problem.reach < best.system.problem.nodes
    return is_local and bool(best.noise.correlation or is_in_runs)


def _evidence(problem: Problem, level: _Level, where: _Level) -> float:
    """Of a level's settings on the tile of another, less what atoms gain by a count in each tile."""
    part, (recipe, noise, _) = problem.excerpt(where.nodes)[0], level.choice
    noise, count = _noises.of_readings(noise, where.rows), len(_tiles.tiles(part, level.spacing))
    found = _solution.solve(part, noise, _solution.pieces(part, recipe, noise))
    return found.log_evidence - TIE / 2 * count * (recipe.name != ("field",))


def choose(problem: Problem, stated: Noise, options: Options) -> Choice:
    """A long signal is first taken whole on coarse knots. Finer ones are then tried where it fits worst."""
    level = functools.partial(_level, problem, stated, options)
    first = _fields.coarsest((_tiles.MOST_NODES,) if problem.nodes > _tiles.MOST_NODES else problem.shape)
    levels = [level(first, np.abs(np.diff(problem.data, prepend=problem.data[0])))]
    while not options.is_brief and (spacing := _finer(problem, (last := levels[-1]).spacing)):
        errors = np.abs(problem.data[last.rows] - _candidate.fitted(last.best))
        misfit = np.zeros(len(problem.data))
        misfit[last.rows] = errors / last.best.system.readings.stds
        if last.best.is_crowded:
            levels = [level(spacing, misfit)]
            continue
        if not (_is_suspect(last.best) and _fits(problem, 1.0)):
            break
        # The finest tile is the quickest, and shows whether there is any detail that the knots miss.
        finest = level(1.0, misfit)
        lead = _evidence(problem, finest, finest) - _evidence(problem, last, finest)
        if lead < -TIE * bool(last.best.noise.correlation):
            break
        levels.append(finest if spacing == 1 else level(spacing, misfit))
    return (
        max(levels, key=lambda each: _evidence(problem, each, levels[0])) if levels[1:] else levels[0]
    ).choice
