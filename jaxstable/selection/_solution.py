"""The estimate under given settings. Only the atoms are still to be found."""

import dataclasses
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._types import Floats, Indices
from ..model._noise import Noise
from . import _bounds, _candidate, _noises, _tiles
from ._candidate import Candidate, Expansion, Gaussian
from ._dictionary import Dictionary, Family
from ._fields import SMOOTHNESSES, Field
from ._priors import TIE, name_of, score_of
from ._problem import Problem
from ._pursuit import Pursuit
from ._recipe import ATOMS, Recipe
from ._system import Readings, System
from ._tiles import Tile

_ROUNDS = 5  # between the fit and a noise that depends on it
_REFERENCE = 1 / 8  # the length of the field by which the resolution is measured, over the signal's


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
    plain = tuple(kind for kind in family.kinds if kind != "outliers")
    for kinds in dict.fromkeys([family.kinds, plain if "outliers" in best.parts else family.kinds]):
        start = _pursued(
            loose, Family(kinds, family.field, alpha=family.alpha), noise, None, best.score - 2 * TIE
        )
        if any(not np.array_equal(start.places(kind), best.places(kind)) for kind in family.kinds):
            best = max(best, _pursued(system, family, noise, start, best.score), key=score_of)
    return best


def placed(problem: Problem, recipe: Recipe, noise: Noise) -> Candidate:
    """The atoms, and in turn with them the Gaussian readings for a noise that depends on the fit."""
    problem = dataclasses.replace(problem, is_on_zero=True) if recipe.components.get("zero") else problem
    family, has_intervals = (
        recipe.family(has_outliers=noise.outliers is not False),
        _noises.has_intervals(noise, problem),
    )

    def system(readings: Readings) -> System:
        return System(problem, readings, recipe.unit, recipe.spacing())

    best = _from_scratch(system(_noises.first_readings(problem, noise)), family, noise)
    for _ in range(_ROUNDS if has_intervals or noise._grows else 0):
        if has_intervals:
            readings = _noises.with_intervals(best, noise, is_known=True).readings
        else:
            readings = _noises.readings(problem, noise, _candidate.fitted(best), is_known=True)
        last, best = best, _pursued(system(readings), family, noise, best)
        if abs(best.score - last.score) < 1 / 4:
            break
    return best


class Mode(NamedTuple):
    """Of a candidate, within the bounds."""

    prior: Expansion
    fit: Gaussian
    value: Floats
    cost: float  # of the bounds, to the score
    held: Indices


def mode(candidate: Candidate) -> Mode:
    prior = _candidate.expansion(candidate)
    fit = _candidate.posterior(candidate, prior)
    return Mode(prior, fit, *_bounds.nearest(candidate.system.problem, prior.shapes, fit, fit.mean))


def resolution(candidate: Candidate, value: Floats) -> Floats:
    """The share of a prior's variance that the data remove at each node.

    A chosen prior may be stiff enough to bridge any gap. So it is a rough field of the estimate's size, or
    for spikes a spike at that node.
    """
    system, problem = candidate.system, candidate.system.problem
    if set(name_of(candidate)) - {"zero"} == {"spikes"} and candidate.family.scales:
        odds = system.norms("spikes") * candidate.family.scales["spikes"] ** 2 / candidate.factor
        return odds / (1 + odds)
    field = Field(SMOOTHNESSES[0], _REFERENCE * max(problem.shape))
    size = max((value / system.unit).std(), problem.unit / system.unit) ** 2 / candidate.factor
    (values, vectors), covariance = system.spectrum(field), field.covariance(problem.shape, system.spacing)
    along = system.knots @ (covariance @ (system.gram @ vectors))
    prior = system.knots.multiply(system.knots @ covariance).sum(axis=1)
    return np.clip(along**2 @ (size / (1 + size * values)) / prior, 0, 1)


class Piece(NamedTuple):
    tile: Tile
    rows: Indices  # its readings
    candidate: Candidate


def pieces(problem: Problem, recipe: Recipe, noise: Noise) -> Iterator[Piece]:
    for tile in _tiles.tiles(problem, recipe.spacing()):
        part, rows = problem.excerpt(tile.nodes)
        if len(rows):
            yield Piece(tile, rows, placed(part, recipe, _noises.of_readings(noise, rows)))


class Solution(NamedTuple):
    """All are arrays of a fixed shape."""

    value: Floats
    resolution: Floats
    score: Floats
    is_aside: np.ndarray
    readings: Floats  # the Gaussian ones that stood for the data
    stds: Floats  # theirs
    variances: Floats  # at each node: of the level, of the slope, and of each kind of atom at its place there
    is_held: np.ndarray  # at a bound


def solve(problem: Problem, recipe: Recipe, noise: Noise, found: Iterator[Piece] | None = None) -> Solution:
    nodes, count = problem.nodes, len(problem.data)
    value, weights, fixed, score = np.zeros(nodes), np.zeros(nodes), np.zeros(nodes), 0.0
    is_aside, is_held, variances = (
        np.zeros(count, bool),
        np.zeros(nodes, bool),
        np.zeros((2 + len(ATOMS), nodes)),
    )
    readings, stds = problem.data.copy(), _noises.stds(noise, problem.data).copy()
    middles = (problem.spans[0] + problem.spans[1] - 1) // 2
    for tile, rows, candidate in pieces(problem, recipe, noise) if found is None else found:
        best, share, system = mode(candidate), _tiles.weights(tile, nodes), candidate.system
        value[tile.nodes] += share * (best.value - problem.centre)
        weights[tile.nodes] += share
        fixed[tile.core], is_held[tile.nodes.start + best.held] = (
            tile.own(resolution(candidate, best.value)),
            True,
        )
        is_own = (middles[rows] >= tile.core.start) & (middles[rows] < tile.core.stop)
        score += (candidate.score - best.cost) * is_own.mean()
        is_aside[rows[is_own]] = np.isin(np.flatnonzero(is_own), candidate.places("outliers"))
        readings[rows[is_own]] = system.readings.values[is_own]
        stds[rows[is_own]] = system.readings.stds[is_own] * math.sqrt(candidate.factor)
    is_solved = weights > 0  # no reading sees the tiles of a long gap
    value = np.interp(np.arange(nodes), np.flatnonzero(is_solved), value[is_solved] / weights[is_solved])
    value = (problem.centre + value).clip(problem.lower, problem.upper)
    return Solution(value, fixed, np.array(score), is_aside, readings, stds, variances, is_held)
