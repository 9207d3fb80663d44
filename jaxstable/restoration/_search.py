"""The search within a family for the prior of least risk.

It walks on a lattice of the knee, below which differences are smoothed, and the strength, which is
the prior's slope at an edge. Unlike the scale and the weight, these hardly depend on each other
or on alpha.
"""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..solvers.start._problem import USUAL_SLOPE, Problem, point_noise
from ._family import Family, Settings
from ._named import Smooth, Texture
from ._rounding import seven_digits, three_digits

_EDGE = 1 / 8  # of the contrast
_KNEES = {1: range(-12, 7), 2: range(-4, 8), 3: range(-4, 8)}  # as powers of 2, in the lattice's unit
_STRENGTHS = range(-10, 41)  # as powers of the square root of 2, from the usual one
_SHARP, _MILDER, _NEARLY_GAUSSIAN = 0.3, 1.0, 1.7  # the alphas that are tried
_PICTURE_KNEES = (-2, 2)  # in the valleys of flat regions and of photographs
_USUAL_KNEE = -1
# Of a signal's risk, steps, smooth curves with jumps, and ramps each have a valley of their own.
_SIGNAL_STARTS = ((_SHARP, 1, (-8, -3)), (_NEARLY_GAUSSIAN, 1, (-3, 0)), (_SHARP, 2, (-8, -4)))
_SMOOTH_KNEES = (-8, -4)
_TEXTURE_KNEE = 1 / 32  # of the contrast, as its filters were learned
_SPIKES_KNEE, _NOISE_OCTAVES = -3, range(-7, 8)  # the second, of the noise level from the first guess of it
_SPIKES_CONTRAST = 2.0**16  # in units; beyond every knee, so that the strength sets the weight alone


def descend(cost: Callable[[int], float], place: int, allowed: range, strides: tuple[int, ...]) -> int:
    for stride in strides:
        for step in (stride, -stride):
            while place + step in allowed and cost(place + step) < cost(place):
                place += step
    return place


class Lattice(NamedTuple):
    family: Family
    contrast: float
    unit: float  # the least difference that the data resolve, roughly
    origin: int = 0  # the strength at which the search begins
    tv_share: float = 0.0  # of the strength, which is left to total variation

    def of(self, family: Family, problem: Problem) -> "Lattice":
        """Another family's, from that for edges. The unit for spikes is the noise in one's height."""
        found = self._replace(family=family, tv_share=0.0)
        if family.is_sparse:
            unit = three_digits(float(point_noise(problem.data)))
            origin = round(2 * np.log2(2 / _EDGE / USUAL_SLOPE[family.ndim]))  # a weight near 1
            return Lattice(family, _SPIKES_CONTRAST * unit, unit, origin)
        return found._replace(unit=_TEXTURE_KNEE * self.contrast) if isinstance(family, Texture) else found

    def scale(self, alpha: float | None, knee: int) -> float:
        return seven_digits(self.unit * 2.0**knee / self.family.curve(alpha).knee)

    def slope(self, settings: Settings) -> float:
        return self.family.slope_beyond(settings, max(_EDGE * self.contrast, self.unit))

    def key(self, settings: Settings) -> tuple[int, int]:
        """The order, and the strength from the usual one."""
        usual = USUAL_SLOPE[self.family.ndim] / self.contrast
        return settings.order, round(2 * np.log2(self.slope(settings) / usual))

    def start_key(self, settings: Settings) -> object:
        """Priors with the same one start alike."""
        return settings if self.family.is_sparse else self.key(settings)

    def weighted(self, settings: Settings, strength: int) -> Settings:
        slope = USUAL_SLOPE[self.family.ndim] / self.contrast * 2 ** ((self.origin + strength) / 2)
        weight = (1 - self.tv_share) * slope / self.slope(settings._replace(weight=1.0, tv_weight=None))
        tv_weight = three_digits(self.tv_share * slope) if self.tv_share else settings.tv_weight
        return settings._replace(weight=three_digits(weight), tv_weight=tv_weight)


class Search:
    """A kind is an alpha and an order, and a place is a knee and a strength."""

    def __init__(self, risk: Callable[[Settings], float], given: Settings, lattice: Lattice) -> None:
        self.risk, self.given, self.lattice = functools.cache(risk), lattice.family.filled(given), lattice

    def at(self, kind: tuple, knee: int, strength: int) -> Settings:
        scale = self.given.scale or self.lattice.scale(kind[0], knee)
        found = self.given._replace(alpha=kind[0], scale=scale, order=kind[1])
        return found if self.given.weight else self.lattice.weighted(found, strength)

    def kind(self, alpha: float, order: int) -> tuple:
        has_shape = self.lattice.family.has_shape
        return (self.given.alpha or alpha, self.given.order or order) if has_shape else (None, None)

    def best_strength(self, kind: tuple, knee: int, start: int, stride: int) -> int:
        return descend(
            lambda strength: self.risk(self.at(kind, knee, strength)), start, _STRENGTHS, (stride,)
        )

    def valley(self, kind: tuple, knee: int, strength: int) -> tuple[int, int]:
        def best_knee(start: int, strength: int, stride: int) -> int:
            allowed = _KNEES[self.lattice.family.ndim]
            return descend(lambda knee: self.risk(self.at(kind, knee, strength)), start, allowed, (stride,))

        for stride in (2, 1):
            knee = best_knee(knee, strength, stride)
            strength = self.best_strength(kind, knee, strength, stride)
        return knee, strength

    def from_knees(self, kind: tuple, knees: tuple[int, ...]) -> Settings:
        starts = [(knee, self.best_strength(kind, knee, 0, 4)) for knee in knees]
        risks = [self.risk(self.at(kind, *start)) for start in starts]
        return self.at(kind, *self.valley(kind, *starts[np.argmin(risks)]))

    def for_signal(self) -> Iterator[Settings]:
        return (self.from_knees(self.kind(alpha, order), knees) for alpha, order, knees in _SIGNAL_STARTS)

    def for_spikes(self) -> Settings:
        """Twice the noise asks for twice the knee, and under the old noise for four times the weight."""
        kind = self.kind(_MILDER, 1)

        def risk(octave: int, strength: int = 0) -> float:
            return self.risk(self.at(kind, _SPIKES_KNEE + octave, 4 * octave + strength))

        octave = descend(risk, 0, _NOISE_OCTAVES, (1,))
        strength = descend(functools.partial(risk, octave), 0, range(-2, 4), (1,))
        return self.at(kind, _SPIKES_KNEE + octave, 4 * octave + strength)

    def openings(self) -> list[Settings]:
        """The first that are tried. For edges, the one for flat pieces comes first."""
        family = self.lattice.family
        usual = _SIGNAL_STARTS[0][2] if family.ndim == 1 else _PICTURE_KNEES
        knees = (0,) if isinstance(family, Texture) else (_SPIKES_KNEE,) if family.is_sparse else usual
        return [self.at(self.kind(_SHARP, 1), knee, 0) for knee in knees]

    def for_picture(self) -> Iterator[Settings]:
        kind = self.kind(_SHARP, 1)
        place = self.valley(kind, min(_PICTURE_KNEES, key=lambda knee: self.risk(self.at(kind, knee, 0))), 0)
        yield (best := self.at(kind, *place))
        for milder in (self.kind(alpha, 1) for alpha in (_MILDER, _NEARLY_GAUSSIAN)):
            place = (place[0] + 1, place[1])  # at one strength, a larger alpha needs a larger knee
            if self.given.scale or self.given.weight:  # then the lattice's two axes are one
                place = self.valley(milder, *place)
            if milder == kind or self.risk(self.at(milder, *place)) >= self.risk(best):
                break
            yield (best := self.at(milder, *place))

    def briefly(self) -> Settings:
        """Only toward smoother results, which are the safer ones."""
        kind, knees = self.kind(_SHARP, 1), range(_USUAL_KNEE, _KNEES[self.lattice.family.ndim].stop)
        knee = descend(lambda knee: self.risk(self.at(kind, knee, 0)), knees.start, knees, (2,))
        strengths = range(_STRENGTHS.stop)
        return self.at(kind, knee, descend(lambda k: self.risk(self.at(kind, knee, k)), 0, strengths, (2,)))

    def best(self) -> Settings:
        family, kind = self.lattice.family, self.kind(_MILDER, 1)
        if family.is_sparse:
            return self.for_spikes()
        if isinstance(family, Smooth) and family.ndim == 1:
            return self.from_knees(kind, _SMOOTH_KNEES)
        if isinstance(family, Texture) and family.ndim == 2 and not self.given.weight:
            return self.at(kind, 0, self.best_strength(kind, 0, 0, 1))
        if isinstance(family, (Smooth, Texture)):
            return self.at(kind, *self.valley(kind, _USUAL_KNEE, 0))
        return min(self.for_signal() if family.ndim == 1 else self.for_picture(), key=self.risk)
