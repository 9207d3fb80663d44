"""The noise of blurred data, and the data in its units."""

import numpy as np

from ..base._preparation import replaced
from ..base._types import Floats
from ..model._noise import Noise
from . import _detection, _hidden, _misfit
from ._background import plain_offset
from ._channel import Channel, Model
from ._family import Family
from ._grid_noise import GridEvidence
from ._noise_level import estimate_noise_std
from ._outliers import without_outliers
from ._psf import Blur, is_band_pass
from ._rounding import seven_digits, three_digits

_LEAST_SPREAD = 4.0  # in noise standard deviations; noise alone spreads that far
_MOST_SPREAD = 1e12
_MOST_POWER = 200  # of 2, beyond which squares might overflow


def in_noise_units(
    channels: Floats, psf: Floats | None, noise: Noise, bounds: tuple[float, float]
) -> tuple[list[Channel], list[float]]:
    """The solver then sees the same problem whatever the data's units. Also each result's offset."""
    levels = [noise.offset if noise.gain else float(np.nanmedian(channel)) for channel in channels]
    levels = list(map(plain_offset, channels)) if is_band_pass(psf) else levels
    results = [0.0] * len(levels) if is_band_pass(psf) else levels  # such a kernel does not make the offset
    data = [(channel - level) / noise.std for channel, level in zip(channels, levels, strict=True)]
    noises = [noise._in_units(level, noise.std) for level in levels]
    clean = list(map(without_outliers, data, noises)) if noise.outliers else data
    spread = max(_LEAST_SPREAD, *(float(np.nanmax(each) - np.nanmin(each)) for each in clean))
    if not spread <= _MOST_SPREAD:
        raise ValueError(
            f"noise_std must be at least {1 / _MOST_SPREAD:g} of the data's range, got {noise.std:g}"
        )

    def model(level: float, in_units: Noise) -> Model:
        lower, upper = ((bound - level) / noise.std for bound in bounds)
        return Model(
            psf, in_units, (lower, upper) if np.isfinite(bounds).any() else None, seven_digits(spread)
        )

    sound = (_hidden.target_and_start(each, psf, own) for each, own in zip(clean, noises, strict=True))
    parts = zip(data, sound, map(model, results, noises), strict=True)
    return [Channel(each, *pair, own) for each, pair, own in parts], results


def _with_level(
    channels: Floats, blur: Blur, noise: Noise, std: float, family: Family
) -> tuple[Noise, float]:
    """`std` is that of the finest detail. Also the factor by which errors of the model raised the level."""
    psf = blur.weights
    if noise.gain is None:
        if noise.outliers:  # they reach even a median of differences
            cleaned = [without_outliers(channel / std, Noise(1.0)) for channel in channels]
            std *= float(np.mean([estimate_noise_std(channel, psf) for channel in cleaned])) or 1
        noise = replaced(noise, std=std)
    noise = noise._at(channels)
    if blur.error:
        noise = noise._times(three_digits(np.hypot(1, blur.error / noise.std)))
    if psf is None or psf.ndim == 1:
        return noise, 1.0
    in_units = in_noise_units(channels, psf, noise, (-np.inf, np.inf))[0]
    factor = _misfit.noise_factor(in_units, family, is_fitted=blur.error > 0)
    return noise._times(factor), factor


def find_noise(
    channels: Floats, blur: Blur, kind: str, given: Noise, is_automatic: bool, family: Family
) -> tuple[Noise, float, list[str]]:
    """Also the factor by which errors of the model raised its level, and any warnings."""
    if not is_automatic and kind != "auto":
        return _detection.of_kind(kind, given, given, channels)._at(channels), 1.0, []
    if abs(power := np.frexp(max(np.nanmax(channels), -np.nanmin(channels)))[1]) > _MOST_POWER:
        unit = 2.0 ** int(power - 1)
        blur, given = blur._replace(error=blur.error / unit), given._in_units(0, unit)
        noise, *rest = find_noise(channels / unit, blur, kind, given, is_automatic, family)
        return noise._in_units(0, 1 / unit), *rest  # type: ignore[return-value]
    evidence = GridEvidence(channels, blur.weights)
    found = _detection.detected(evidence, given, is_counted=kind == "poisson")
    noise = _detection.of_kind(kind, given, found if is_automatic else given, channels)
    left_out = _detection.left_out(kind, noise, found, evidence)
    if given.std or given.gain:
        return noise._at(channels), 1.0, left_out
    if evidence.is_textured and not (left_out or noise.gain or noise.outliers):  # or else those matter more
        left_out = ["the data have fine texture everywhere, which cannot be told from noise. Give noise_std"]
    if noise.gain and not found.gain:  # too even to show a law, so the level gives the gain
        noise = replaced(noise, std=evidence.std)
    return *_with_level(channels, blur, noise, evidence.std, family), left_out
