"""The free blur, the best formula and no blur, compared by their evidence."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...base._types import Floats
from . import _cepstrum, _kinds, _support
from ._evidence import Evidence
from ._kinds import Formula, FormulaFit
from ._observed import Observed, View, kurtosis

# Gains in the evidence's logarithm, for each reading.
_FORMULA_OVER_NONE, _FORMULA_IF_SHARP, _LEAST_GAIN = 0.002, 0.1, -0.03
FREE_OVER_FORMULA = 0.012  # a free blur also fits some of the scene
_FREE_CLEARLY = 0.009  # over the noise level, since the clearer the data, the more of the scene it fits
_IF_SOFT = 0.3  # the share of that which is needed if the data are blurred in any case
_BESIDE_LINES = 0.25  # of the energy, which one entry keeps beside the long lines of a sharp scene
_FOR_EACH_ENTRY = 1.5  # over all the readings, since it fits some noise too
# The slopes of a scene without edges are no more heavy-tailed than a Gaussian's, before or after restoring.
_LEAST_KURTOSIS, _LEAST_UNEVENNESS = 3.3, 2.2


class Comparison(NamedTuple):
    view: View
    evidence: Evidence
    free: Floats
    formula: Formula
    free_gain: float  # over no blur
    formula_gain: float
    clear_gain: float  # of a free blur
    is_sharp: bool
    is_soft: bool  # along every axis, beyond what passes for no blur
    has_edges: bool

    @property
    def free_is_a_point(self) -> bool:
        """Stricter than `is_sharp`: a point beside long lines rules a blur out, but not beyond doubt."""
        return _support.is_a_point(self.free)

    @property
    def shows_formula(self) -> bool:
        # A wide blur that fits a sharp picture is mostly a pattern of its scene.
        is_suspect = self.is_sharp and not _support.is_a_point(self.formula.weights(), 5)
        needed = _FORMULA_IF_SHARP if is_suspect else (-1 if self.is_soft else 1) * _FORMULA_OVER_NONE
        return self.formula_gain > needed and not self.formula.is_slight()

    @property
    def allows_formula(self) -> bool:
        return self.formula_gain > _LEAST_GAIN and not (self.formula.is_slight() or self.free_is_a_point)

    @property
    def shows_free(self) -> bool:
        return self.free_gain > (_IF_SOFT if self.is_soft else 1) * self.clear_gain and not self.is_sharp

    def favours_free(self, *, clearly: bool = False) -> bool:
        needed = self.clear_gain if clearly else FREE_OVER_FORMULA
        return self.free_gain > self.formula_gain + needed and not self.is_sharp


def compare(
    observed: Observed, free: Floats, kinds: Sequence[str], start: Floats | None, on_fit: Callable[[], object]
) -> Comparison:
    evidence = Evidence(view := observed.at_scale(1, free))

    def fit(formula: Formula, most: Floats) -> FormulaFit:
        on_fit()
        return _kinds.fitted(evidence, formula, most)

    slight, its_most = _kinds.slight(free.ndim)
    none, of_free = fit(slight, its_most), _kinds.free_energy(evidence, free)
    of_free += _FOR_EACH_ENTRY * float(np.sum(free > _support.HAZE * free.max()) / evidence.count)
    has_edges = evidence.unevenness() > _LEAST_UNEVENNESS or kurtosis(view) > _LEAST_KURTOSIS
    if start is not None and (of_start := _kinds.free_energy(evidence, start)) < of_free + FREE_OVER_FORMULA:
        free, of_free = start, min(of_start, of_free)

    def best_of(kind: str) -> FormulaFit:
        nearest = [_kinds.nearest(kind, psf, view.most) for psf in (free, start) if psf is not None]
        first, *others = _cepstrum.guesses(kind, view) or nearest
        fits = [fit(each, view.most) for each in _kinds.distinct([*nearest, first])]
        for other in others if len(kinds) == 1 else ():  # else the free blur stands in for what they find
            if min(each.free_energy for each in fits) > of_free + FREE_OVER_FORMULA:
                fits.append(fit(other, view.most))
        return min(fits, key=lambda each: each.free_energy)

    best = min(map(best_of, kinds), key=lambda each: each.free_energy)
    gains = none.free_energy - of_free, none.free_energy - best.free_energy
    has_a_point = _support.is_a_point(free) or (free.ndim > 1 and _support.is_a_point(free, 1, _BESIDE_LINES))
    is_sharp = has_a_point and not none.formula.reaches(its_most)
    is_soft = none.formula.reaches(its_most, along=np.all)
    clear_gain = _FREE_CLEARLY / evidence.least_std()
    return Comparison(view, evidence, free, best.formula, *gains, clear_gain, is_sharp, is_soft, has_edges)
