"""The noise level, estimated from the data."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

_FLOOR = 1e-3  # of the data's range; noise-free data still need a likelihood


def estimate_noise_std(data: NDArray[np.float64]) -> float:
    """From the median size of mixed differences, which smooth parts and edges hardly reach."""
    detail, variance = data, 1.0
    for axis, size in enumerate(data.shape):
        order = min(2, size - 1)
        detail, variance = np.diff(detail, order, axis), variance * special.comb(2 * order, order)
    sizes = np.abs(detail[np.isfinite(detail)])
    estimate = np.median(sizes) / special.ndtri(0.75) / np.sqrt(variance) if sizes.size else 0.0
    low, high = np.nanpercentile(data, [1, 99])
    return float(max(estimate, _FLOOR * (high - low or np.nanmax(data) - np.nanmin(data))))
