"""The field's smoothness and length, beside given atoms; and the peaks that it suggests."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from . import _atoms, _bounds, _candidate
from ._candidate import Candidate, Parts
from ._fields import ROUNDING, SMOOTHNESSES, Field
from ._system import RATIOS, System, peak

_SUMMITS = 10  # the most; and the range of a field over the height of its least


class Shape(NamedTuple):
    field: Field
    amplitude: float
    factor: float
    score: float


def climbed(score: Callable[[int], float], place: int, step: int, size: int) -> int:
    """A local maximum among the places below `size`, in steps of this length."""
    while (
        best := max((k for k in (place, place - step, place + step) if 0 <= k < size), key=score)
    ) != place:
        place = best
    return place


def stiff(system: System) -> Field:
    """Its amplitude alone decides how much detail it follows."""
    return Field(SMOOTHNESSES[2], max(system.problem.shape) / 2)


def shapes(system: System, parts: Parts, factor: float) -> list[Shape]:
    """Those that were tried, the best first."""
    atoms = (system.seen(kind, at) * np.sqrt(variances / factor) for kind, (at, variances) in parts.items())
    columns, longest = np.column_stack([*atoms, system.data]), 2 * max(system.problem.shape)
    gram, on_knots, found = columns.T @ columns, system.basis.T @ columns, {}
    lengths = (longest * 2 ** (-np.arange(2 * math.log2(longest / system.spacing) + 1) / 2)).tolist()

    def scorer(smoothness: float) -> Callable[[int], float]:
        def score(place: int) -> float:
            if (field := Field(smoothness, lengths[place])) not in found:
                spectrum, ratios = system.spectrum(field), RATIOS[::2]
                scores, factors = system.profile(spectrum, spectrum.vectors.T @ on_knots, gram, ratios)
                best, others = peak(scores)
                amplitude = spectrum.amplitude(ratios[best], factors[best])
                found[field] = Shape(field, amplitude, factors[best], scores[best] + others)
            return found[field].score

        return score

    first = max(range(0, len(lengths), 4), key=scorer(SMOOTHNESSES[2]))
    places = {each: climbed(scorer(each), first, 2, len(lengths)) for each in SMOOTHNESSES}
    best = max(places, key=lambda each: scorer(each)(places[each]))
    climbed(scorer(best), places[best], 1, len(lengths))
    return sorted(found.values(), key=lambda each: -each.score)


def with_peaks(field: Candidate) -> Candidate:
    """A start with a peak at each summit. A greedy search would put one between two of them."""
    system, prior = field.system, _candidate.expansion(field)
    fit = _candidate.posterior(field, prior)
    u = prior.shapes @ _bounds.nearest(system.problem, prior.shapes, fit, fit.mean)[0] / system.unit
    u = np.sign(u.mean() - np.median(u)) * u
    u, bends = u - np.quantile(u, 1 / _SUMMITS), -np.diff(u, 2)
    summits = 1 + np.flatnonzero((u[1:-1] > np.maximum(u[:-2], u.max() / _SUMMITS)) & (u[1:-1] >= u[2:]))
    if not 0 < len(summits) <= _SUMMITS or not system.peaks.size:
        return field
    widths = np.sqrt(u[summits] / np.maximum(bends[summits - 1], ROUNDING * u.max())) / system.spacing
    centres = summits if system.spacing == 1 else system.problem.x[summits]
    nearest = _atoms.nearest_peaks(len(system.peaks), centres / (len(u) - 1), widths)
    places, first = np.unique(nearest, return_index=True)
    return field._replace(parts={**field.parts, "peaks": (places, u[summits[first]] ** 2)})
