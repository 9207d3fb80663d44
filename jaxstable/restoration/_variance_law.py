"""How the noise's variance grows with the signal, from samples of the noise at known levels."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..base._types import Floats
from ._rounding import seven_digits, three_digits

_RATIOS = np.geomspace(0.25, 2.0**16, 25)  # of the variance that the brightest level adds to the darkest's
_KEPT = 0.99  # the share of Gaussian samples that are not clipped
_REFINEMENTS = 6
# The evidence that a law needs, as twice its log-likelihood ratio: outright, and for each sample.
_LEAST_EVIDENCE, _LEAST_EVIDENCE_EACH = 10.0, 0.004
_LEAST_RATIO, _FEW, _SHARE_OF_FEW = 0.6, 25, 200
_BRIGHT, _LEAST_BRIGHT, _MOST_SCATTER = 4.0, 25, 3.0
_COUNTS_ERROR = 0.2  # in the logarithm of a variance that is still that of counts


class Samples(NamedTuple):
    levels: Floats
    squares: Floats  # each an unbiased estimate of the variance at its level
    degrees: float  # of freedom, in each
    independent: float  # of independent degrees of freedom, in all


class Law(NamedTuple):
    gain: float
    offset: float
    read_noise: float


def _fitted(samples: Samples, shape: Floats) -> tuple[float, Floats]:
    """The factor on the variances `shape`, and each deviance. Large squares count by their logarithm."""
    degrees = samples.degrees
    most = special.chdtri(degrees, 1 - _KEPT) / degrees
    expected = special.chdtr(degrees + 2, most * degrees) + most * (1 - _KEPT)
    ratios = samples.squares / shape
    factor = 2 * np.median(ratios) or ratios.mean()
    for _ in range(_REFINEMENTS):
        factor = np.minimum(ratios, most * factor).mean() / expected
    ratios = ratios / factor
    losses = np.minimum(ratios, most) + most * np.log(np.maximum(ratios / most, 1))
    return float(factor), np.log(factor * shape) + losses / expected


class Fit:
    """The best `law`, and whether it is clearly better than a constant variance."""

    def __init__(self, samples: Samples) -> None:
        self.samples = samples
        dark, bright = np.quantile(samples.levels, [0.002, 1])
        light = np.maximum(samples.levels - dark, 0) / ((bright - dark) or 1)
        self._even, self._constant = _fitted(samples, np.ones_like(light))
        fits = [_fitted(samples, 1 + ratio * light) for ratio in _RATIOS]
        best = int(np.argmin([deviance.mean() for _, deviance in fits]))
        (factor, self._deviance), ratio = fits[best], _RATIOS[best]
        gain = factor * ratio / ((bright - dark) or 1)
        self.law = Law(three_digits(gain), seven_digits(dark), three_digits(factor**0.5))
        self.brightest_std = float((factor * (1 + ratio)) ** 0.5)
        self._is_uneven = ratio >= _LEAST_RATIO and self._is_evident(self._constant - self._deviance)
        self.grows = self._is_uneven and not self._scatters(1 + ratio * light)

    def _scatters(self, shape: Floats) -> bool:
        """Whether the bright samples do, about the law. Detail that leaks into them follows none."""
        is_bright = shape > min(_BRIGHT, float(np.quantile(shape, 1 - _LEAST_BRIGHT / len(shape))))
        ratios, degrees = (self.samples.squares / shape)[is_bright], self.samples.degrees
        if not ratios.size:
            return False
        low, high = np.quantile(ratios, [0.25, 0.9]) / special.chdtri(degrees, [0.75, 0.1])
        return bool(high > _MOST_SCATTER * np.exp(6 / (degrees * ratios.size**0.5)) * low)

    def variance(self, levels: Floats) -> Floats:
        gain, offset, read_noise = self.law
        return (
            read_noise**2 + gain * np.maximum(levels - offset, 0)
            if self._is_uneven
            else np.full_like(levels, self._even)
        )

    def _is_evident(self, gains: Floats) -> bool:
        """Without the few samples that gain most, since one star or edge can give them all."""
        gained = np.sort(gains)[: len(gains) - min(_FEW, len(gains) // _SHARE_OF_FEW)].mean()
        return gained * self.samples.independent / 2 > _LEAST_EVIDENCE and gained > _LEAST_EVIDENCE_EACH

    def suits_counts(self, unit: float = 1.0, zero: float = 0.0) -> bool:
        """Whether the data may be zero + unit * counts."""
        variances = unit * np.maximum(self.samples.levels - zero, 1e-3 * unit)
        factor, deviance = _fitted(self.samples, variances)
        error = _COUNTS_ERROR + 3 * (2 / self.samples.independent) ** 0.5
        gained = deviance - min(self._deviance, self._constant, key=np.mean)
        return abs(np.log(factor)) < error and not (
            self._is_evident(gained) and gained.mean() > _COUNTS_ERROR**2
        )
