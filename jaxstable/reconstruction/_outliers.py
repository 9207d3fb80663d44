"""Missing and outlying readings on a regular grid."""

import numpy as np
from scipy import ndimage, special

from ._family import Floats

MAD_TO_STD = 1 / special.ndtri(0.75)

_WINDOWS = {2: 5, 3: 3}  # of the running median, by the number of axes; a signal's follows its length
_OUTLYING = 3.5  # standard deviations


def filled(data: Floats) -> Floats:
    """Each missing reading replaced by the nearest one."""
    missing = np.isnan(data)
    if not missing.any():
        return data
    return data[tuple(ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True))]


def without_outliers(data: Floats) -> Floats:
    """Hampel's filter: the running median in place of each reading that is far from it."""
    whole, size = filled(data), _WINDOWS.get(data.ndim, min(max(data.size // 64, 7), 65) | 1)
    median = ndimage.median_filter(whole, size, mode="mirror")
    distance = np.abs(whole - median)
    usual = np.maximum(MAD_TO_STD * ndimage.median_filter(distance, size, mode="mirror"), 1)
    return np.where(np.abs(data - median) > _OUTLYING * usual, median, data)
