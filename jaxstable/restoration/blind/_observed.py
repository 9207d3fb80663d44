"""The data as the search for a blur sees them: one channel, at several scales, in its most telling parts."""

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy import ndimage

from ...base._types import Floats
from ...model._noise import Noise
from ...selection.noise import _blurred
from ...selection.noise._level import estimate_noise_std
from ...selection.noise._outliers import filled
from .._parts import covering, tile_shape
from ._support import ANTI_ALIAS

_TILE, _TILES = {1: 1 << 13, 2: 1 << 16, 3: 1 << 16}, 2  # nodes by the number of axes, and the most tiles
_BLURS_A_TILE = 4  # along each axis, at least
_WIDTH, _RIM = 1.5, 3  # of the filter under which edges are sought, in pixels
_LEAST_SLOPES, _LEVEL_ERROR = 12, 0.3  # the second is that of the noise's variance
_LEAST_WHOLE = 0.25  # the share of the readings that have their neighbours
_EDGE, _STEEPEST = 0.2, 0.999  # an edge has this share of the slope at that quantile
_ONE_WAY = 0.004  # the energy of the slopes in the weakest direction, over that in the strongest
_SAMPLE, _SMALL, _MOST_SEEN = 1 << 20, 1 << 14, 32


def _merged(channels: Floats) -> Floats:
    """The mixture with the most contrast. Colours of equal brightness would cancel in a mean."""
    if len(channels) == 1:
        return channels[0]
    values = channels.reshape(len(channels), -1)[:, :: 1 + channels[0].size // _SAMPLE]
    values = np.nan_to_num(values - np.nanmean(values, axis=1, keepdims=True))
    weights = np.linalg.eigh(values @ values.T)[1][:, -1]
    return np.tensordot(weights * np.sign(weights[np.abs(weights).argmax()]), channels, 1)


def _shrunk(values: Floats, shape: tuple[int, ...]) -> Floats:
    if shape == values.shape:
        return values
    waves = scipy.fft.dctn(filled(values), norm="forward")[tuple(map(slice, shape))]
    by_axis = np.ix_(*(np.pi * np.arange(n) / n for n in shape))
    for angles, new, old in zip(by_axis, shape, values.shape, strict=True):
        waves = waves * np.exp(-((ANTI_ALIAS * angles) ** 2) * (1 - (new / old) ** 2) / 2).astype(waves.dtype)
    small = scipy.fft.idctn(waves, norm="forward")
    if (is_missing := np.isnan(values)).any():
        around = ndimage.uniform_filter(is_missing.astype(np.float32), np.divide(values.shape, shape).round())
        around = ndimage.zoom(around, np.divide(shape, values.shape), order=0, mode="nearest")
        small[around > (1 + around.mean()) / 2] = np.nan  # gaps, and not readings that lack here and there
    return small


def _slopes(values: Floats) -> Floats:
    """After a Gaussian filter: a row for each axis. Those at missing readings and at the rim are left out."""
    orders = np.eye(values.ndim, dtype=int)
    inner = tuple(slice(k := min(_RIM, n // 4), n - k) for n in values.shape)
    rows = [ndimage.gaussian_filter(filled(values), _WIDTH, order, float)[inner] for order in orders]
    return np.array(rows)[:, ~np.isnan(values[inner])]


def _telling(tile: Floats) -> float:
    """Strong edges in every direction."""
    rows = _slopes(tile)
    return float(np.linalg.eigvalsh(rows @ rows.T)[0])


def _near_edges(tile: Floats, most: Floats) -> Floats:
    """NaN for the other readings. They would make a small object on an empty ground look faint."""
    steepness = ndimage.gaussian_gradient_magnitude(filled(tile), _WIDTH)
    is_edge = steepness >= _EDGE * np.quantile(steepness, _STEEPEST)
    return np.where(ndimage.maximum_filter(is_edge, most + 4), tile, np.float32(np.nan))


def _tile_shape(shape: tuple[int, ...], most: Floats) -> Floats:
    usual = tile_shape(shape, None, _TILE[len(shape)])
    sides = np.minimum(np.maximum(usual, _BLURS_A_TILE * most), shape)
    return np.array(shape) if math.prod(shape) <= _TILES * sides.prod() else sides


def _tiles(values: Floats, sides: Floats) -> list[Floats]:
    tiles = [values[region] for region in covering(values.shape, np.minimum(sides, values.shape))]
    tiles = [tile for tile in tiles if not np.isnan(tile).all()]
    return sorted(tiles, key=_telling)[-_TILES:] if tiles[_TILES:] else tiles


def most_telling(channels: Floats, most: Floats, nodes: int) -> Floats:
    """A tile of the channels with about so many nodes, or more for a wide blur."""
    shape, merged = channels.shape[1:], _merged(channels)
    sides = np.minimum(np.maximum(tile_shape(shape, None, nodes), _BLURS_A_TILE * most), shape)
    regions = [each for each in covering(shape, sides) if not np.isnan(merged[each]).all()]
    return (
        channels[:, *max(regions[:: 1 + len(regions) // _MOST_SEEN], key=lambda each: _telling(merged[each]))]
        if regions
        else channels
    )


class View(NamedTuple):
    """The data at one scale, in units of their root mean squared gradient."""

    tiles: list[Floats]
    canvas: tuple[int, ...]
    std: float  # of the noise
    most: Floats  # the blur's greatest sides
    readings: int  # near edges
    unit: float  # in those of one channel


def kurtosis(view: View) -> float:
    """Of the slopes. A Gaussian's is 3."""
    squares = np.hstack([_slopes(tile) for tile in view.tiles]) ** 2
    return float(np.mean(np.mean(squares**2, axis=1) / np.mean(squares, axis=1) ** 2))


class Observed:
    """`values` lack the outliers and the clipped readings, which look like a scene without blur."""

    def __init__(self, channels: Floats, most: Floats) -> None:
        self.most = most  # the blur's greatest sides
        low, high = np.nanmin(channels), np.nanmax(channels)
        channels = (channels - low) / (high - low)
        self._unit = float(high - low) / math.sqrt(len(channels))
        noise = _blurred.found(channels, None, Noise(gain=0.0), is_counted=False).noise
        is_spoiled = noise._is_clipped(channels)
        if noise.outliers:
            is_spoiled = is_spoiled | _blurred.outliers(channels, None)
        self.values = _merged(np.where(is_spoiled, np.nan, channels)).astype(np.float32)

    def lack(self) -> str | None:
        """Of what any blur needs in order to show: edges, and in every direction."""
        is_whole = ndimage.minimum_filter(np.isfinite(self.values), 2, mode="constant")
        if np.count_nonzero(is_whole) < max(_LEAST_SLOPES, _LEAST_WHOLE * np.isfinite(self.values).sum()):
            return "too few readings lie side by side"
        if np.nanmin(self.values) == np.nanmax(self.values):
            return "they are flat, but for outliers"
        view = self.finest
        rows = np.hstack([_slopes(tile) for tile in view.tiles])
        if rows.shape[1] < _LEAST_SLOPES:
            return "too few readings lie away from the borders"
        point = np.pad(np.ones([1] * len(rows)), 10)
        of_noise = view.std**2 * np.sum(_slopes(point)[0] ** 2)
        by_chance = _LEVEL_ERROR + 4 * np.sqrt(2 * (2.5 * _WIDTH) ** len(rows) / rows.shape[1])
        energies = np.linalg.eigvalsh(np.atleast_2d(np.cov(rows))) - (1 + by_chance) * of_noise
        if energies[-1] <= 0:
            return "they are flat, but for noise or an even slope"
        return "their edges all run one way" if energies[0] < _ONE_WAY * energies[-1] else None

    @functools.cached_property
    def finest(self) -> View:
        return self.at_scale(1)

    def at_scale(self, scale: float, psf: Floats | None = None) -> View:
        """`psf` helps to tell the noise from fine detail."""
        shape = tuple(max(round(n * scale), min(n, 2)) for n in self.values.shape)
        sides, most = _tile_shape(self.values.shape, self.most), np.ceil(scale * self.most).astype(int)
        tiles = _tiles(_shrunk(self.values, shape), sides)
        near = [_near_edges(tile, most) for tile in tiles]
        # Each canvas is compiled for, so two serve all the scales.
        whole = sides + self.most + 1
        half = whole // 2 + 2
        fits = (tiles[0].shape + most < half).all() and whole.prod() > _SMALL
        canvas = tuple(scipy.fft.next_fast_len(int(n), real=True) for n in (half if fits else whole))
        std = float(np.mean([estimate_noise_std(tile, psf) for tile in tiles]))
        steps = np.hstack([np.diff(tile, axis=axis).ravel() for tile in near for axis in range(len(shape))])
        energy = len(shape) * np.nansum(steps**2) / max(np.isfinite(steps).sum(), 1)
        unit = math.sqrt(max(energy - 2 * len(shape) * std**2, energy / 20)) or 1.0
        tiles, readings = [tile / np.float32(unit) for tile in tiles], int(np.isfinite(near).sum())
        return View(tiles, canvas, std / unit, most, readings, unit * self._unit)
