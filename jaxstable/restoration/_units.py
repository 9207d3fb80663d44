"""Blurred data in units of their noise, so that the solver sees the same problem whatever their own."""

import numpy as np

from ..base._rounding import seven_digits
from ..base._types import Floats
from ..model._noise import Noise
from ..selection.noise._outliers import without_outliers
from . import _hidden
from ._background import plain_offset
from ._channel import Channel, Model
from ._psf import is_band_pass

_LEAST_SPREAD = 4.0  # in noise standard deviations; noise alone spreads that far
_MOST_SPREAD = 1e12


def in_noise_units(
    channels: Floats, psf: Floats | None, noise: Noise, bounds: tuple[float, float]
) -> list[Channel]:
    levels = [noise.offset if noise.gain else float(np.nanmedian(channel)) for channel in channels]
    levels = list(map(plain_offset, channels)) if is_band_pass(psf) else levels
    data = [(channel - level) / noise.std for channel, level in zip(channels, levels, strict=True)]
    noises = [noise._in_units(level, noise.std) for level in levels]
    clean = list(map(without_outliers, data, noises)) if noise.outliers else data
    spread = max(_LEAST_SPREAD, *(float(np.nanmax(each) - np.nanmin(each)) for each in clean))
    if not spread <= _MOST_SPREAD:
        raise ValueError(
            f"noise_std must be at least {1 / _MOST_SPREAD:g} of the data's range, got {noise.std:g}"
        )

    def channel(data: Floats, clean: Floats, level: float, own: Noise) -> Channel:
        offset = 0.0 if is_band_pass(psf) else level  # such a kernel does not make the data's
        lower, upper = ((bound - offset) / noise.std for bound in bounds)
        limits = (lower, upper) if np.isfinite(bounds).any() else None
        sound, start = _hidden.sound_and_start(clean, psf, own)
        sound = sound if clean is data else np.where(clean == data, sound, np.nan)
        return Channel(data, sound, start, Model(psf, own, limits, seven_digits(spread), offset / noise.std))

    return list(map(channel, data, clean, levels, noises))
