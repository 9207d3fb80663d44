"""Common point-spread functions, in pixels. Each has odd sides and sums to 1."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from .. import _arguments

__all__ = ["disk", "gaussian", "motion"]

_MAX_ENTRIES = 1 << 25
_SUBSAMPLES = 16


def _offsets(
    name: str, size: float, reaches: float, ndim: int, ndims: tuple[int, ...] = (1, 2, 3)
) -> NDArray[np.int64]:
    """The pixels, along one axis, that a function touches which `reaches` this many times its size."""
    _arguments.require_known_number(name, size)
    _arguments.require_positive(name, size)
    _arguments.require_choice("the number of axes", ndim, ndims)
    reach = reaches * size
    if 2 * reach + 1 > _MAX_ENTRIES ** (1 / ndim):
        raise ValueError(
            f"{name} {size:g} is too large: the point-spread function may have {_MAX_ENTRIES} entries"
        )
    half = math.ceil(reach - 0.5)
    return np.arange(-half, half + 1)


def gaussian(sigma: float, ndim: int = 2) -> NDArray[np.float64]:
    """A Gaussian with standard deviation `sigma`, cut at 4 sigma as in `scipy.ndimage`."""
    line = np.exp(-0.5 * (_offsets("sigma", sigma, 4, ndim) / sigma) ** 2)
    return functools.reduce(np.multiply.outer, [line / line.sum()] * ndim)


def disk(radius: float, ndim: int = 2) -> NDArray[np.float64]:
    """A defocused lens: each pixel's share of a disk (an interval in 1-D, a ball in 3-D)."""
    offsets = _offsets("radius", radius, 1, ndim)
    if len(offsets) == 1:
        return np.ones((1,) * ndim)
    # Exact along the last axis, and sampled along the others.
    within = (np.arange(_SUBSAMPLES) + 0.5) / _SUBSAMPLES - 0.5
    shares = np.zeros((len(offsets),) * ndim)
    for shift in np.ndindex((_SUBSAMPLES,) * (ndim - 1)):
        across = functools.reduce(np.add.outer, [(offsets + within[k]) ** 2 for k in shift], np.zeros(()))
        chord = np.sqrt(np.maximum(radius**2 - across, 0))[..., None]
        shares += np.maximum(np.minimum(offsets + 0.5, chord) - np.maximum(offsets - 0.5, -chord), 0)
    return shares / shares.sum()


def motion(length: float, angle: float = 0.0, ndim: int = 2) -> NDArray[np.float64]:
    """A straight streak, `angle` degrees anticlockwise from the horizontal as a picture is shown."""
    _arguments.require_known_number("angle", angle)
    _arguments.require_finite("angle", angle)
    offsets = _offsets("length", length, 0.5, ndim, (1, 2))
    if ndim == 1 and angle % 180:
        raise ValueError(f"a 1-D streak has no angle, got {angle:g}")
    direction = np.array([-math.sin(math.radians(angle)), math.cos(math.radians(angle))])[-ndim:]
    direction[np.abs(direction) < 1e-12] = 0
    # Each pixel gets the length of the streak that runs through it.
    crossings = np.concatenate([(offsets + 0.5) / step for step in direction if step])
    cuts = np.unique(np.clip([*crossings, -length, length], -length / 2, length / 2))
    pixels = np.rint(np.outer(direction, (cuts[1:] + cuts[:-1]) / 2)).astype(int)
    half = np.abs(pixels).max(axis=1)
    streak = np.zeros(2 * half + 1)
    np.add.at(streak, tuple(pixels + half[:, None]), np.diff(cuts))
    return streak / streak.sum()
