"""Missing and outlying readings on a regular grid."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, special

from ...base._types import Floats
from ...model._noise import Noise

MAD_TO_STD = 1 / special.ndtri(0.75)

_WINDOWS = {2: 5, 3: 3}  # of the running median, by the number of axes; a signal's follows its length
_OUTLYING, ISOLATED = 3.5, 6.5  # standard deviations
_NEAR, _WIDE = {1: 5, 2: 3, 3: 3}, {1: 11, 2: 5, 3: 5}  # the sides of a reading's neighbourhoods
_LEAST_SHARPNESS, _MOST_SHARPNESS, _MARGIN = 0.7, 2.0, 1.5
_NOISE_RANGE = 2.5  # of the neighbours, in standard deviations
_MOST_SUSPECTS, _LEAST_SHARE = 1 << 17, 0.3
_LARGE = 0.1  # of the data's range
_SLIGHT = 0.6  # the peak of a blur that is nearly none


def filled(data: Floats) -> Floats:
    """Each missing reading replaced by the nearest one."""
    missing = np.isnan(data)
    if not missing.any():
        return data
    return data[tuple(ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True))]


def without_outliers(data: Floats, noise: Noise) -> Floats:
    """Hampel's filter: the running median in place of each reading that is far from it."""
    whole, size = filled(data), _WINDOWS.get(data.ndim, min(max(data.size // 64, 7), 65) | 1)
    median = ndimage.median_filter(whole, size, mode="mirror")
    distance = np.abs(whole - median)
    least = noise._leeway(median)
    usual = np.maximum(MAD_TO_STD * ndimage.median_filter(distance, size, mode="mirror"), least)
    return np.where(np.abs(data - median) > _OUTLYING * usual, median, data)


def is_slight(psf: Floats | None) -> bool:
    return bool(psf is None or psf.max() > _SLIGHT)


def _around(values: Floats, places: tuple[np.ndarray, ...], side: int) -> Floats:
    """A row for each place."""
    windows = sliding_window_view(np.pad(values, side // 2, "reflect"), (side,) * values.ndim)[places]
    return windows.reshape(len(windows), side**values.ndim)


def _ranges(values: Floats, places: tuple[np.ndarray, ...]) -> Floats:
    """Around these places, without the two highest and the two lowest values."""
    ordered = np.sort(_around(values, places, _WIDE[values.ndim]), axis=1)
    return ordered[:, -3] - ordered[:, 2]


def running_median(values: Floats) -> Floats:
    return ndimage.median_filter(values, _NEAR[values.ndim], mode="mirror")


def _sharpness(psf: Floats | None) -> float:
    """How far the picture of a point stands out from its running median, over the range around it."""
    if psf is None:
        return _MOST_SHARPNESS
    point = np.pad(psf, _WIDE[psf.ndim])
    excess = np.abs(point - running_median(point))
    places = np.nonzero(excess >= max(0.3 * excess.max(), 1e-9))
    ratios = excess[places] / np.maximum(_ranges(point, places), 1e-9)
    return float(np.clip(_MARGIN * ratios.max(initial=0), _LEAST_SHARPNESS, _MOST_SHARPNESS))


def isolated(data: Floats, psf: Floats | None, noise: Noise) -> np.ndarray:
    """The readings that stand out from their neighbours more than the noise and any blurred scene can.

    If the noise is known to have outliers, any is one that lies beyond all its neighbours by their range.
    Each side is judged on its own, so that hot pixels cast no doubt on a dark point of the scene.
    """
    whole = filled(data)
    median = running_median(whole)
    stds = np.broadcast_to(noise._leeway(median), data.shape)
    stds = stds * max(
        1, MAD_TO_STD * np.median((np.abs(whole - median) / stds).flat[:: 1 + data.size // _MOST_SUSPECTS])
    )
    excess = np.abs(data - median) - ISOLATED * stds
    places = tuple(index[:_MOST_SUSPECTS] for index in np.nonzero(excess > 0))
    scene = np.maximum(_ranges(whole, places) - _NOISE_RANGE * stds[places], 0)
    found = np.zeros(data.shape, bool)
    reach = _NEAR[data.ndim] // 2  # at a border, the mirror makes a ridge of a slope
    is_inner = np.all(
        [(k >= reach) & (k < n - reach) for k, n in zip(places, data.shape, strict=True)], axis=0
    )
    sharpness = np.where(is_inner, _sharpness(psf), _MOST_SHARPNESS)
    is_isolated = excess[places] > sharpness * scene
    # Where much stands out, as fine detail or compression does, some does so alone. Then it must be large.
    low, high, is_above = median.min(), median.max(), (data > median)[places]
    is_beyond = np.abs(data[places] - (low + high) / 2) > high - low
    is_large = is_beyond if is_slight(psf) else excess[places] > _LARGE * (high - low)
    for side in (is_above, ~is_above):
        if is_isolated[side].sum() < _LEAST_SHARE * side.sum():
            is_isolated[side] &= is_large[side]
    if noise.outliers:
        around = _around(whole, places, _NEAR[data.ndim])
        others = np.delete(around, around.shape[1] // 2, axis=1)
        beyond = np.maximum(data[places] - others.max(axis=1), others.min(axis=1) - data[places])
        is_alike = np.isin(is_above, is_above[is_isolated]) | ~is_isolated.any()
        is_isolated |= is_alike & (beyond > ISOLATED * stds[places] + np.ptp(others, axis=1))
    found[places] = is_isolated
    return found
