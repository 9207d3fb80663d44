"""The settings for one or more signals: what a user gave, and the best choice of the rest."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...base._preparation import replaced
from ...model._likelihood import require_counts
from ...model._noise import COUNTS, Noise, closed
from . import _noises, _recipe, _solution
from ._choice import Choice, choose
from ._priors import FIRST, TIE, Name, Options, name_of
from ._problem import Problem
from ._recipe import Recipe

_MOST_CHANNELS = 4  # from which the settings are chosen
_NO_EFFECTS = {"relative": 0.0, "correlation": 0.0, "rounding": 0.0, "saturation": (-math.inf, math.inf)}


class Given(NamedTuple):
    kind: str  # of noise
    noise: Noise
    sums: Sequence[Name]
    recipe: Recipe | None
    prior: str = "auto"  # the name that was asked for
    reserve: Sequence[Name] = ()

    @property
    def is_complete(self) -> bool:
        return self.recipe is not None and _noises.is_known(self.noise)

    def allowed(self) -> Noise:
        """With the effects ruled out that the kind of noise lacks."""
        if self.kind == "auto":
            return self.noise
        ruled_out = _NO_EFFECTS | {"outliers": False}
        if self.kind != "poisson" and self.noise.relative is None:
            ruled_out |= {"gain": 0.0, "offset": 0.0, "read_noise": 0.0}
        return replaced(self.noise, **{k: v for k, v in ruled_out.items() if getattr(self.noise, k) is None})


def _with_counts(noise: Noise, problem: Problem) -> Noise:
    require_counts(problem.data)
    return replaced(noise, **COUNTS)


def _of_one(problem: Problem, given: Given, tick: Callable[[], object]) -> Choice:
    stated = given.allowed()
    sums = given.sums if given.recipe is None else [given.recipe.name]
    options = Options(sums, stated.outliers is not False, tick, given.reserve)
    choice = choose(problem, stated, options)
    if given.kind == "poisson" and stated.gain is None and not choice.noise.gain:
        choice = choose(problem, _with_counts(stated, problem), options)
    return choice if given.recipe is None else choice._replace(recipe=given.recipe)


def settings(problems: Sequence[Problem], given: Given, tick: Callable[[], object] = int) -> Choice:
    """Several signals share the choice that gives them all the greatest evidence. It has no candidates."""
    if given.recipe is not None and given.is_complete:
        data = np.concatenate([each.data for each in problems])
        is_counted = given.kind == "poisson" and given.noise.gain is None
        noise = _with_counts(given.noise, problems[0]) if is_counted else given.noise
        return Choice(given.recipe, closed(noise)._at(data), [])
    if len(problems) == 1:
        return _of_one(problems[0], given, tick)
    some = problems[:: math.ceil(len(problems) / _MOST_CHANNELS)]
    own = [_of_one(each, given, tick)[:2] for each in some]
    united = _recipe.united([recipe for recipe, _ in own])

    def evidence(pair: tuple[Recipe, Noise]) -> float:
        return sum(_solution.solve(one, pair[1], _solution.pieces(one, *pair)).log_evidence for one in some)

    recipe, noise = max(own + [(united, noise) for _, noise in own], key=evidence)
    return Choice(recipe, noise, [])


def noise_alone(problems: Sequence[Problem], stated: Noise) -> Noise:
    """For a prior that the evidence does not score. Its likelihood takes the readings one by one."""
    plain = replaced(stated, relative=0.0, correlation=0.0, rounding=0.0)
    recipe, noise, _ = settings(problems, Given("auto", plain, FIRST, None))
    solutions = (_solution.solve(each, noise, _solution.pieces(each, recipe, noise)) for each in problems)
    found = replaced(noise, outliers=bool(stated.outliers) or any(each.is_aside.any() for each in solutions))
    law = {"std": None} if found.gain else {"gain": 0.0, "offset": 0.0, "read_noise": 0.0}
    return replaced(found, saturation=noise.saturation or _NO_EFFECTS["saturation"], **law)


def likelier_noise(problem: Problem, given: Given, choice: Choice) -> tuple[Noise, bool] | None:
    """The noise that the data call for, if what was given is far from it; and whether it has outliers."""
    if not choice.candidates or (given.kind == "auto" and not _noises.is_known(given.noise)):
        return None
    best = choice.candidates[0]
    sums = list(dict.fromkeys([*(each for each in FIRST if each in given.sums), name_of(best)]))
    stated = given.noise
    free = Noise(saturation=stated.saturation, outliers=stated.outliers, correlation=stated.correlation)
    other = choose(best.system.problem, free, Options(sums, free.outliers is not False))
    if other.candidates[0].score < best.score + 2 * TIE:
        return None
    return other.noise, "outliers" in other.candidates[0].parts
