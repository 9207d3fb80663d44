"""The flat background on which a point-spread function was measured."""

import functools

import numpy as np
from scipy import ndimage

from ..base._types import Floats
from ..selection.noise._level import robust_std
from ._psf_origin import peak

_FAR, _LEAST_FAR = 0.4, 8  # the share of the entries that lie farthest from the peak, and their least number
_LEAST_BACKGROUND = 0.002  # of the sum
_FLAT, _FLAT_BESIDE_PEAK = 0.15, 0.01  # the most that a background falls outward: of itself, and of the peak
_SIGNIFICANT = 4.0  # standard errors


def _level(values: Floats) -> tuple[float, float]:
    """The mean and the spread, without what stands out. A median would be biased for few counts."""
    middle = np.median(values)
    near = values[np.abs(values - middle) <= 3 * np.quantile(np.abs(values - middle), 0.9)]
    return float(near.mean()), float(near.std())


def background(weights: Floats) -> tuple[float, float]:
    """Its level and its noise. The level is zero unless the far entries are flat."""
    offsets = (((np.arange(n) - k) / n) ** 2 for n, k in zip(weights.shape, peak(weights), strict=True))
    order = np.argsort(functools.reduce(np.add.outer, offsets), axis=None, kind="stable")
    far = weights.ravel()[order[round((1 - _FAR) * weights.size) :]]
    if far.size < _LEAST_FAR:
        return 0.0, 0.0
    (level, spread), steps = _level(far), np.diff(far)
    # A computed function has no noise, for which the fall of a short tail would otherwise pass.
    is_computed = (steps <= 0).all() or np.allclose(weights, np.flip(weights), rtol=1e-6, atol=0)
    noise = 0.0 if is_computed else min(spread, robust_std(steps) / 2**0.5 or steps.std())
    height, error = weights.max() - level, noise / far.size**0.5
    fall = abs(_level(far[: far.size // 2])[0] - _level(far[far.size // 2 :])[0])
    by_chance = max(2 * _SIGNIFICANT * error, noise / 2)
    is_flat = fall <= min(_FLAT * abs(level), _FLAT_BESIDE_PEAK * height) + by_chance
    stands_out = height > max(10 * spread, 0.1 * abs(level))
    matters = abs(level) > max(_SIGNIFICANT * error, _LEAST_BACKGROUND * abs(weights.mean()))
    return (level, spread) if is_flat and stands_out and matters else (0.0, 0.0)


def above_noise(weights: Floats, noise: float) -> Floats:
    """Far from the peak only noise is left, and there is much of it."""
    side = {1: 15, 2: 5, 3: 3}[weights.ndim]
    is_lit = ndimage.uniform_filter(weights, side, mode="constant") > 3 * noise / side ** (weights.ndim / 2)
    labels = ndimage.label(is_lit, np.ones((3,) * weights.ndim))[0]
    return np.where(np.isin(labels, labels[is_lit & (weights > 8 * noise)]), weights, 0)
