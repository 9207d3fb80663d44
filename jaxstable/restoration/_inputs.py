"""The arrays and bounds that `deconvolve` gets, checked and in a standard form."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from scipy import ndimage

from ..base import _arguments
from ..base._preparation import replaced
from ..base._types import Floats
from ..model._likelihood import readings
from ..model._noise import Noise, law_for_each
from ..operators._convolution import require_in_proportion
from ..operators._varying import VaryingConvolution
from ..selection.noise._outliers import filled
from ._psf import Blur, prepared_blur, varying_blur
from ._size import require_size


def _varying(psf: VaryingConvolution, origin: Any, background: Any, shape: tuple[int, ...]) -> Blur:
    _arguments.require_known("psf", psf.psfs)
    if origin is not None:
        raise ValueError("a VaryingConvolution takes no origin: that of each of its psfs is the middle")
    if psf.psfs.ndim - 1 != len(shape) or min(shape) == 1:
        raise ValueError(
            f"the psfs have {psf.psfs.ndim - 1} axes, so the data need as many besides any channel_axis, "
            f"each longer than 1, got shape {shape}"
        )
    require_in_proportion(psf.psfs.shape[1:], shape)
    margins = np.add(shape, psf.psfs.shape[1:])
    if (np.abs(psf.positions - np.divide(shape, 2)) > margins).any():
        raise ValueError(
            f"the psfs have positions far outside the data, whose shape is {shape}. Give them as indices, "
            "such as (row, column)"
        )
    return varying_blur(np.asarray(psf.psfs, np.float64), psf.positions, shape, background)


def _blur(name: str, psf: Any, origin: Any, background: Any, shape: tuple[int, ...]) -> Blur:
    """Without the axes on which the data, of this shape, have length 1."""
    flat = tuple(axis for axis, size in enumerate(shape) if size == 1)
    if psf is None:
        if origin is not None or background is not None:
            raise ValueError("origin and psf_background describe the array of a psf, but none is given")
        return Blur(None, (0,) * (len(shape) - len(flat)))
    if background is not None:
        _arguments.require_known_number("psf_background", background)
        _arguments.require_finite("psf_background", background)
    if isinstance(psf, VaryingConvolution):
        return _varying(psf, origin, background, shape)
    _arguments.require_known(name, psf := _arguments.real(name, psf))
    require_in_proportion(np.shape(psf), shape)
    _arguments.require_finite(name, psf)
    weights = np.asarray(psf, np.float64)
    if weights.ndim != len(shape) and weights.size:  # a row or a column serves as a signal
        weights = np.atleast_1d(weights.squeeze()) if weights.ndim > len(shape) else weights
        if weights.ndim == len(shape) - len(flat):
            return prepared_blur(weights, origin, background)
    if weights.ndim != len(shape) or not weights.size:
        raise ValueError(
            f"{name} has shape {np.shape(psf)}, but the data have {len(shape)} axes besides any channel_axis"
        )
    blur = prepared_blur(weights, origin, background)
    shift = tuple(each for axis, each in enumerate(blur.shift) if axis not in flat)
    return blur._replace(weights=np.sum(blur.weights, axis=flat), shift=shift)  # type: ignore[arg-type]


class Inputs:
    """`channels` in float64, one after the other, and `blur`; both without axes of length 1."""

    def __init__(
        self,
        data: Any,
        channel_axis: int | None,
        psf: ArrayLike | VaryingConvolution | None,
        origin: Any,
        background: Any,
        name: str = "psf",
    ) -> None:
        if hasattr(data, "shape"):  # before any work on the values
            self._require_layout(data.shape, channel_axis)
        known = _arguments.concrete(readings(data))
        if known is None:
            raise ValueError(
                "deconvolve and estimate_psf look at the data, so they cannot be traced: "
                "under jit or vmap use find_map"
            )
        self._require_layout(known.shape, channel_axis)
        channels = known[None] if channel_axis is None else np.moveaxis(known, channel_axis, 0)
        if any(np.isnan(channel).all() for channel in channels):
            raise ValueError("data must hold readings, but all are missing")
        self._shape, self._channel_axis = channels.shape, channel_axis
        self.stored_dtype = np.asarray(data).dtype if hasattr(data, "dtype") else known.dtype
        self._dtype = known.dtype if jnp.issubdtype(known.dtype, jnp.floating) else np.dtype(np.float64)

        flat = tuple(axis for axis, size in enumerate(channels.shape[1:]) if size == 1)
        self.channels = np.array(channels.squeeze(tuple(axis + 1 for axis in flat)), np.float64, order="C")
        self.shape = channels.shape[1:]  # of one, with all its axes
        self.blur = _blur(name, psf, origin, background, channels.shape[1:])
        if self.blur.weights is not None:
            require_size(tuple(map(max, self.channels.shape[1:], self.blur.weights.shape)))

    @staticmethod
    def _require_layout(shape: tuple[int, ...], channel_axis: int | None) -> None:
        axes, count = list(shape), 1
        if channel_axis is not None:
            _arguments.require_choice("channel_axis", channel_axis, tuple(range(-len(shape), len(shape))))
            count = axes.pop(channel_axis)
        if not 1 <= len(axes) <= 3:
            raise ValueError(f"data must have 1, 2 or 3 axes besides any channel_axis, got shape {shape}")
        require_size(tuple(axes), count)

    def stds(self, kind: str, stated: Noise) -> Floats:
        """For each reading of the `channels`. A law acts at their local mean."""
        stds = np.broadcast_to(np.asarray(stated.std, float), self.shaped(self.channels).shape)
        stds = (stds if self._channel_axis is None else np.moveaxis(stds, self._channel_axis, 0)).reshape(
            self.channels.shape
        )
        _arguments.require_positive("noise_std", stds[is_taken := ~np.isnan(self.channels)])
        if law := law_for_each(kind, stated):
            levels = np.array([ndimage.gaussian_filter(filled(each), 1) for each in self.channels])
            stds = replaced(law, std=stds)._for_each_reading(self.channels, levels)
        return np.where(is_taken, stds, np.median(stds[is_taken]))

    def with_all_axes(self, weights: Floats) -> Floats:
        """Of a blur."""
        return np.expand_dims(weights, [axis for axis, size in enumerate(self.shape) if size == 1])

    def shaped(self, channels: Floats) -> Floats:
        """In the layout and precision of the data."""
        channels = channels.reshape(self._shape).astype(self._dtype, copy=False)
        return channels[0] if self._channel_axis is None else np.moveaxis(channels, 0, self._channel_axis)


def limits(bounds: Any, least: float = -np.inf) -> tuple[float, float]:
    """`least` is the level of no light, if the noise shows one."""
    bounds = (None, None) if bounds is None else bounds
    _arguments.require_bounds_pair(bounds)
    lower, upper = -np.inf if bounds[0] is None else bounds[0], np.inf if bounds[1] is None else bounds[1]
    _arguments.require_known_number("the lower bound", lower)
    _arguments.require_known_number("the upper bound", upper)
    lower = max(lower, least) if least < upper else lower
    if not lower < upper:
        raise ValueError(f"the upper bound must exceed the lower, got {lower} and {upper}")
    return float(lower), float(upper)
