"""The quantiles of the variance given which a stable variable is Gaussian.

At unit scale it is 2 M^(-1 / a), where a = alpha / 2 and M has the Mittag-Leffler law. With gap = 1 - a,
the quantile of -log M at the log-odds z is log(1 + exp(z) / Gamma(gap)) + gap R. The remainder R is smooth
up to alpha = 2, and a spline holds it.
"""

import functools
import math

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln
from scipy import special

from ...base._types import Floats
from ...distributions import _spline
from ...distributions._table import ALPHA_MIN

_GAPS = (1e-5, 1 - ALPHA_MIN / 2)
_LOG_ODDS = (-18.0, 26.0)  # the lower end has a chance of 1e-8, and beyond the upper one R is constant
_ROWS, _COLUMNS = 24, 80  # cells
_ROOT = 4  # the rows are even in this root of the gap
_TERMS, _NODES = 50, 121


def _log_kanter(log_odds: Floats, gap: float) -> Floats:
    """log B. Kanter's formula is M = B(U) E^gap, for a uniform U and an exponential E."""
    share, rest = special.expit(log_odds), special.expit(-log_odds)

    def log_sine(part: float) -> Floats:
        return np.log(np.sin(math.pi * np.minimum(part * share, 1 - part + part * rest)))

    return log_sine(1) - (1 - gap) * log_sine(1 - gap) - gap * log_sine(gap)


def _by_series(log_m: Floats, gap: float) -> Floats:
    """The log-odds that M exceeds m, for m below a half."""
    k = np.arange(1, _TERMS)
    logs = special.gammaln((1 - gap) * k) - special.gammaln(k + 1) + log_m[:, None] * k
    return -special.logit(np.exp(logs) @ np.sin(math.pi * gap * k) / math.pi)


def _by_quadrature(log_m: Floats, gap: float) -> Floats:
    """The same for any larger m. The nodes crowd where the integrand falls, which is steep near alpha = 2."""
    grid = np.linspace(-6, 16, 2000)
    falling = -_log_kanter(grid, gap)
    centre = np.interp(gap * np.logaddexp(-log_m / gap, falling[0] / gap), falling, grid)[:, None]
    width = gap + special.expit(-centre)
    steps = np.arcsinh(25 / width) * np.linspace(-1, 1, _NODES)
    nodes = centre + width * np.sinh(steps)
    weights = np.cosh(steps) / np.cosh(nodes / 2) ** 2
    needed = np.exp(np.minimum((log_m[:, None] - _log_kanter(nodes, gap)) / gap, 50))  # of E
    return np.log((weights * np.exp(-needed)).sum(axis=1) / (weights * -np.expm1(-needed)).sum(axis=1))


def _fitted(places: Floats, values: Floats, cells: int) -> Floats:
    """The coefficients of a spline on the unit interval."""
    place, basis = _spline.locate(places, cells), np.zeros((len(places), cells + _spline.DEGREE))
    for offset, weight in enumerate(place.weights()):
        basis[np.arange(len(places)), place.cell + offset] = weight
    return np.linalg.solve(basis.T @ basis, basis.T @ values)


def _row(gap: float) -> Floats:
    lower, upper = _LOG_ODDS
    path = np.arange(lower - 2, upper + 2, 0.15)  # U and E move together, which spreads the points well
    log_m = _log_kanter(path, gap) + gap * np.log(np.logaddexp(0, -path))
    is_small = log_m < -math.log(2)
    log_odds = np.append(_by_quadrature(log_m[~is_small], gap), _by_series(log_m[is_small], gap))
    remainder = (-log_m - np.logaddexp(0, log_odds - special.gammaln(gap))) / gap
    is_near = (log_odds > lower - 0.3) & (log_odds < upper + 0.3)
    return _fitted((log_odds[is_near] - lower) / (upper - lower), remainder[is_near], _COLUMNS)


@functools.cache
def _coefficients() -> Floats:
    places, (lower, upper) = np.linspace(0, 1, 3 * _ROWS // 2), np.power(_GAPS, 1 / _ROOT)
    return _fitted(places, np.array(list(map(_row, (lower + (upper - lower) * places) ** _ROOT))), _ROWS)


def log_variance(log_odds: Array, alpha: Array) -> Array:
    """At unit scale. A logistic `log_odds` gives the variance its law."""

    def place(x: Array, lower: float, upper: float, cells: int) -> _spline.Place:
        return _spline.locate(jnp.clip((x - lower) / (upper - lower), 0, 1), cells)

    gap, (least, most) = 1 - alpha / 2, (end ** (1 / _ROOT) for end in _GAPS)
    remainder = _spline.evaluate(
        jnp.asarray(_coefficients(), log_odds.dtype),
        place(gap ** (1 / _ROOT), least, most, _ROWS),
        place(log_odds, *_LOG_ODDS, _COLUMNS),
    )
    return math.log(2) + (jnp.logaddexp(0, log_odds - gammaln(gap)) + gap * remainder) / (1 - gap)
