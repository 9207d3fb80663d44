"""The prior's settings, and the slope of its penalty: the negative log-density of one difference."""

import functools
from typing import NamedTuple

import numpy as np

from ..distributions import _cells, _table
from ._noise import Floats

_LOG_LENGTHS = np.linspace(-6, 45, 1021)  # over the width of the density's peak
_GAUSSIAN_KNEE = 3.0  # a Gaussian has none; this stand-in is near that of alpha = 1.7


@functools.lru_cache(maxsize=32)
def _curve(alpha: float, dim: int) -> tuple[Floats, Floats]:
    """Logarithms of lengths, and of the slopes there, at unit scale and weight."""
    log_lengths = _LOG_LENGTHS + _table.log_width(np.float64(alpha))
    if alpha == 2:
        return log_lengths, log_lengths - np.log(2)
    v = np.logaddexp(0, 2 * _LOG_LENGTHS)
    v_slope = _cells.value_and_slope(v, np.float64(alpha), dim, np)[1]
    return log_lengths, np.log(-2 * v_slope) + 2 * _LOG_LENGTHS - v - log_lengths


def unit_knee(alpha: float, dim: int) -> float:
    """Where the slope peaks, at unit scale. Smaller differences are smoothed; larger ones are edges."""
    log_lengths, log_slopes = _curve(alpha, dim)
    return _GAUSSIAN_KNEE if alpha == 2 else float(np.exp(log_lengths[log_slopes.argmax()]))


class Penalty(NamedTuple):
    alpha: float
    scale: float
    weight: float
    order: int
    dim: int

    @property
    def knee(self) -> float:
        return self.scale * unit_knee(self.alpha, self.dim)

    @property
    def peak_precision(self) -> float:
        """The curvature at zero, which is the largest."""
        return float(self.precision(np.array(1e-9 * self.knee)))

    def precision(self, lengths: Floats) -> Floats:
        """The slope over the length."""
        log_lengths, log_slopes = _curve(self.alpha, self.dim)
        at_unit_scale = np.interp(np.log(lengths / self.scale), log_lengths, log_slopes - log_lengths)
        return self.weight / self.scale**2 * np.exp(at_unit_scale)

    def slope(self, length: float) -> float:
        return float(length * self.precision(np.array(length)))
