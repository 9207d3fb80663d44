"""Which entry of a point-spread function means no shift."""

import numbers
from typing import Any

import numpy as np
import scipy.fft

from ..base._types import Floats

_SYMMETRIC = 0.95  # its correlation with itself, turned round
_OFF_CENTRE = 0.75  # pixels
_CORE, _TOP = 0.01, 0.8  # of the peak


def peak(weights: Floats) -> np.ndarray:
    """Of a flat top, the entry nearest to its middle."""
    places = np.argwhere(weights >= (1 - 1e-9) * weights.max())
    return places[np.argmin(((places - places.mean(axis=0) - 0.01) ** 2).sum(axis=1))]


def sums_along(weights: Floats, axis: int) -> Floats:
    return np.moveaxis(weights, axis, 0).reshape(weights.shape[axis], -1).sum(axis=1)


def wrapped_axes(weights: Floats) -> list[int]:
    """Those on which it goes on from the first entry to the last, with nothing between, as for an FFT."""

    def is_wrapped(sums: Floats) -> bool:
        size, sums = len(sums), sums - sums.min()
        if size < 5 or np.allclose(sums, sums[::-1], atol=0):  # then it is two copies about the middle
            return False
        middle = sums[size // 2 - size // 8 : size // 2 + size // 8 + 1]
        return middle.max() < 0.05 * sums.max() < sums[0] and min(sums[1], sums[-1]) > 0.02 * sums[0]

    return [axis for axis in range(weights.ndim) if is_wrapped(sums_along(weights, axis))]


def indices(origin: Any, shape: tuple[int, ...]) -> np.ndarray:
    """One index serves every axis."""
    found = np.asarray([origin] * len(shape) if isinstance(origin, numbers.Integral) else origin)
    if found.shape != (len(shape),) or found.dtype.kind not in "iu":
        raise ValueError(
            f"origin must be 'peak', or an index for each of the psf's {len(shape)} axes, got {origin!r}"
        )
    if ((found >= shape) | (found < np.negative(shape))).any():
        raise ValueError(f"origin {origin!r} lies outside the psf, whose shape is {shape}")
    return found.astype(int) % shape


def is_astray(weights: Floats, origin: np.ndarray, *, is_given: bool) -> bool:
    """An origin of the user's may be anywhere on the function, such as at a response's onset."""
    core = np.argwhere(weights > _CORE * weights.max())
    shares = weights[tuple(core.T)] / weights[tuple(core.T)].sum()
    centre = shares @ core
    spread = np.sqrt(shares @ (core - centre) ** 2)
    if is_given:
        return bool((np.abs(core - origin) > np.maximum(2, spread)).any(axis=1).all())
    top = np.argwhere(weights > _TOP * weights.max()).mean(axis=0)
    if (peak(weights) == origin).all() and (np.abs(top - origin) < np.maximum(1, 0.4 * spread)).all():
        return False
    # A symmetric function shows where its origin is. Any other, such as camera shake, leaves room.
    doubled = [2 * size for size in weights.shape]
    is_symmetric = (
        scipy.fft.irfftn(scipy.fft.rfftn(weights, doubled) ** 2, doubled).max()
        > _SYMMETRIC * (weights**2).sum()
    )
    room = 0.15 * spread if is_symmetric else np.linalg.norm(spread)
    return bool((np.abs(centre - origin) > np.maximum(_OFF_CENTRE, room)).any())
