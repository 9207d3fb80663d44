"""Atoms that are placed with the bounds in mind. The nodes that cross one count as read there."""

import dataclasses
import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ...base._types import Indices
from . import _candidate, _mode
from ._candidate import Candidate
from ._dictionary import Dictionary
from ._pursuit import Pursuit
from ._system import System

_ROUNDS = 4
_SLIGHT = 5.0  # a cost of the bounds that no other place of an atom would win back
_APART = 1000  # readings, over which no noise is correlated


def _with_pins(candidate: Candidate, nodes: Indices, is_low: np.ndarray) -> System:
    """Its outliers are left out by their noise, so that no pin can be set aside."""
    system, problem, count = candidate.system, candidate.system.problem, candidate.system.count
    stds, total = system.readings.stds.copy(), count + len(nodes)
    pins = sparse.csr_array(
        (np.full(len(nodes), problem.gain), (np.arange(count, total), nodes)), (total, problem.nodes)
    )
    form = aslinearoperator if isinstance(problem.matrix, LinearOperator) else sparse.csr_array
    matrix = form(sparse.eye_array(total, count)) @ problem.matrix + form(pins)
    values = problem.gain * np.where(is_low, problem.lower[nodes], problem.upper[nodes])
    places = np.r_[problem.places, problem.places[-1] + _APART * np.arange(1, len(nodes) + 1)]
    baseline, data = np.pad(problem.baseline, (0, len(nodes))), np.r_[problem.data, values]
    pinned = dataclasses.replace(
        problem, matrix=matrix, baseline=baseline, data=data, places=places, whole=problem
    )
    stds, aside = np.pad(stds, (0, len(nodes)), constant_values=np.median(stds)), candidate.places("outliers")
    stds[aside] += np.ptp(problem.data) * _APART
    readings = system.readings._replace(values=np.r_[system.readings.values, values], stds=stds)
    return System(pinned, readings, system.unit, system.spacing)


def within_bounds(candidate: Candidate) -> Candidate:
    """With the best score once the bounds are paid for. Its own score does not count them."""
    problem, family = candidate.system.problem, candidate.family
    kinds = tuple(kind for kind in family.kinds if kind != "outliers")
    if not kinds or not problem.is_bounded:
        return candidate
    best, last, cost = candidate, candidate, _mode.mode(candidate, 1).cost
    own, sides = Pursuit(Dictionary(candidate.system, family)), np.zeros(problem.nodes)
    before, aside = own.begun(candidate.parts, candidate.factor).score, {"outliers"} & set(candidate.parts)
    for _ in range(_ROUNDS):
        if cost < _SLIGHT or not math.isfinite(before):
            break
        prior = _candidate.expansion(last)
        u = problem.centre + prior.shapes @ _candidate.posterior(last, prior).mean
        outside = np.maximum(problem.lower - u, u - problem.upper)
        is_far = outside > max(outside.max(), 0) / 2
        sides[is_far] = np.where(u < problem.lower, -1, 1)[is_far]
        system = _with_pins(candidate, nodes := np.flatnonzero(sides), sides[nodes] < 0)
        pursuit = Pursuit(Dictionary(system, family._replace(kinds=kinds)))
        parts = pursuit.dictionary.parts(pursuit.best(pursuit.begun(last.parts, last.factor)))
        fit = own.begun(parts | {kind: candidate.parts[kind] for kind in aside}, last.factor)
        if fit.score == -math.inf:
            break
        last = _candidate.of_fit(own.dictionary, fit, candidate.noise, candidate.score + fit.score - before)
        if last.score - (its := _mode.mode(last, 1).cost) > best.score - cost:
            best, cost = last, its
    return best
