"""The search and the solve, with their checks and their progress."""

import numpy as np
from tqdm import tqdm

from ...model._noise import Noise
from ...selection.evidence import _given as _selection
from ...selection.evidence import _solution, _tiles
from ...selection.evidence._choice import Choice
from ...selection.evidence._given import Given
from ...selection.evidence._problem import Problem
from ...selection.evidence._recipe import Recipe
from ...selection.evidence._solution import Solution
from . import _given

_FAINTEST = 1e-16


def choice_of(problems: list[Problem], given: Given, *, progress: bool) -> Choice:
    spread = max(np.ptp(each.data) for each in problems)
    if given.noise.std is not None and np.max(given.noise.std) < _FAINTEST * spread:
        got = np.max(given.noise.std)
        raise ValueError(f"noise_std must be at least {_FAINTEST:g} of the data's range, got {got:g}")
    layout = "Choosing the settings: {n} tried [{elapsed}]"
    with tqdm(bar_format=layout, disable=given.is_complete or not progress) as bar:
        return _selection.settings(problems, given, bar.update)


def solved(problem: Problem, recipe: Recipe, noise: Noise, *, progress: bool) -> Solution:
    _given.require_knots(recipe, _tiles.length(problem, recipe.spacing))
    count, pieces = len(_tiles.tiles(problem, recipe.spacing)), _solution.pieces(problem, recipe, noise)
    return _solution.solve(
        problem, noise, tqdm(pieces, "Restoring", count, unit="tile", disable=not progress)
    )
