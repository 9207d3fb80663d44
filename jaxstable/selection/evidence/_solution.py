"""The estimate under given settings. Only the atoms are still to be found."""

import dataclasses
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import jax
import numpy as np

from ...base._preparation import replaced
from ...base._types import Floats, Indices
from ...model._noise import Noise
from . import _candidate, _mode, _noises, _pinning, _resolution, _shapes, _tiles
from ._candidate import Candidate
from ._dictionary import Dictionary, Family
from ._priors import TIE, name_of, odds_of, score_of
from ._problem import Problem
from ._pursuit import Pursuit
from ._recipe import Recipe
from ._system import Readings, System
from ._tiles import Tile

_ROUNDS = 5  # between the fit and a noise that depends on it


def _pursued(
    system: System, family: Family, noise: Noise, start: Candidate | None, rival: float = -math.inf
) -> Candidate:
    pursuit = Pursuit(Dictionary(system, family))
    fit = pursuit.best(pursuit.begun(start.parts if start else {}, system.square / system.count), rival)
    return _candidate.of_fit(pursuit.dictionary, fit, noise, fit.score + pursuit.volume(fit))


def _from_scratch(system: System, family: Family, noise: Noise) -> Candidate:
    """Also from the atoms that are found with the sizes and the noise left open, as in the search."""
    best, loose = _pursued(system, family, noise, None), system.with_factors((1.0, math.inf))
    if set(best.parts) <= {"trends"} and set(family.kinds) <= {"outliers"}:
        return best
    if family.kinds[0] == "peaks" and not family.field:
        start = _shapes.with_peaks(_pursued(system, Family((), _shapes.stiff(system)), noise, None))
        best = max(best, _pursued(system, family, noise, start, best.score), key=score_of)
    if len(plain := tuple(kind for kind in family.kinds if kind != "outliers")) > 1:
        start = _from_scratch(system, family._replace(kinds=(*plain[:-1], "outliers")), noise)
        start = _pursued(system, family._replace(kinds=plain), noise, start, best.score)
        best = max(best, _pursued(system, family, noise, start, best.score), key=score_of)
    for kinds in dict.fromkeys([family.kinds, plain if "outliers" in best.parts else family.kinds]):
        free = Family(kinds, family.field, alpha=family.alpha)
        start = _pursued(loose, free, noise, None, best.score - 2 * TIE)
        if any(not np.array_equal(start.places(kind), best.places(kind)) for kind in family.kinds):
            best = max(best, _pursued(system, family, noise, start, best.score), key=score_of)
    return best


def placed(problem: Problem, recipe: Recipe, noise: Noise) -> Candidate:
    """The choice of the settings has often found it already."""
    law = replaced(noise, std=None if noise._grows() else noise.std, outliers=None)
    leaves, structure = jax.tree.flatten((recipe, law))
    if (key := (structure, *(np.float64(leaf).tobytes() for leaf in leaves))) not in problem.known:
        problem.known[key] = _placed(dataclasses.replace(problem, known={}), recipe, noise)
    return problem.known[key]


def _placed(problem: Problem, recipe: Recipe, noise: Noise) -> Candidate:
    """The atoms, and in turn with them the Gaussian readings for a noise that depends on the fit."""
    problem = dataclasses.replace(problem, is_on_zero=bool(recipe.components.get("zero")))
    family, has_intervals = recipe.family(), _noises.has_intervals(noise, problem)

    def system(readings: Readings) -> System:
        return System(problem, readings, recipe.unit, recipe.spacing)

    best = _from_scratch(system(_noises.first_readings(problem, noise)), family, noise)
    for _ in range(_ROUNDS if has_intervals or noise._grows() else 0):
        if has_intervals:
            readings = _noises.with_intervals(best, noise, is_known=True).readings
        else:
            readings = _noises.readings(problem, noise, _candidate.fitted(best), is_known=True)
        last, best = best, _pursued(system(readings), family, noise, best)
        if abs(best.score - last.score) < 1 / 4:
            break
    return _pinning.within_bounds(best)


class Piece(NamedTuple):
    tile: Tile
    rows: Indices  # its readings
    candidate: Candidate
    mode: _mode.Mode


def pieces(problem: Problem, recipe: Recipe, noise: Noise) -> Iterator[Piece]:
    for tile in _tiles.tiles(problem, recipe.spacing):
        part, rows = problem.excerpt(tile.nodes)
        if len(rows):
            candidate = placed(part, recipe, _noises.of_readings(noise, rows))
            yield Piece(tile, rows, candidate, _mode.mode(candidate))


class Solution(NamedTuple):
    value: Floats
    resolution: Floats
    log_evidence: float
    is_aside: np.ndarray
    readings: Floats  # the Gaussian ones that stood for the data
    stds: Floats  # theirs


def solve(problem: Problem, noise: Noise, found: Iterable[Piece]) -> Solution:
    nodes, count = problem.nodes, len(problem.data)
    value, fixed, score, odds = _tiles.Blend(nodes), np.zeros(nodes), 0.0, 0.0
    is_aside = np.zeros(count, bool)
    readings, stds = problem.data.copy(), _noises.stds(noise, problem.data).copy()
    middles = (problem.spans[0] + problem.spans[1] - 1) // 2
    for tile, rows, candidate, mode in found:
        value.add(tile, mode.value - problem.centre)
        fixed[tile.core] = tile.own(_resolution.of_candidate(candidate, mode.value))
        is_own = (middles[rows] >= tile.core.start) & (middles[rows] < tile.core.stop)
        shared = float(candidate.system.log_prior(candidate.shares))  # all the tiles have one amplitude
        score += (candidate.score - mode.cost - shared) * is_own.mean()
        odds = odds_of(name_of(candidate)) + shared
        own = rows[is_own]
        is_aside[own] = np.isin(np.flatnonzero(is_own), candidate.places("outliers"))
        readings[own], stds[own] = mode.readings.values[is_own], mode.readings.stds[is_own]
    joined = (problem.centre + value.whole()).clip(problem.lower, problem.upper)
    score += odds + _noises.log_prior(noise, Noise(), problem)
    return Solution(joined, fixed, float(score), is_aside, readings, stds)
