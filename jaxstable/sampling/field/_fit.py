"""A density's finite mixture of Gaussians, fitted to a table of its values."""

from typing import Any, NamedTuple

import numpy as np

from ...base._types import Floats

SQUARES = np.exp(np.linspace(-100, 60, 4001))  # the squared lengths of the table
COMPONENTS = 80

_NARROW = 16  # components around the precision at the peak
_FARTHEST = 1e14  # squared scales
_LEAST_FALL, _MOST_FALL = 1e-5, 500  # of the log-density from its peak, over the range that is fitted
# In spreads: what a factor e in the precision counts at least, and the stretches beyond the table's slopes.
_LEAST_RATE, _ENDS = 1.2, (5.0, 2.0)
_RIDGE = 1e-6  # so that the table's rounding does not decide the weights


class ScaleMixture(NamedTuple):
    """The density is about sum(exp(log_weights - precisions * squares / 2))."""

    precisions: Any
    log_weights: Any
    error: Any  # the largest, relative


def _candidates(squares: Floats, slopes: Floats) -> Floats:
    """Precisions that are evenly spaced in spreads: standard deviations of the precision given a length."""
    logs = np.log(np.minimum.accumulate(slopes))
    # The slower a tail falls, the farther its mixing law reaches above the slope.
    above = 3 + max(-np.log((squares * slopes).max() / 2), 0)
    spreads = np.sqrt(np.diff(squares) * -np.diff(np.exp(logs)) / 2)
    path = np.concatenate([[logs[0] + above], logs, [logs[-1] - 2]])
    lengths = np.hypot(np.pad(spreads, 1, constant_values=_ENDS), _LEAST_RATE * np.diff(path)).cumsum()
    wide = np.interp(np.linspace(0, lengths[-1], COMPONENTS - _NARROW), np.append(0, lengths), path)
    return np.exp(np.append(logs[0] + np.linspace(-1, 0.5, _NARROW), wide))


@np.errstate(all="ignore")
def fit(log_density: Floats, slopes: Floats) -> ScaleMixture:
    """`slopes` are -2 d log_density / d squares. The fit is NaN unless the density falls from a peak."""
    from scipy.optimize import nnls  # slow to import

    fall = log_density[0] - log_density
    has_fallen = np.maximum.accumulate(fall > _LEAST_FALL)
    is_far = (fall > _MOST_FALL) | (SQUARES / max(1, SQUARES[has_fallen.argmax()]) > _FARTHEST)
    is_near = ~np.maximum.accumulate(is_far)
    inside, rows = is_near & has_fallen, np.append(0, np.flatnonzero(is_near & has_fallen)[::2])
    squares, slopes = SQUARES[inside], slopes[inside]
    is_falling = np.isfinite(fall[is_near]).all() and np.isfinite(np.log(slopes)).all()
    if len(squares) < COMPONENTS or not is_falling:
        return ScaleMixture(np.full(COMPONENTS, np.nan), np.full(COMPONENTS, np.nan), np.nan)
    if np.ptp(slopes) <= 1e-9 * slopes[0]:  # a Gaussian, which so holds at any length
        log_weight = log_density[0] - np.log(COMPONENTS)
        return ScaleMixture(np.full(COMPONENTS, slopes[-1]), np.full(COMPONENTS, log_weight), 0.0)
    precisions = _candidates(squares, slopes)
    exponents = -SQUARES[rows, None] * precisions / 2 - log_density[rows, None]
    largest = exponents.max(axis=0)
    basis = np.exp(exponents - largest)
    system = np.vstack([basis, _RIDGE * np.eye(COMPONENTS)]), np.pad(np.ones(len(rows)), (0, COMPONENTS))
    weights = nnls(*system, maxiter=100 * COMPONENTS)[0]
    return ScaleMixture(precisions, np.log(weights) - largest, np.abs(basis @ weights - 1).max())
