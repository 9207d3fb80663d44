"""The search for the prior of least risk.

It walks on a lattice of the knee, below which differences are smoothed, and the strength, which is
the penalty's slope at an edge. Unlike the scale and the weight, these hardly depend on each other
or on alpha.
"""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ._penalty import Penalty, unit_knee

_EDGE = 1 / 8  # of the spread
_KNEES = {1: range(-12, 7), 2: range(-4, 8), 3: range(-4, 8)}  # as powers of 2, in noise standard deviations
_STRENGTHS = range(-10, 41)  # as powers of the square root of 2, from the usual one
_USUAL_STRENGTH = {1: 28.0, 2: 7.0, 3: 2.5}  # times the spread
_SHARP, _MILDER, _NEARLY_GAUSSIAN = 0.3, 1.0, 1.7  # the alphas that are tried
_PICTURE_KNEES = (-2, 2)  # in the valleys of flat regions and of photographs
# Of a signal's risk, steps, smooth curves with jumps, and ramps each have a valley of their own.
_SIGNAL_STARTS = ((_SHARP, 1, (-8, -3)), (_NEARLY_GAUSSIAN, 1, (-3, 0)), (_SHARP, 2, (-8, -4)))


class Given(NamedTuple):
    """What the caller fixed, in units of the noise; None for the rest."""

    alpha: float | None
    scale: float | None
    weight: float | None
    order: int | None


def _descend(cost: Callable[[int], float], place: int, allowed: range, strides: tuple[int, ...]) -> int:
    for stride in strides:
        for step in (stride, -stride):
            while place + step in allowed and cost(place + step) < cost(place):
                place += step
    return place


def rounded(value: float) -> float:
    """So that a value survives the trip to the data's units and back, bit for bit."""
    return float(f"{value:.7g}")


def at_strength(unit: Penalty, spread: float, strength: int) -> Penalty:
    """`unit` has the weight 1."""
    slope = _USUAL_STRENGTH[unit.dim] / spread * 2 ** (strength / 2)
    return unit._replace(weight=float(f"{slope / unit.slope(max(_EDGE * spread, 1, unit.knee)):.3g}"))


class _Search:
    def __init__(self, risk: Callable[[Penalty], float], given: Given, dim: int, spread: float) -> None:
        self.risk, self.given, self.dim, self.spread = functools.cache(risk), given, dim, spread

    def scale(self, alpha: float, knee: int) -> float:
        return self.given.scale or rounded(2.0**knee / unit_knee(alpha, self.dim))

    def penalty(self, alpha: float, scale: float, order: int, strength: int) -> Penalty:
        fixed = Penalty(alpha, scale, self.given.weight or 1.0, order, self.dim)
        return fixed if self.given.weight else at_strength(fixed, self.spread, strength)

    def best_strength(
        self, alpha: float, scale: float, order: int, start: int, strides: tuple[int, ...]
    ) -> int:
        return _descend(lambda s: self.risk(self.penalty(alpha, scale, order, s)), start, _STRENGTHS, strides)

    def at(self, alpha: float, order: int, knee: int, strength: int) -> Penalty:
        return self.penalty(alpha, self.scale(alpha, knee), order, strength)

    def best_knee(self, alpha: float, order: int, start: int, strength: int, stride: int) -> int:
        return _descend(
            lambda k: self.risk(self.at(alpha, order, k, strength)), start, _KNEES[self.dim], (stride,)
        )

    def valley(self, alpha: float, order: int, knee: int, strength: int) -> tuple[int, int]:
        for stride in (2, 1):
            knee = self.best_knee(alpha, order, knee, strength, stride)
            strength = self.best_strength(alpha, self.scale(alpha, knee), order, strength, (stride,))
        return knee, strength

    def for_signal(self) -> Iterator[Penalty]:
        for usual_alpha, usual_order, knees in _SIGNAL_STARTS:
            kind = (self.given.alpha or usual_alpha, self.given.order or usual_order)
            starts = [
                (k, self.best_strength(kind[0], self.scale(kind[0], k), kind[1], 0, (4,))) for k in knees
            ]
            risks = [self.risk(self.at(*kind, *start)) for start in starts]
            yield self.at(*kind, *self.valley(*kind, *starts[np.argmin(risks)]))

    def for_picture(self) -> Iterator[Penalty]:
        alpha, order = self.given.alpha or _SHARP, self.given.order or 1
        knee = min(_PICTURE_KNEES, key=lambda k: self.risk(self.at(alpha, order, k, 0)))
        place = self.valley(alpha, order, knee, 0)
        yield (best := self.at(alpha, order, *place))
        for alpha in () if self.given.alpha else (_MILDER, _NEARLY_GAUSSIAN):
            place = (place[0] + 1, place[1])  # at one strength, a larger alpha needs a larger knee
            if self.given.scale or self.given.weight:  # then the lattice's two axes are one
                place = self.valley(alpha, order, *place)
            if self.risk(self.at(alpha, order, *place)) >= self.risk(best):
                break
            yield (best := self.at(alpha, order, *place))

    def with_best_weight(self, alpha: float, scale: float) -> Iterator[Penalty]:
        strides = (4, 2, 1) if self.dim == 1 else (2, 1)
        for order in (self.given.order,) if self.given.order else (1, 2) if self.dim == 1 else (1,):
            strength = 0 if self.given.weight else self.best_strength(alpha, scale, order, 0, strides)
            yield self.penalty(alpha, scale, order, strength)

    def best(self, candidates: Iterator[Penalty]) -> Penalty:
        first, *others = candidates
        return min(first, *others, key=self.risk) if others else first


def choose(risk: Callable[[Penalty], float], given: Given, dim: int, spread: float) -> Penalty:
    search, (alpha, scale) = _Search(risk, given, dim, spread), given[:2]
    if alpha is None or scale is None:
        alpha, scale = search.best(search.for_signal() if dim == 1 else search.for_picture())[:2]
    # The last choice knows only alpha and the scale, so that giving these alone repeats it.
    return search.best(search.with_best_weight(alpha, scale))
