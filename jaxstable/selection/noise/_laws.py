"""The laws by which the noise's variance may follow the signal, each fitted by its likelihood."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from scipy import optimize

from ...base._rounding import seven_digits, three_digits
from ...base._types import Floats
from ...model._noise import Noise

_DARKEST = 0.002  # the quantile of the levels that counts as no light
_LOWER = 0.95
_HARMLESS = 0.005  # a gain for each degree of freedom: that of knowing variances that differ by 15%
DECISIVE = 3.0  # standard errors
_PRECISION, _RANGE = 1e-3, 20  # of a variance's logarithm


class Contrasts(Protocol):
    """Samples of the noise, as far as it can be told from the signal."""

    levels: Floats  # of the signal at each
    count: float  # of those that are independent
    degrees: int  # of freedom, in each
    std: float  # a first guess
    floor: float  # less is as good as none

    def costs(self, variances: Floats | float) -> Floats:
        """Minus the logarithm of each sample's density."""


class FittedLaw(NamedTuple):
    noise: Noise
    costs: Floats
    parameters: int

    def beats(self, other: "FittedLaw", contrasts: Contrasts) -> bool:
        """By Vuong's test (1989) with Schwarz's correction, which a few odd samples cannot sway."""
        gains, count = other.costs - self.costs - _HARMLESS * contrasts.degrees, contrasts.count
        gain = count * gains.mean() - (self.parameters - other.parameters) * np.log(count) / 2
        return bool(gain > DECISIVE * gains.std() * count**0.5)


def constant(contrasts: Contrasts) -> FittedLaw:
    def std(x: float) -> float:
        return contrasts.std * np.exp(x / 2)

    ends = 2 * np.log(contrasts.floor / contrasts.std) - 4, 4
    found = optimize.minimize_scalar(
        lambda x: contrasts.costs(std(x) ** 2).mean(), bounds=ends, options={"xatol": _PRECISION}
    )
    level = max(contrasts.floor * three_digits(std(found.x) / contrasts.floor), contrasts.floor)
    return FittedLaw(Noise(level), contrasts.costs(std(found.x) ** 2), 1)


def least(contrasts: Contrasts, even: FittedLaw) -> float:
    """The least level that is not clearly worse than the best. Too large a one would erase detail."""
    std = even.noise.std
    while (lower := _LOWER * std) > contrasts.floor:
        gains = contrasts.costs(lower**2) - even.costs
        if gains.mean() * contrasts.count > min(gains.std() * contrasts.count**0.5, 3):
            break
        std = lower
    return std


def fixed(contrasts: Contrasts, noise: Noise) -> FittedLaw:
    return FittedLaw(noise, contrasts.costs(noise._law(contrasts.levels) + contrasts.floor**2), 0)


def _growing(
    contrasts: Contrasts, even: FittedLaw, shape: Floats, law: Callable[[float, float], Noise]
) -> FittedLaw:
    """`law` makes the noise whose variance is its first argument, plus its second times the `shape`."""
    if not (np.isfinite(shape).all() and np.ptp(shape) > 0):
        return even

    def parts(x: Floats) -> tuple[float, float]:
        first, second = even.noise.std**2 * np.exp(x.clip(-_RANGE, _RANGE)) / 2
        return first + contrasts.floor**2, second / shape.mean()

    def costs(x: Floats) -> Floats:
        dark, factor = parts(x)
        return contrasts.costs(dark + factor * shape)

    tolerances = {
        "xatol": np.inf,
        "fatol": 1 / contrasts.count,
        "initial_simplex": [[0, 0], [1, -2], [-2, 1]],
    }
    found = optimize.minimize(lambda x: costs(x).mean(), [0, 0], method="Nelder-Mead", options=tolerances)
    return FittedLaw(law(*parts(found.x)), costs(found.x), 2)


def of_photons(contrasts: Contrasts, even: FittedLaw) -> FittedLaw:
    offset = seven_digits(float(np.quantile(contrasts.levels, _DARKEST)))

    def law(dark: float, gain: float) -> Noise:
        return Noise(gain=three_digits(gain), offset=offset, read_noise=three_digits(dark**0.5))

    return _growing(contrasts, even, np.maximum(contrasts.levels - offset, 0), law)


def in_proportion(
    contrasts: Contrasts, even: FittedLaw, own: Callable[[Floats], Floats] | None = None
) -> FittedLaw:
    """To the level, or to a user's `own` function of it."""

    def law(dark: float, factor: float) -> Noise:
        return Noise(relative=three_digits(factor**0.5), read_noise=three_digits(dark**0.5), law=own)

    shape = contrasts.levels if own is None else np.asarray(own(contrasts.levels), float)
    if shape.shape != contrasts.levels.shape or not np.isfinite(shape).all():
        raise ValueError(
            "a function as noise must give a finite number for each level, also for a negative one"
        )
    return _growing(contrasts, even, shape**2, law)
