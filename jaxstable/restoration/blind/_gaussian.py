"""The last percents of a Gaussian's width. It removes no wave outright, so only edges show them."""

import functools
from typing import NamedTuple

import numpy as np

from ...base._compilation import jit
from ...base._types import Floats
from ...model._noise import Noise
from ...selection.families._edges import Edges
from ...selection.families._family import Family, Settings
from ...selection.families._spikes import Spikes
from ...selection.predictive import _search
from ...solvers._driver import Task
from ...solvers.start import _start
from ...spaces._space import Space
from .. import _units
from . import _kinds
from ._evidence import Evidence
from ._kinds import FAINT_NOISE, Formula
from ._observed import View
from ._scene_spectrum import USUAL_SOFTNESS

_SAME_WIDTHS = 1.2  # a ratio that the scene alone can cause
_STEP, _STEPS = 1.015, range(-12, 29)  # the ratio of the widths that are tried, and its powers
_NARROWER, _LEAST_RISE = 8, 0.01  # so many steps from a valley, the energy for each reading has risen by this
_ALPHA, _KNEES = 0.3, {1: 2**-8, 2: 0.25, 3: 0.25}  # of a prior for sharp edges, in noise levels
_SKEWED = 1.5  # the least skewness of data that may be of spikes
_SEEN, _PRICES = 2.0, {"edges": 4.0, "spikes": 6.0}  # a node counts from so many noise levels, and costs this

_log_prob = jit(lambda density, u: density.log_prob(u))


class _Mode(NamedTuple):
    energy: float
    cost: float  # the misfit, and a price for each edge or spike; unlike the energy it compares families


def _valley(formula: Formula, view: View, family: Family) -> tuple[float, Formula] | None:
    """The width under which the mode is most probable, and its cost.

    Edges are single steps, and spikes single nodes, only under the true width. None for a photograph, whose
    mode gains all the way to no blur.
    """
    data, noise = view.tiles[-1].astype(float), Noise(max(view.std, FAINT_NOISE[formula.ndim]))

    def at(steps: float) -> Formula:
        return formula._replace(numbers=tuple(each * _STEP**steps for each in formula.numbers))

    widest = np.array(at(_STEPS[-1] + 4).weights().shape)  # one shape, for one compilation

    def task_at(steps: int) -> Task:
        psf = np.pad(weights := at(steps).weights(), ((widest - weights.shape) // 2)[:, None])
        (channel,) = _units.in_noise_units(data[None], psf, noise, (-np.inf, np.inf))
        return channel.grounded(family.has_origin, family.is_sparse).task()

    first, sharp = task_at(0), Settings(_ALPHA if isinstance(family, Edges) else None)
    problem = first.opened(family.terms(Settings(1.0, 1.0, 1.0, 1), first.init))[0]
    settings = family.first(sharp, problem, first.init, 1.0)
    if not family.is_sparse:
        settings = family.at_knee(sharp, _KNEES[data.ndim], float(problem.contrast))
    terms = family.terms(settings, first.init)

    @functools.cache
    def mode(steps: int) -> _Mode:
        problem, run = (task := task_at(steps)).opened(terms)
        u = np.asarray(_start.advance(problem, run, _start.plan(problem).rounds).u)
        misfit, (term,) = -float(_log_prob(task.likelihood, u)), problem.terms
        outputs = [u] if family.is_sparse else [np.diff(u, axis=k, append=0) for k in range(u.ndim)]
        count = np.sum(np.abs(outputs).max(axis=0) > _SEEN)
        return _Mode(misfit - float(_log_prob(term, u)), misfit + _PRICES[family.label] * count)

    def energy(steps: int) -> float:
        return mode(steps).energy

    # Under too narrow a blur a spike splits in two, which makes a valley of its own.
    best = min(_STEPS[::4], key=energy) if family.is_sparse else _search.descend(energy, 0, _STEPS, (4,))
    least = _LEAST_RISE * view.readings / len(view.tiles)
    if best in (_STEPS[0], _STEPS[-1]) or not energy(best - _NARROWER) > energy(best) + least:
        return None
    best = _search.descend(energy, best, range(best - 3, best + 4), (2, 1))
    before, here, after = map(energy, range(best - 1, best + 2))
    vertex = (before - after) / (2 * max(before - 2 * here + after, 1e-9))  # of the parabola through those
    return mode(best).cost, at(best + np.clip(vertex, -1, 1))


def may_be_spikes(data: Floats) -> bool:
    values = data - np.nanmean(data)
    return bool(abs(np.nanmean(values**3)) > _SKEWED * np.nanstd(values) ** 3)


def refined(evidence: Evidence, first: Formula, view: View) -> Formula:
    """The scene's softness is too like a Gaussian to be fitted with it, so it is then held to the usual."""
    faint = FAINT_NOISE[first.ndim]
    fit = _kinds.fitted(evidence, first, view.most, _kinds.SOFTNESS, faint)
    softness, formula = min(fit.softness, USUAL_SOFTNESS), fit.formula
    if max(formula.sizes) < _SAME_WIDTHS * min(formula.sizes):
        formula = formula._replace(numbers=(float(np.mean(formula.sizes)),))
    formula = _kinds.fitted(evidence, formula, view.most, (softness, softness), faint).formula
    valleys = [
        _valley(formula, view, family(Space(view.tiles[-1].shape)))
        for family in (Edges, Spikes)[: 1 + may_be_spikes(view.tiles[-1])]
    ]
    return min([each for each in valleys if each] or [(0.0, formula)])[1]
