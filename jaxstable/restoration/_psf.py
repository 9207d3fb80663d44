"""A point-spread function as it was measured: on a background, off centre, or wrapped for an FFT."""

from typing import Any, NamedTuple

import numpy as np
import scipy.fft

from ..base._types import Floats
from ..operators._window import widened
from . import _psf_background, _psf_origin
from ._varying import Varying

_NOISY, _NEGLIGIBLE = 1e-5, 1e-3  # of the peak: a background's noise, and the ends that are then cut off
_BAND_PASS = 0.15  # the most gain for a constant, over the greatest for any wave


class Blur(NamedTuple):
    """The scene under `weights` with the origin at their middle, read `shift` further on, is the user's."""

    weights: Floats | None
    shift: tuple[int, ...]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    gain: float | None = None  # of a band-pass kernel, which `weights` are over
    error: float = 0.0  # of a blur that was fitted freely: the noise that its faults amount to
    varying: Varying | None = None  # if so, `weights` are the sharpest

    def centred(self) -> Floats | None:
        """In the user's units, with the entry that means no shift in the middle."""
        margins = [(max(2 * each, 0), max(-2 * each, 0)) for each in self.shift]
        return None if self.weights is None else (self.gain or 1) * np.pad(self.weights, margins or 0)

    def at_origin(self, scene: Floats, first: list[int], shape: tuple[int, ...]) -> Floats:
        """`first` is the scene's node at the first reading. Any leading axes stay."""
        places = zip(first, self.shift, shape, scene.shape[-len(shape) :], strict=True)
        nodes = ((start + shift + np.arange(n)).clip(0, full - 1) for start, shift, n, full in places)
        index: Any = (..., *np.ix_(*nodes))
        return scene[index]


def is_band_pass(weights: Floats | None) -> bool:
    """Of the weights of a `Blur`."""
    return weights is not None and abs(weights.sum()) < 0.5


def core_sides(weights: Floats, share: float) -> np.ndarray:
    """Of the box around the entries that exceed this share of the peak."""
    return np.ptp(np.argwhere(weights > share * weights.max()), axis=0) + 1


def _band_pass(psf: Floats, origin: Any, background: float | None) -> Blur | None:
    """A wavelet passes next to no constant, so it cannot be scaled to sum to 1, and has no background."""
    weights = psf - (background or 0)
    if not (largest := np.abs(weights).max()):
        raise ValueError("psf must not be all zero")
    gain = largest * np.abs(scipy.fft.rfftn(weights / largest, [2 * size for size in psf.shape])).max()
    if abs(weights.sum()) > _BAND_PASS * gain:
        return None
    if background is None and abs((psf - _psf_background.background(psf)[0]).sum()) > _BAND_PASS * gain:
        return None  # too much was taken from an ordinary one
    middle = np.array(psf.shape) // 2
    is_peak = isinstance(origin, str) and origin == "peak"
    place = (
        _psf_origin.peak(np.abs(weights))
        if is_peak
        else _psf_origin.indices(tuple(middle) if origin is None else origin, psf.shape)
    )
    note = "the kernel passes next to no constant, so it was used as it is, and not scaled to sum to 1"
    return Blur(weights / gain, tuple((middle - place).tolist()), (note,), gain=float(gain))


def _support(weights: Floats, least: float) -> tuple[slice, ...]:
    """It ends where the sums across an axis stay below this share of the largest."""

    def along(axis: int) -> slice:
        sums = _psf_origin.sums_along(np.abs(weights), axis)
        kept = np.flatnonzero(sums > least * sums.max())
        return slice(kept[0], kept[-1] + 1)

    return tuple(map(along, range(weights.ndim)))


def _sign(psf: Floats) -> int:
    """Of its peak. A background that is too low can make the sum negative."""
    middle = np.median(psf)
    return -1 if psf.sum() < 0 and psf.max() - middle <= middle - psf.min() else 1


def _warning(weights: Floats) -> str:
    place = tuple(map(int, np.unravel_index(weights.argmax(), weights.shape)))
    return (
        f"the point-spread function peaks at {place if place[1:] else place[0]}, far from the origin in use, "
        "so the result is shifted or wrong. "
        "Say which entry means no shift: origin='peak', or its index, such as origin=0"
    )


def prepared_blur(psf: Floats, origin: Any, background: float | None) -> Blur:
    """`psf` has the axes of the data. `background` is the user's, if any."""
    if blur := _band_pass(psf, origin, background):
        return blur
    weights, shape, notes = _sign(psf) * psf, np.array(psf.shape), []
    is_peak, wrapped = isinstance(origin, str) and origin == "peak", _psf_origin.wrapped_axes(weights)
    place = shape // 2 if origin is None else _psf_origin.indices(0 if is_peak else origin, psf.shape)
    if axes := [k for k in wrapped if min(place[k], shape[k] - place[k]) <= shape[k] // 4]:
        weights = np.roll(weights, shape[axes] // 2, axes)
        place[axes] = (place[axes] + shape[axes] // 2) % shape[axes]
        notes.append("the point-spread function wraps round its ends, as for an FFT, and was joined")
    place = _psf_origin.peak(weights) if is_peak else place
    level, noise = (
        _psf_background.background(weights) if background is None else (_sign(psf) * background, 0.0)
    )
    is_noisy = noise > _NOISY * weights.max()
    if level:
        weights = _psf_background.above_noise(weights - level, noise) if is_noisy else weights - level
    if level and background is None:
        notes.append(
            f"a flat background of {_sign(psf) * level:.3g} was removed from the point-spread function; "
            "psf_background=0 keeps it"
        )
    if weights.sum() <= 0:
        raise ValueError(f"psf_background must be below the psf's peak and its mean, got {background}")
    is_astray = (wrapped and origin is None) or _psf_origin.is_astray(
        weights, place, is_given=origin is not None
    )
    if level or origin is not None:
        support = _support(weights, _NEGLIGIBLE if is_noisy else _NOISY if level else 0)
        weights, place = weights[support], place - [each.start for each in support]
    shift = tuple((np.array(weights.shape) // 2 - place).tolist())
    return Blur(
        weights / weights.sum(), shift, tuple(notes), (_warning(_sign(psf) * psf),) if is_astray else ()
    )


def varying_blur(psfs: Floats, places: Floats, shape: tuple[int, ...], background: float | None) -> Blur:
    """Each is prepared as a single one would be. They share their origin and their array."""
    blurs = [prepared_blur(psf, None, background) for psf in psfs]
    if any(each.gain for each in blurs):
        raise ValueError(
            "each of the psfs must be a blur, whose sum is far from 0. For others use reconstruct"
        )
    own: list[Any] = [each.centred() for each in blurs]
    sides = np.max([each.shape for each in own], axis=0)
    stack = np.array([widened(each, sides) for each in own])
    notes, warnings = (next(filter(None, each), ()) for each in zip(*(b[2:4] for b in blurs), strict=True))
    sharpest = max(stack, key=lambda each: np.sum(each**2))
    return Blur(
        sharpest, (0,) * sharpest.ndim, notes, warnings, varying=Varying(stack, places, shape, len(stack))
    )
