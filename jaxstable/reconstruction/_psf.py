"""A point-spread function as it was measured: on a background, off centre, or wrapped for an FFT."""

import functools
import numbers
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage, signal

from .. import _arguments
from ._family import Floats
from ._noise_level import robust_std

_FAR, _LEAST_FAR = 0.4, 8  # the share of the entries that lie farthest from the peak, and their least number
_LEAST_BACKGROUND = 0.002  # of the sum
_FLAT, _FLAT_BESIDE_PEAK = 0.15, 0.01  # the most that a background falls outward: of itself, and of the peak
_SIGNIFICANT = 4.0  # standard errors
_NOISY, _NEGLIGIBLE = 1e-5, 1e-3  # of the peak: a background's noise, and the ends that are then cut off
_SYMMETRIC = 0.95  # its correlation with itself, turned round
_OFF_CENTRE, _TOP = 0.75, 0.8  # pixels; of the peak


class Blur(NamedTuple):
    """The scene under `weights` with the origin at their middle, read `shift` further on, is the user's."""

    weights: Floats | None
    shift: tuple[int, ...]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def at_origin(self, scene: Floats, first: list[int], shape: tuple[int, ...]) -> Floats:
        """`first` is the scene's node at the first reading."""
        places = zip(first, self.shift, shape, scene.shape, strict=True)
        return scene[
            np.ix_(*((start + shift + np.arange(n)).clip(0, full - 1) for start, shift, n, full in places))
        ]


def _require_sum(weights: Floats) -> None:
    if not weights.any():
        raise ValueError("psf must not be all zero")
    if abs(weights.sum()) <= 1e-6 * np.abs(weights).sum():
        raise ValueError("psf must not sum to zero")


def _profiles(weights: Floats) -> list[Floats]:
    """Along each axis, above the least value."""
    sums = (
        np.moveaxis(weights, axis, 0).reshape(size, -1).sum(axis=1) for axis, size in enumerate(weights.shape)
    )
    return [each - each.min() if len(each) > 1 else each for each in sums]


def _wrapped_axes(weights: Floats) -> list[int]:
    """Those on which it goes on from the first entry to the last, with nothing between."""

    def is_wrapped(profile: Floats) -> bool:
        size, peak = len(profile), profile.max()
        is_empty = (
            size >= 5 and profile[size // 2 - size // 8 : size // 2 + size // 8 + 1].max() < 0.05 * peak
        )
        return is_empty and profile[0] > 0.05 * peak and min(profile[1], profile[-1]) > 0.02 * profile[0]

    return [axis for axis, profile in enumerate(_profiles(weights)) if is_wrapped(profile)]


def _peak(weights: Floats) -> np.ndarray:
    """Of a flat top, the entry nearest to its middle."""
    places = np.argwhere(weights >= (1 - 1e-9) * weights.max())
    return places[np.argmin(((places - places.mean(axis=0) - 0.01) ** 2).sum(axis=1))]


def _level(values: Floats) -> tuple[float, float]:
    """The mean and the spread, without what stands out. A median would be biased for few counts."""
    middle = np.median(values)
    near = values[np.abs(values - middle) <= 3 * np.quantile(np.abs(values - middle), 0.9)]
    return float(near.mean()), float(near.std())


def _background(weights: Floats) -> tuple[float, float]:
    """Its level and its noise. The level is zero unless the far entries are flat."""
    offsets = (((np.arange(n) - k) / n) ** 2 for n, k in zip(weights.shape, _peak(weights), strict=True))
    order = np.argsort(functools.reduce(np.add.outer, offsets), axis=None, kind="stable")
    far = weights.ravel()[order[round((1 - _FAR) * weights.size) :]]
    if far.size < _LEAST_FAR:
        return 0.0, 0.0
    (level, spread), steps = _level(far), np.diff(far)
    noise = min(spread, robust_std(steps) / 2**0.5 or steps.std())
    height, error = weights.max() - level, noise / far.size**0.5
    fall = abs(_level(far[: far.size // 2])[0] - _level(far[far.size // 2 :])[0])
    by_chance = max(2 * _SIGNIFICANT * error, noise / 2)
    is_flat = fall <= min(_FLAT * abs(level), _FLAT_BESIDE_PEAK * height) + by_chance
    stands_out = height > max(10 * spread, 0.1 * abs(level))
    matters = abs(level) > max(_SIGNIFICANT * error, _LEAST_BACKGROUND * abs(weights.mean()))
    return (level, spread) if is_flat and stands_out and matters else (0.0, 0.0)


def _above_noise(weights: Floats, noise: float) -> Floats:
    """Far from the peak only noise is left, and there is much of it."""
    side = {1: 15, 2: 5, 3: 3}[weights.ndim]
    is_lit = ndimage.uniform_filter(weights, side, mode="constant") > 3 * noise / side ** (weights.ndim / 2)
    labels = ndimage.label(is_lit, np.ones((3,) * weights.ndim))[0]
    return np.where(np.isin(labels, labels[is_lit & (weights > 8 * noise)]), weights, 0)


def _support(weights: Floats, least: float) -> tuple[slice, ...]:
    """It ends where the sums across an axis stay below this share of the largest."""

    def along(axis: int) -> slice:
        sums = np.moveaxis(np.abs(weights), axis, 0).reshape(weights.shape[axis], -1).sum(axis=1)
        kept = np.flatnonzero(sums > least * sums.max())
        return slice(kept[0], kept[-1] + 1)

    return tuple(map(along, range(weights.ndim)))


def _indices(origin: Any, shape: tuple[int, ...]) -> np.ndarray:
    indices = [origin] * len(shape) if isinstance(origin, numbers.Integral) else origin
    is_listed = not isinstance(indices, str) and np.shape(indices) == (len(shape),)
    if not (is_listed and all(isinstance(k, numbers.Integral) for k in np.asarray(indices).tolist())):
        raise ValueError(
            f"origin must be 'peak', or an index for each of the psf's {len(shape)} axes, got {origin!r}"
        )
    if not all(-n <= k < n for k, n in zip(indices, shape, strict=True)):
        raise ValueError(f"origin {origin!r} lies outside the psf, whose shape is {shape}")
    return np.asarray(indices) % shape


def _written(indices: Any) -> str:
    return str(int(indices[0])) if len(indices) == 1 else str(tuple(map(int, indices)))


def _is_astray(weights: Floats, origin: np.ndarray, is_given: bool) -> bool:
    """An origin of the user's may be anywhere on the function, such as at a response's onset."""
    core = np.argwhere(weights > 0.01 * weights.max())
    shares = weights[tuple(core.T)] / weights[tuple(core.T)].sum()
    centre = shares @ core
    spread = np.sqrt(shares @ (core - centre) ** 2)
    if is_given:
        return bool((np.abs(core - origin) > np.maximum(2, spread)).any(axis=1).all())
    # A symmetric function shows where its origin is. Any other, such as camera shake, leaves room.
    is_symmetric = signal.fftconvolve(weights, weights).max() > _SYMMETRIC * (weights**2).sum()
    is_off = np.abs(centre - origin) > np.maximum(
        _OFF_CENTRE, 0.15 * spread if is_symmetric else np.linalg.norm(spread)
    )
    top = np.argwhere(weights > _TOP * weights.max()).mean(axis=0)
    is_at_peak = (_peak(weights) == origin).all() and (
        np.abs(top - origin) < np.maximum(1, 0.4 * spread)
    ).all()
    return bool(is_off.any() and not is_at_peak)


def prepared_blur(psf: Floats, origin: Any, background: float | None) -> Blur:
    """`psf` has the axes of the data. `background` is the user's, if any."""
    _arguments.require_finite("psf", psf)
    _require_sum(psf)
    sign, notes, is_peak = (
        np.sign(psf.sum()) if background is None else 1,
        [],
        isinstance(origin, str) and origin == "peak",
    )
    if np.ptp(psf) and psf.max() - np.median(psf) > np.median(psf) - psf.min():
        sign = 1  # a background that is too low does not turn it over
    weights, shape = sign * psf, np.array(psf.shape)
    place = shape // 2 if origin is None else _peak(weights) if is_peak else _indices(origin, psf.shape)
    peak, wrapped = _peak(weights), _wrapped_axes(weights)
    if origin is not None and (
        axes := [k for k in wrapped if min(place[k], shape[k] - place[k]) <= shape[k] // 4]
    ):
        weights = np.roll(weights, shape[axes] // 2, axes)
        place[axes] = (place[axes] + shape[axes] // 2) % shape[axes]
        notes.append("the point-spread function wraps round its ends, as for an FFT, and was joined")
    level, noise = _background(weights) if background is None else (background, 0.0)
    if level:
        weights = weights - level
        weights = _above_noise(weights, noise) if noise > _NOISY * weights.max() else weights
        _require_sum(weights)
    if level and background is None:
        notes.append(
            f"a flat background of {sign * level:.3g} was removed from the point-spread function; "
            "psf_background=0 keeps it"
        )
    warnings = []
    if _is_astray(weights, place, origin is not None) or (wrapped and origin is None and not peak.any()):
        warnings.append(
            f"the point-spread function peaks at {_written(peak)}, far from the origin in use, "
            "so the result is "
            "shifted or wrong. Say which entry means no shift: origin='peak', or its index, such as origin=0"
        )
    if level or origin is not None:
        support = _support(weights, _NEGLIGIBLE if noise > _NOISY * weights.max() else _NOISY if level else 0)
        weights, place = weights[support], place - [each.start for each in support]
    shift = tuple((np.array(weights.shape) // 2 - place).tolist())
    return Blur(weights / weights.sum(), shift, tuple(notes), tuple(warnings))
