"""The noise of blurred data on a grid. It is found before any fit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base._types import Floats
from ...model._noise import Noise, closed
from . import _choice, _laws, _patches, _saturation
from ._level import estimate_noise_std
from ._outliers import is_slight, isolated, without_outliers
from ._patches import Patches

_MANY = 0.002  # of the readings
_CORRELATIONS = (0.2, 0.4, 0.6, 0.8)  # of neighbours


class Found(NamedTuple):
    noise: Noise  # its `std` is None if a law sets it
    std: float  # if the variance were even
    as_white: float  # the factor on the level, for white noise that does as much harm
    is_known: bool  # or else the level is a guess


def _guess(channels: Floats) -> float:
    return float(np.mean([estimate_noise_std(channel, None) for channel in channels]))


def outliers(channels: Floats, psf: Floats | None, noise: Noise | None = None) -> np.ndarray:
    """Under this noise, or else under a guess at it. Rounding alone makes none."""
    noise = noise or Noise(_guess(channels))
    if not noise._grows():
        noise = Noise(max(noise.std, _saturation.quantum(channels[~np.isnan(channels)]) / 2))
    return np.array([isolated(channel, psf, noise) for channel in channels])


def _as_white(
    channels: Floats, values: Floats, psf: Floats | None, even: _laws.FittedLaw
) -> tuple[float, float] | None:
    """The level of any correlated noise, and its factor. Without a blur, it cannot be told from the scene."""
    found = None
    for correlation in () if is_slight(psf) else _CORRELATIONS:
        patches = Patches(channels, values, psf, correlation)
        fit = _laws.constant(patches)._replace(parameters=2)
        if not fit.beats(even, patches):
            break
        even, found = fit, (fit.noise.std, patches.as_white)
    return found


def favours(channels: Floats, psf: Floats, others: Sequence[Floats | None]) -> bool:
    """Whether a blur explains the patches better than the others do. It does if they are too few."""
    values = _patches.spread_over(channels)
    if min(values.shape) < _patches.LEAST:
        return True
    own, *rest = (_laws.constant(Patches(channels, values, each)).costs.sum() for each in (psf, *others))
    return bool(own <= min(rest))


def found(channels: Floats, psf: Floats | None, given: Noise, *, is_counted: bool) -> Found:
    ends, readings = _choice.limits(channels, given), channels[~np.isnan(channels)]
    guess, step = Noise(_guess(channels)), _saturation.quantum(readings)
    is_outlier = np.zeros(channels.shape, bool) if given.outliers is False else outliers(channels, psf, guess)
    sound = channels
    if is_outlier.any() or given.outliers:  # where they are many, smaller ones hide among the rest
        medians = np.array([without_outliers(channel, guess) for channel in channels])
        sound = medians if is_outlier.mean() > _MANY else np.where(is_outlier, medians, channels)
    lower = -np.inf if step > guess.std / 4 else ends[0]  # few counts are often zero
    sound = np.where((sound <= lower) | (sound >= ends[1]), np.nan, sound)
    values = _patches.spread_over(sound)
    if min(values.shape) < _patches.LEAST:
        noise = next(_choice.as_counts(readings), guess) if is_counted else guess
        return Found(_choice.assembled(given, noise, ends, channels, is_outlier), guess.std, 1.0, False)
    patches = Patches(sound, values, psf)
    even, is_open = _laws.constant(patches), given.gain is None and not given.relative
    noise = _choice.law(patches, even, readings, given, is_counted=is_counted) if is_open else even.noise
    if (
        law := noise if is_open else closed(given)
    )._grows() and is_outlier.any():  # bright parts scatter more
        is_outlier = outliers(channels, psf, law._at(sound))
    std, factor = (not noise._grows() and _as_white(sound, values, psf, even)) or (
        _laws.least(patches, even),
        1.0,
    )
    noise = noise if noise._grows() else Noise(std)
    if not noise._grows() and std <= max(patches.floor, step / 4):  # then a scene's flat parts pile up too
        ends = given.saturation or (-np.inf, np.inf)
    return Found(_choice.assembled(given, noise, ends, channels, is_outlier), std, factor, True)
