"""What a sinogram and its fit show of each cell of the detector: an offset of its own, or that it is dead."""

import numpy as np
from scipy import ndimage, special

from ...base._types import Floats
from ..predictive._score import Student
from ._outliers import ISOLATED, MAD_TO_STD

_NEIGHBOURS, _ODD, _BY_CHANCE = 9, 16.0, 1e-6  # a ratio of variances that no live cell has to the others


def moments(values: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """For each cell: the mean over the views, the variance, and the effective number of readings."""
    totals = weights.sum(axis=0)
    shares, values = weights / np.where(totals > 0, totals, 1), np.where(weights > 0, values, 0)
    means, squares = (shares * values).sum(axis=0), (shares**2).sum(axis=0)
    counts = np.divide(1, squares, out=np.zeros(len(squares)), where=squares > 0)
    return means, (shares * (values - means) ** 2).sum(axis=0) * counts / (counts - 1).clip(1), counts


def _sizes(values: Floats) -> Floats:
    """Each one's distance from its cell's median, in that cell's robust standard deviations."""
    distances = np.abs(values - medians(values))
    return distances / (MAD_TO_STD * medians(distances) + np.finfo(np.float32).tiny)


def medians(values: Floats) -> Floats:
    """Over the views. 0 for a cell without readings."""
    return np.ma.median(np.ma.masked_invalid(values), axis=0).filled(0)


def _usual(values: Floats, counts: Floats) -> Floats:
    """Among each cell's neighbours that have readings."""
    taken = np.flatnonzero(counts > 1)
    running = ndimage.median_filter(values[taken], _NEIGHBOURS, mode="mirror")
    return np.interp(np.arange(len(counts)), taken, running) if len(taken) else 0 * counts


def stripes(residuals: Floats, weights: Floats, axis: float, floor: float) -> tuple[Floats, Floats]:
    """Each cell's mean residual, and the share of that which is its stripe. `axis` is in cells.

    The means have Student's law, which serves a few large stripes as well as many small ones. What a cell
    shares with its mirror image about the axis does not count, since a ring of the object has that too.
    """
    means, variances, counts = moments(residuals, weights)
    errors = np.maximum(variances, _usual(variances, counts)).clip(floor**2) / counts.clip(1)
    shares, seen = np.zeros(len(means)), np.flatnonzero((counts > 1) & (errors > 0))
    if len(seen):
        odd = (means[seen] - np.interp(2 * axis - seen, seen, means[seen], 0, 0)) ** 2
        degrees, variance = Student.fitted(odd / 2)
        own = (degrees * variance + np.minimum(means[seen] ** 2, odd)) / (degrees + 1)
        shares[seen] = 1 - errors[seen] / np.maximum(own, errors[seen])
    return means, shares


def dead(data: Floats, fit: Floats, floor: float) -> np.ndarray:
    """The cells that do not follow the object: they lack even the noise, or are far from its fit."""
    _, own, counts = moments(data, 1.0 * ~np.isnan(data))
    misses, left, _ = moments(data - fit, 1.0 * (_sizes(data - fit) < ISOLATED))
    degrees, usual = (counts - 1).clip(1), _usual(left, counts)
    low, high = (special.chdtri(degrees, p) / degrees for p in (1 - _BY_CHANCE, _BY_CHANCE))

    def is_below(noise: Floats) -> np.ndarray:
        return (noise > floor**2) & (own < np.minimum(low, 1 / _ODD) * noise)

    # A wide gap has no live neighbours, and one value. At the detector's ends it is just beyond the object.
    is_constant = np.fmin.reduce(data) == np.fmax.reduce(data)
    is_gap = is_constant & is_below(np.quantile(np.minimum(own, left), 1 / 4))
    is_gap &= ndimage.binary_fill_holes(~is_gap)
    is_frozen = is_below(np.minimum(usual, _usual(own, counts))) | is_gap
    is_far = _ODD * (misses - _usual(misses, counts)) ** 2 > np.ptp(fit) ** 2 + _ODD**2 * usual
    is_stuck = is_far & (left > own / 2)
    # A fit errs where rays graze an edge, but there the readings are steadier than it, and near its mean.
    is_erratic = (left > np.maximum(high, _ODD) * usual.clip(floor**2)) & (misses**2 + own > left / 2)
    return (counts > 2) & (is_frozen | is_stuck | is_erratic)
