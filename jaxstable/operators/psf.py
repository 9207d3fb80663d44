"""Common point-spread functions, for `deconvolve` and `Convolution`.

Sizes are in pixels. Each result is a NumPy array in float64 that has odd sides and sums to 1.

Example:
    >>> blur = js.Convolution(js.psf.motion(3, ndim=1))
    >>> print(np.round(blur(jnp.array([0.0, 0.0, 3.0, 3.0])), 2))
    [0. 1. 2. 3.]
"""

import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..base import _arguments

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
    r"""The Gaussian point-spread function, :math:`h(x) \propto \exp(-x^2 / 2\sigma^2)` along each axis.

    It is sampled at the pixels' centres, and cut at :math:`4\sigma` as in `scipy.ndimage`.

    Args:
        sigma: The standard deviation in pixels: one number, or one for each axis.
        ndim: The number of axes, from 1 to 3. By default it is the number of widths, or 2 for a plain
            number.

    Returns:
        A NumPy array that has odd sides and sums to 1.

    Raises:
        ValueError: If `sigma` is traced, is not positive or does not fit `ndim`. If `ndim` is out of range,
            or the result would have more than `2**25` entries.

    Example:
        >>> print(js.psf.gaussian(0.5, ndim=1).round(2))
        [0.   0.11 0.79 0.11 0.  ]
        >>> js.psf.gaussian((1.0, 2.0)).shape
        (9, 17)
    """
    sigmas = _sizes("sigma", sigma, ndim)
    lines = [
        np.exp(-0.5 * (at / each) ** 2) for at, each in zip(_offsets("sigma", sigmas, 4), sigmas, strict=True)
    ]
    return functools.reduce(np.multiply.outer, [line / line.sum() for line in lines])


def disk(radius: float | Sequence[float], ndim: int | None = None) -> NDArray[np.float64]:
    """The point-spread function of a lens that is out of focus.

    Each entry is that pixel's share of a uniform disk. In 1-D the disk is an interval, and in 3-D a ball.

    Args:
        radius: The radius in pixels: one number, or one for each axis.
        ndim: The number of axes, from 1 to 3. By default it is the number of radii, or 2 for a plain
            number.

    Returns:
        A NumPy array that has odd sides and sums to 1.

    Raises:
        ValueError: If `radius` is traced, is not positive or does not fit `ndim`. If `ndim` is out of
            range, or the result would have more than `2**25` entries.

    Example:
        >>> print(js.psf.disk(1.0).round(2))
        [[0.03 0.15 0.03]
         [0.15 0.32 0.15]
         [0.03 0.15 0.03]]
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
    """The point-spread function of a straight movement at a constant speed.

    Each entry is the share of the streak that runs through that pixel.

    Args:
        length: The streak's length in pixels.
        angle: Its direction in degrees, anticlockwise from the horizontal, with the first row shown on top.
        ndim: The number of axes, 1 or 2.

    Returns:
        A NumPy array that has odd sides and sums to 1.

    Raises:
        ValueError: If `length` or `angle` is traced or is not one finite number. If `length` is not
            positive, or is too large. If `ndim` is not 1 or 2, or a 1-D streak has an angle that is no
            multiple of 180.

    Example:
        >>> print(js.psf.motion(4.0))
        [[0.125 0.25  0.25  0.25  0.125]]
    """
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
