"""Common point-spread functions, in pixels. Each has odd sides and sums to 1."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .. import _arguments

__all__ = ["disk", "gaussian", "motion"]

_MAX_ENTRIES = 1 << 25
_SUBSAMPLES = 16


def _sizes(name: str, size: float | Sequence[float], ndim: int | None) -> list[float]:
    """One for each axis."""
    _arguments.require_known(name, sizes := _arguments.real(name, size))
    if np.ndim(sizes) > 1:
        raise ValueError(f"{name} must be one number, or one for each axis, got shape {np.shape(sizes)}")
    ndim = (len(sizes) if np.ndim(sizes) else 2) if ndim is None else ndim
    _arguments.require_choice("the number of axes", ndim, (1, 2, 3))
    if np.ndim(sizes) and len(sizes) != ndim:
        raise ValueError(f"{name} must be one number, or one for each of the {ndim} axes, got {len(sizes)}")
    return np.broadcast_to(np.asarray(sizes, float), ndim).tolist()


def _offsets(name: str, sizes: Sequence[float], reaches: float) -> list[NDArray[np.int64]]:
    """The pixels, along each axis, that a function touches which `reaches` this many times its size."""
    _arguments.require_positive(name, np.array(sizes))
    if math.prod(2 * reaches * size + 1 for size in sizes) > _MAX_ENTRIES:
        raise ValueError(
            f"{name} {max(sizes):g} is too large: the point-spread function may have {_MAX_ENTRIES} entries"
        )
    return [np.arange(-half, half + 1) for half in (math.ceil(reaches * size - 0.5) for size in sizes)]


def gaussian(sigma: float | Sequence[float], ndim: int | None = None) -> NDArray[np.float64]:
    """A Gaussian with standard deviation `sigma`, cut at 4 sigma as in `scipy.ndimage`.

    `sigma` is one number, or one for each axis. Without `ndim` the axes are as many as those, or else 2.
    """
    sigmas = _sizes("sigma", sigma, ndim)
    lines = [
        np.exp(-0.5 * (at / each) ** 2) for at, each in zip(_offsets("sigma", sigmas, 4), sigmas, strict=True)
    ]
    return functools.reduce(np.multiply.outer, [line / line.sum() for line in lines])


def disk(radius: float | Sequence[float], ndim: int | None = None) -> NDArray[np.float64]:
    """A defocused lens: each pixel's share of a disk (an interval in 1-D, a ball in 3-D).

    `radius` is one number, or one for each axis. Without `ndim` the axes are as many as those, or else 2.
    """
    radii = _sizes("radius", radius, ndim)
    *others, last = offsets = _offsets("radius", radii, 1)
    # Within one pixel any radius gives the same shares, and a tiny one would fall between the samples.
    radii = [max(each, 0.5) for each in radii]
    # Exact along the last axis, and sampled along the others.
    within = (np.arange(_SUBSAMPLES) + 0.5) / _SUBSAMPLES - 0.5
    shares = np.zeros([len(each) for each in offsets])
    for shift in np.ndindex((_SUBSAMPLES,) * len(others)):
        squares = [
            ((at + within[k]) * (radii[-1] / r)) ** 2 for at, k, r in zip(others, shift, radii, strict=False)
        ]
        across = functools.reduce(np.add.outer, squares, np.zeros(()))
        chord = np.sqrt(np.maximum(radii[-1] ** 2 - across, 0))[..., None]
        shares += np.maximum(np.minimum(last + 0.5, chord) - np.maximum(last - 0.5, -chord), 0)
    return shares / shares.sum()


def motion(length: float, angle: float = 0.0, ndim: int = 2) -> NDArray[np.float64]:
    """A straight streak, `angle` degrees anticlockwise from the horizontal as a picture is shown."""
    _arguments.require_known_number("angle", angle)
    _arguments.require_finite("angle", angle)
    _arguments.require_known_number("length", length)
    _arguments.require_choice("the number of axes", ndim, (1, 2))
    offsets = _offsets("length", _sizes("length", length, ndim), 0.5)[0]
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
