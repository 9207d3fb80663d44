"""The choice of the settings, on knots that are fine enough."""

import math

import numpy as np

from .._preparation import replaced
from .._types import Indices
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


def _chosen(
    whole: Problem, nodes: slice, stated: Noise, options: Options, spacing: float
) -> tuple[Choice, Indices]:
    part, rows = whole.excerpt(nodes)
    own = _noises.of_readings(stated, rows)
    found = JointSearch(part, own, options, spacing).run()
    choice = _finalists.chosen(
        found[:1] if options.is_brief else found, own, has_outliers=options.has_outliers
    )
    std = stated.std if choice.noise._grows or np.ndim(stated.std) else choice.noise.std
    return choice._replace(noise=replaced(choice.noise, std=std)._at(whole.data)), rows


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
    may_refine = len(problem.shape) == 1 and not options.is_brief
    while may_refine and spacing > 1 and _is_crowded(best := last.candidates[0]):
        spacing, misfit = float(math.ceil(spacing / _FINER)), np.zeros(len(problem.data))
        if (size := _tiles.length(problem, spacing)) > MOST_KNOTS * spacing:
            break
        misfit[rows] = np.abs(problem.data[rows] - _candidate.fitted(best)) / best.system.readings.stds
        nodes = _tiles.busiest(problem, size, misfit)
        (last, rows), part = _chosen(problem, nodes, stated, options, spacing), problem.excerpt(nodes)[0]
        coarse, fine = (
            _solution.placed(part, each.recipe, _noises.of_readings(each.noise, rows)).score
            for each in (choice, last)
        )
        choice = last if fine > coarse + TIE else choice
    return choice
