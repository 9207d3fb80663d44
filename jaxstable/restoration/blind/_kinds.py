"""Blurs with a formula: their numbers from a free blur, and then from the evidence."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.fft

from ...base._types import Floats
from ...operators import psf as makers
from ._evidence import LEAST_NOISE, Evidence

FORMULAS = ("gaussian", "disk", "motion")

_SWEEPS, _LONGEST_STEP = 18, 0.15  # the last, over a size
_NUDGE = 0.04  # pixels, for differences
_LEAST = {"gaussian": 0.3, "disk": 0.5, "motion": 1.0}  # sizes that blur next to nothing
_SIDE = {"gaussian": 4.0, "disk": 2.0, "motion": 1.0}  # of the box that holds most of a blur of size 1
_SLIGHT = {"gaussian": 0.8, "disk": 1.2, "motion": 2.5}
_SHARP = 0.7  # the widest Gaussian that stands for no blur
_SIZES = 1.05  # the ratio of those that are compared with a free blur
SOFTNESS = (0.0, 1.0)
# For a last fit, in the data's root mean squared gradient. Under less, a volume's sweeps do not converge.
FAINT_NOISE = {1: 0.1, 2: 0.1, 3: 0.3}


class Formula(NamedTuple):
    """`numbers` are those of the function in `psf`: sizes in pixels, and then any angle in degrees."""

    kind: str
    numbers: tuple[float, ...]
    ndim: int

    def __str__(self) -> str:
        return f"{self.kind}:{','.join(f'{each:g}' for each in self.numbers)}"

    @property
    def sizes(self) -> tuple[float, ...]:
        return self.numbers[:1] if self.kind == "motion" else self.numbers

    def weights(self) -> Floats:
        first, *rest = self.numbers
        if self.kind == "motion":
            return makers.motion(first, rest[0] if rest else 0.0, self.ndim)
        return getattr(makers, self.kind)(self.numbers if rest else first, self.ndim)

    def rounded(self) -> "Formula":
        angles = (round((each + 90) % 180 - 90, 2) + 0.0 for each in self.numbers[len(self.sizes) :])
        return self._replace(numbers=(*(float(f"{each:.4g}") for each in self.sizes), *angles))

    def is_slight(self) -> bool:
        """No wider than the edges of a sharp photograph."""
        return max(self.sizes) <= _SLIGHT[self.kind]

    def reaches(self, most: Floats, along: Callable[[np.ndarray], object] = np.any) -> bool:
        return bool(along(np.array(self.sizes) >= 0.99 * _largest(self, most)))


def _largest(formula: Formula, most: Floats) -> Floats:
    return (most if formula.sizes[1:] else most.max(keepdims=True)) / _SIDE[formula.kind]


def kinds_for(ndim: int) -> tuple[str, ...]:
    """In a signal a disk is a streak, and a volume has none."""
    return tuple(kind for kind in FORMULAS if kind != {1: "disk", 3: "motion"}.get(ndim))


def slight(ndim: int) -> tuple[Formula, Floats]:
    """What stands for no blur, and the sides that keep it so."""
    return Formula("gaussian", (0.4,) * ndim, ndim), np.full(ndim, _SIDE["gaussian"] * _SHARP)


def distinct(formulas: list[Formula]) -> list[Formula]:
    """Without those that would lead to the same fit as an earlier one."""

    def are_near(one: Formula, other: Formula) -> bool:
        turns = np.subtract(one.numbers, other.numbers)[len(one.sizes) :]
        return np.allclose(one.sizes, other.sizes, 0.08) and bool((np.abs((turns + 90) % 180 - 90) < 5).all())

    return [
        each for k, each in enumerate(formulas) if not any(are_near(each, other) for other in formulas[:k])
    ]


def nearest(kind: str, psf: Floats, most: Floats) -> Formula:
    """By the gain for each wave, which no shift changes."""
    places, weights = np.indices(psf.shape).reshape(psf.ndim, -1), psf.ravel() ** 2  # squares subdue haze
    spread = np.atleast_2d(np.cov(places, aweights=weights, ddof=0)) + np.eye(psf.ndim) / 12
    rows, columns = np.linalg.eigh(spread)[1][:, -1] if psf.ndim == 2 else (0, 1)
    angle = [float(np.degrees(np.arctan2(-rows, columns)))] * (kind == "motion" and psf.ndim == 2)
    shape = np.sqrt(np.diag(spread) / np.diag(spread).max()) if kind == "gaussian" else np.ones(1)
    largest = min(np.hypot.reduce(psf.shape), most.max()) / _SIDE[kind]
    sizes = _LEAST[kind] * _SIZES ** np.arange(max(np.log(largest / _LEAST[kind]) / np.log(_SIZES), 1))
    formulas = [Formula(kind, (*(size * shape).clip(_LEAST[kind]), *angle), psf.ndim) for size in sizes]
    padded = np.maximum(2 * np.array(psf.shape), formulas[-1].weights().shape)

    def gains(weights: Floats) -> Floats:
        return np.abs(scipy.fft.rfftn(weights, padded))

    wanted = gains(psf)
    return min(formulas, key=lambda formula: np.sum((gains(formula.weights()) - wanted) ** 2))


class FormulaFit(NamedTuple):
    formula: Formula
    softness: float
    free_energy: float


def fitted(
    evidence: Evidence,
    formula: Formula,
    most: Floats,
    softness: tuple[float, float] = SOFTNESS,
    least_noise: float = LEAST_NOISE,
) -> FormulaFit:
    """The scene's `softness` is fitted too, between these ends."""
    count, angles = len(formula.sizes), len(formula.numbers) - len(formula.sizes)
    lower = np.r_[[_LEAST[formula.kind]] * count, [-np.inf] * angles]
    upper = np.r_[_largest(formula, most).clip(lower[0]), [np.inf] * angles]
    x, stds = np.clip(formula.numbers, lower, upper), evidence.stds(_SWEEPS, least_noise)

    def weights(x: Floats) -> Floats:
        return formula._replace(numbers=tuple(x)).weights()

    evidence.begin(weights(x), stds[0], float(np.mean(softness)))
    for std in stds:
        slope = evidence.sweep(weights(x), std)
        nudges = np.diag(_NUDGE * np.r_[[1.0] * count, [np.degrees(2 / x[0])] * angles])
        changes = [
            (evidence.transfer(weights(x + each)) - evidence.transfer(weights(x - each)))
            / float(2 * each.sum())
            for each in nudges
        ]
        longest = _LONGEST_STEP * np.r_[x[:count], [np.degrees(0.5)] * angles]
        room = np.stack([np.maximum(lower - x, -longest), np.minimum(upper - x, longest)], axis=1)
        x = x + evidence.step(slope, softness, changes, room)
    return FormulaFit(
        formula._replace(numbers=tuple(x.tolist())), float(evidence.amounts[0]), slope.free_energy
    )


def refined(evidence: Evidence, formula: Formula, most: Floats) -> Formula:
    """Under less noise, which sharpens the waves that it removes. If it strays, errors of the model ruled."""
    if evidence.std >= LEAST_NOISE:
        return formula
    found = fitted(evidence, formula, most, SOFTNESS, FAINT_NOISE[formula.ndim]).formula
    return found if np.allclose(found.sizes, formula.sizes, _LONGEST_STEP) else formula


def free_energy(evidence: Evidence, psf: Floats) -> float:
    """Of a blur that is held fixed, to compare with a `FormulaFit`'s."""
    stds = evidence.stds(_SWEEPS)
    evidence.begin(psf, stds[0], float(np.mean(SOFTNESS)))
    for std in stds:
        evidence.step(slope := evidence.sweep(psf, std), SOFTNESS)
    return slope.free_energy
