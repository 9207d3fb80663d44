"""The choice of the settings: the search on knots that are fine enough, and with the bounds."""

import math
from typing import NamedTuple

import numpy as np

from .._preparation import replaced
from .._types import Indices
from ..model._noise import Noise
from . import _candidate, _fields, _mode, _noises, _recipe, _solution, _tiles
from ._candidate import Candidate
from ._priors import TIE, Options, score_of
from ._problem import Problem
from ._pursuit import MOST_ATOMS
from ._recipe import MOST_KNOTS, Recipe, four_digits
from ._search import JointSearch

_FINER = 4


class Choice(NamedTuple):
    recipe: Recipe
    noise: Noise
    candidates: list[Candidate]  # the best first; on an excerpt, if the signal is solved in tiles


def _within_bounds(found: list[Candidate]) -> list[Candidate]:
    """Each pays for the bounds, unless it is too far behind to matter."""
    problem, best, paid = found[0].system.problem, -math.inf, []
    if np.isinf([problem.lower, problem.upper]).all():
        return found
    for each in found:
        paid.append(
            each._replace(score=each.score - _mode.mode(each, 1).cost)
            if each.score > best - 2 * TIE
            else each
        )
        best = max(best, paid[-1].score)
    return sorted(paid, key=score_of, reverse=True)


def _noise_of(best: Candidate, stated: Noise, whole: Problem) -> Noise:
    """What was stated stays as it is."""
    noise = best.noise._times(math.sqrt(best.factor))
    if not _noises.is_known(stated) and not _noises.is_counted(noise, best.system.problem):
        numbers = {name: getattr(noise, name) for name in ("std", "gain", "read_noise", "relative")}
        noise = replaced(noise, **{name: value and four_digits(value) for name, value in numbers.items()})
    else:
        noise = best.noise
    std = None if noise._grows and stated.std is None else stated.std if np.ndim(stated.std) else noise.std
    return replaced(noise, std=std, outliers=stated.outliers)._at(whole.data)


def _chosen(
    whole: Problem, nodes: slice, stated: Noise, options: Options, spacing: float
) -> tuple[Choice, Indices]:
    part, rows = whole.excerpt(nodes)
    found = _within_bounds(JointSearch(part, _noises.of_readings(stated, rows), options, spacing).run())
    return Choice(
        _recipe.of_candidate(found[0], has_outliers=options.has_outliers),
        _noise_of(found[0], stated, whole),
        found,
    ), rows


def _is_crowded(best: Candidate) -> bool:
    """Whether the signal may have detail that the knots miss. Such detail passes for correlated noise too."""
    is_in_runs = any((np.diff(best.places(kind)) == 1).any() for kind in ("outliers", "spikes"))
    is_local = 2 * best.system.problem.reach < best.system.problem.nodes
    return best.freedom > MOST_ATOMS / 2 or (is_local and bool(best.noise.correlation or is_in_runs))


def choose(problem: Problem, stated: Noise, options: Options) -> Choice:
    """A long signal is first taken whole on coarse knots. Finer ones are then tried where it fits worst."""
    is_long, nodes = problem.nodes > _tiles.MOST_NODES, slice(0, problem.nodes)
    spacing = _fields.coarsest((_tiles.MOST_NODES,) if is_long else problem.shape)
    if is_long:
        roughness = np.abs(np.diff(problem.data, prepend=problem.data[0]))
        nodes = _tiles.busiest(problem, _tiles.length(problem, spacing), roughness)
    choice, rows = last, _ = _chosen(problem, nodes, stated, options, spacing)
    while (
        spacing > 1
        and len(problem.shape) == 1
        and not options.is_brief
        and _is_crowded(best := last.candidates[0])
    ):
        spacing, misfit = float(math.ceil(spacing / _FINER)), np.zeros(len(problem.data))
        if (size := _tiles.length(problem, spacing)) > MOST_KNOTS * spacing:
            break
        misfit[rows] = np.abs(problem.data[rows] - _candidate.fitted(best)) / best.system.readings.stds
        last, rows = _chosen(
            problem, nodes := _tiles.busiest(problem, size, misfit), stated, options, spacing
        )
        part = problem.excerpt(nodes)[0]
        coarse, fine = (
            _solution.placed(part, each.recipe, _noises.of_readings(each.noise, rows)).score
            for each in (choice, last)
        )
        choice = last if fine > coarse + TIE else choice
    return choice
