"""Blurred data in units of their noise, so that the solver sees the same problem whatever their own."""

import numpy as np

from ..base._preparation import replaced
from ..base._rounding import seven_digits
from ..base._types import Floats
from ..model._noise import Noise
from ..selection.noise import _outliers
from . import _hidden
from ._background import plain_offset
from ._channel import Channel, Model
from ._psf import is_band_pass

_LEAST_SPREAD = 4.0  # in noise standard deviations; noise alone spreads that far
_MOST_SPREAD = 1e12
_FEW = 0.005  # of the readings


def _cleaned(data: Floats, psf: Floats | None, noise: Noise) -> tuple[Floats, bool]:
    """Also whether the outliers are so few that each stands alone. Hampel's filter takes thin lines too."""
    if not noise.outliers:
        return data, False
    if data.ndim > 1 and 0 < (is_wild := _outliers.isolated(data, psf, noise)).mean() < _FEW:
        return np.where(is_wild, _outliers.running_median(_outliers.filled(data)), data), True
    return _outliers.without_outliers(data, noise), False


def in_noise_units(
    channels: Floats,
    psf: Floats | None,
    noise: Noise,
    bounds: tuple[float, float],
    stds: Floats | None = None,
) -> list[Channel]:
    levels = [noise.offset if noise.gain else float(np.nanmedian(channel)) for channel in channels]
    levels = list(map(plain_offset, channels)) if is_band_pass(psf) else levels
    data = [(channel - level) / noise.std for channel, level in zip(channels, levels, strict=True)]
    noises = [noise._in_units(level, noise.std) for level in levels]
    if stds is not None:
        noises = [replaced(each, std=own / noise.std) for each, own in zip(noises, stds, strict=True)]
    clean, few = zip(*(_cleaned(each, psf, own) for each, own in zip(data, noises, strict=True)), strict=True)
    # A reading that is far noisier than the rest tells nothing of the scene's range, and is no start.
    telling = [
        np.where(own.std > _LEAST_SPREAD, np.nan, each) if stds is not None else each
        for each, own in zip(clean, noises, strict=True)
    ]
    spread = max(
        _LEAST_SPREAD,
        *(float(np.nanmax(each) - np.nanmin(each)) for each in telling if not np.isnan(each).all()),
    )
    if not spread <= _MOST_SPREAD:
        raise ValueError(
            f"noise_std must be at least {1 / _MOST_SPREAD:g} of the data's range, got {noise.std:g}"
        )

    def channel(data: Floats, clean: Floats, level: float, own: Noise, is_few: bool) -> Channel:
        offset = 0.0 if is_band_pass(psf) else level  # such a kernel does not make the data's
        lower, upper = ((bound - offset) / noise.std for bound in bounds)
        limits = (lower, upper) if np.isfinite(bounds).any() else None
        sound, start = _hidden.sound_and_start(clean, psf, own)
        sound = sound if clean is data else np.where(clean == data, sound, np.nan)
        if np.ndim(own.std) and (own.std <= _LEAST_SPREAD).any():
            # Noise far above that range leaves a reading as good as missing, and would only slow the solver.
            is_void, start = (
                own.std > _LEAST_SPREAD * spread,
                np.where(own.std > _LEAST_SPREAD, np.nan, start),
            )
            data, sound = np.where(is_void, np.nan, [data, sound])
            own = replaced(own, std=np.where(is_void, 1, own.std))
        model = Model(psf, own, limits, seven_digits(spread), offset / noise.std)
        return Channel(data, sound, start, model, (clean != data) & ~np.isnan(data) if is_few else None)

    return list(map(channel, data, clean, levels, noises, few))
