"""From the data's units to those of the noise."""

import numpy as np

from . import _misfit, _search
from ._channel import Channel, Model
from ._family import Floats
from ._noise_level import estimate_noise_std, poisson_noise_std
from ._outliers import without_outliers

_LEAST_SPREAD = 4.0  # in noise standard deviations; noise alone spreads that far
_MOST_SPREAD = 1e12


def in_noise_units(
    channels: Floats, psf: Floats | None, noise: str, noise_std: float, bounds: tuple[float, float]
) -> tuple[list[Channel], list[float]]:
    """The solver then sees the same problem whatever the data's units. Also each channel's offset."""
    levels = [0.0 if noise == "poisson" else float(np.nanmedian(channel)) for channel in channels]
    data = [(channel - level) / noise_std for channel, level in zip(channels, levels, strict=True)]
    clean = [without_outliers(each) for each in data] if noise == "stable" else data
    spread = max(_LEAST_SPREAD, *(float(np.nanmax(each) - np.nanmin(each)) for each in clean))
    if not spread <= _MOST_SPREAD:
        raise ValueError(
            f"noise_std must be at least {1 / _MOST_SPREAD:g} of the data's range, got {noise_std:g}"
        )
    mean = float(np.nanmean(channels)) / noise_std if noise == "poisson" else 1.0

    def model(level: float) -> Model:
        lower, upper = ((bound - level) / noise_std for bound in bounds)
        limits = (lower, upper) if np.isfinite(bounds).any() else None
        return Model(psf, noise, limits, _search.rounded(spread), mean)

    return list(map(Channel, data, clean, map(model, levels))), levels


def find_noise_std(values: Floats, psf: Floats | None, noise: str) -> float:
    if noise == "poisson":
        return poisson_noise_std(values, psf)
    std = float(np.mean([estimate_noise_std(channel, psf) for channel in values]))
    if noise == "stable":  # outliers reach even a median of differences
        cleaned = [without_outliers(channel / std) for channel in values]
        std *= float(np.mean([estimate_noise_std(channel, psf) for channel in cleaned])) or 1
    if psf is None or psf.ndim == 1:
        return std
    return std * _misfit.noise_factor(in_noise_units(values, psf, noise, std, (-np.inf, np.inf))[0])
