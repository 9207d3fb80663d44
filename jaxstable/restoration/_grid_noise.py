"""The noise as the finest detail of blurred data shows it, without a fit."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..base._types import Floats
from ..model._noise import Noise
from . import _saturation
from ._noise_level import BLIND_SPOTS, estimate_noise_std, floor_of, patterns
from ._outliers import MAD_TO_STD, is_slight, isolated
from ._variance_law import Fit, Samples

_SIDES = {1: 11, 2: 5, 3: 3}
_PATCHES, _BRIGHT_PATCHES, _LEAST_PATCHES = 12_000, 2000, 30
_OUTLYING = 6.0  # of a patch's own spread
_INDEPENDENT = {1: 0.5, 2: 0.35, 3: 0.35}  # degrees of freedom for each reading
# A patch is left out if its texture would add this share to the variance, and is so many times the noise.
_MOST_LEAK, _LEAST_TEXTURE, _ROUNDS = 0.03, 3.0, 3
_MANY_PATCHES, _QUIET, _QUIETEST, _CLEARLY_LESS = 2000, 0.3, 0.05, 0.85
_UNLIKE_NOISE = 1.1  # the coarser patterns over the finest, in the quietest patches; noise has 0.6


class _Patches(NamedTuple):
    least: Floats
    most: Floats
    levels: Floats
    squares: Floats  # in the blind spots
    texture: Floats  # the least variance of the noise beside which it does no harm
    degrees: int
    worth: float  # of a patch, in independent degrees of freedom
    quiet_std: float  # infinite unless the data are sharp
    is_textured: bool


def _patches(channels: Floats, sides: list[int]) -> Floats:
    """Spread evenly, and more of the brightest, which may be few."""
    windows = sliding_window_view(channels, [1, *sides])
    places, rng = windows.shape[: channels.ndim], np.random.default_rng(0)
    if (count := math.prod(places)) <= _PATCHES:
        return windows.reshape(count, -1)
    tried = np.unravel_index(rng.choice(count, min(count, 100 * _PATCHES), replace=False), places)
    middles = channels[tuple(index + side // 2 for index, side in zip(tried, [1, *sides], strict=True))]
    bright = _PATCHES + np.flatnonzero(middles[_PATCHES:] > (np.nanmean(channels) + np.nanmax(channels)) / 3)
    picked = np.r_[:_PATCHES, bright[:_BRIGHT_PATCHES]]
    return windows[tuple(index[picked] for index in tried)].reshape(len(picked), -1)


def _quietest(squares: Floats, share: float) -> Floats:
    """The variance along each pattern, in the patches with the least of the coarser ones."""
    coarse = squares[:, squares.shape[1] // 2 :].mean(axis=1)
    return np.median(squares[coarse <= np.quantile(coarse, share)], axis=0) * MAD_TO_STD**2


def _beneath_texture(squares: Floats, shares: Floats, count: int, coarse: slice) -> tuple[float, bool]:
    """Noise is even over the patterns, and texture follows their `shares`. Also if texture is everywhere."""
    squares = squares[squares[:, coarse].any(axis=1)]
    if len(squares) < _MANY_PATCHES:
        return np.inf, False
    variances, least, finer = _quietest(squares, _QUIET), _quietest(squares, _QUIETEST), len(shares) // 2
    finest, intercept = variances[:count].mean(), np.polyfit(shares[:finer], variances[:finer], 1)[1]
    is_everywhere = bool(least[finer : coarse.stop].mean() > _UNLIKE_NOISE * least[:count].mean() > 0)
    return float(np.clip(intercept, finest / 8, finest / (4 if is_everywhere else 1)) ** 0.5), is_everywhere


class GridEvidence:
    """`data` are channels, one after the other."""

    def __init__(self, data: Floats, psf: Floats | None) -> None:
        self.data, self._psf, self.floor = data, psf, floor_of(data)
        self.std = float(np.mean([estimate_noise_std(channel, psf) for channel in data]))
        self._sound = patches = self._sound_patches()
        if patches is not None and patches.quiet_std < _CLEARLY_LESS * self.std:
            self.std = max(patches.quiet_std, self.floor)
        self.is_textured = patches is not None and patches.is_textured

    def _sound_patches(self) -> _Patches | None:
        """Those without an outlier or a gap."""
        shape = self.data.shape[1:]
        sides, count = [min(_SIDES[len(shape)], size) for size in shape], BLIND_SPOTS
        if math.prod(sides) < count + len(shape) + 3:
            return None
        values = _patches(self.data, sides)
        readings = self.data.size / len(values)  # for each patch
        step = _saturation.quantum(values[~np.isnan(values)][:_PATCHES])
        distances = np.abs(values - np.median(values, axis=1, keepdims=True))
        spreads = np.maximum(MAD_TO_STD * np.median(distances, axis=1), step)
        values = values[distances.max(axis=1) <= _OUTLYING * spreads]
        shares, vectors = patterns(np.ones((1,) * len(shape)) if self._psf is None else self._psf, sides)
        levels = values.mean(axis=1)
        coarse = slice(count, -1 - len(shape))  # but for the level and the slopes
        squares = ((values - levels[:, None]) @ vectors) ** 2
        leak = max(shares[:count].mean() / shares[coarse].mean(), 1e-12)
        texture = squares[:, coarse].mean(axis=1) / max(_LEAST_TEXTURE, _MOST_LEAK / leak)
        # Patches overlap, and the blind spots span only a part of the wavelengths.
        worth = min(count, _INDEPENDENT[len(shape)] * readings)
        ends = values.min(axis=1), values.max(axis=1)
        is_inside = (ends[0] > np.nanmin(self.data)) & (ends[1] < np.nanmax(self.data))
        sharp = (
            _beneath_texture(squares[is_inside], shares, count, coarse)
            if is_slight(self._psf)
            else (np.inf, False)
        )
        return _Patches(*ends, levels, squares[:, :count].mean(axis=1), texture, count, worth, *sharp)

    def fit(self, lower: float, upper: float) -> Fit | None:
        if (patches := self._sound) is None:
            return None
        kept = (patches.least > lower) & (patches.most < upper) & (patches.least < patches.most)
        for _ in range(_ROUNDS):
            if (count := np.count_nonzero(kept)) < _LEAST_PATCHES or not patches.squares[kept].any():
                return None
            fit = Fit(
                Samples(patches.levels[kept], patches.squares[kept], patches.degrees, count * patches.worth)
            )
            is_quiet = patches.texture <= fit.variance(patches.levels)
            if is_quiet[kept].mean() > 0.98:
                break
            kept &= is_quiet
        return fit

    def outliers(self, noise: Noise) -> np.ndarray:
        return np.array([isolated(channel, self._psf, noise) for channel in self.data])
