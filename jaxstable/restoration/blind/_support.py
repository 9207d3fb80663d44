"""Where a blur's weight lies in its array, and the same blur in another array."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ...base._types import Floats
from .._psf import core_sides

FAINT, HAZE = 0.003, 0.05  # shares of the peak
_STRAY = 0.05  # of the whole weight
ANTI_ALIAS = 0.4  # in the coarser pixels


def middle_of(psf: Floats) -> Floats:
    """Where its weight is centred, from the entry that means no shift."""
    return np.array(ndimage.center_of_mass(psf)) - np.array(psf.shape) // 2


def resampled(
    psf: Floats, shape: Sequence[int] | Floats, scale: float = 1.0, middle: Floats | float = 0.0
) -> Floats:
    """In an array of this shape, with the place `middle` at its middle."""
    psf = ndimage.gaussian_filter(psf, ANTI_ALIAS * max(scale**-2 - 1, 0) ** 0.5, mode="constant")
    offset = np.array(psf.shape) // 2 + middle - np.array(shape) // 2 / scale
    found = ndimage.affine_transform(
        psf, np.eye(psf.ndim) / scale, offset, tuple(shape), order=1, mode="grid-constant"
    )
    return found / found.sum()


def _without_strays(psf: Floats) -> Floats:
    """Faint patches apart from the rest come from repeats in the scene."""
    labels, count = ndimage.label(ndimage.maximum_filter(psf > 0, 2), np.ones((3,) * psf.ndim))
    weights = ndimage.sum_labels(psf, labels, range(count + 1))
    kept = np.where(weights[labels] >= min(_STRAY, weights.max()), psf, 0)
    return kept / kept.sum()


def extent(psf: Floats) -> tuple[Floats, Floats]:
    """The middle of the box around its weight, and the box's sides."""
    places = np.argwhere(_without_strays(psf) > 0)
    low, high = places.min(axis=0), places.max(axis=0)
    return (low + high + 1) // 2 - np.array(psf.shape) // 2, high - low + 1


def is_a_point(psf: Floats, side: int = 3, share: float = 0.75) -> bool:
    """Whether a box with this side holds this share of its energy."""
    in_box = ndimage.uniform_filter(psf**2, side, mode="constant").max() * side**psf.ndim
    return bool(in_box > share * np.sum(psf**2))


def fills(psf: Floats, most: Floats) -> bool:
    """Whether more than its haze reaches both ends of these sides."""
    return bool(((core_sides(psf, HAZE) >= most) & (most > 1)).any())


def with_sides(psf: Floats, sides: Floats) -> Floats:
    """Shifted only as far as is needed to fit."""
    places = np.argwhere(psf > FAINT * psf.max()) - np.array(psf.shape) // 2
    least, most = places.max(axis=0) - (sides - 1) // 2, places.min(axis=0) + sides // 2
    return resampled(psf, sides, 1.0, np.where(least <= most, np.clip(0, least, most), (least + most) // 2))


def trimmed(psf: Floats, middle: Floats | float = 0.0) -> Floats:
    """In the least array whose middle lies `middle` before its centre of weight, to the nearest pixel."""
    psf = _without_strays(psf.astype(float))
    origin = np.rint(middle_of(psf) - middle)
    reach = np.abs(np.argwhere(psf > 0) - np.array(psf.shape) // 2 - origin).max(axis=0).astype(int)
    return resampled(psf, 2 * reach + 1, 1.0, origin)
