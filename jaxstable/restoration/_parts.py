"""The parts of large data on which the settings are chosen."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..base._types import Floats
from ._channel import Channel

_TILE = {1: 1 << 12, 2: 1 << 14, 3: 1 << 15}  # nodes, by the number of axes
_LEAST_TILES, _MOST_TILES = 2, 8  # between those, they hold an eighth of the data
_BAND_BUDGET = 45_000  # a signal's nodes times the length of its blur


def _activity(values: Floats) -> float:
    """Negative if there are no readings."""
    if np.isnan(values).all():
        return -1.0
    return float(sum(np.nansum(np.diff(values, axis=axis) ** 2) for axis in range(values.ndim)))


def tile_shape(shape: tuple[int, ...], psf: Floats | None, nodes: float) -> list[int]:
    sides = list(shape)
    for done, axis in enumerate(np.argsort(shape)):  # a short axis leaves more for the others
        least = 1 if psf is None else 3 * psf.shape[axis] // 2
        sides[axis] = min(shape[axis], max(round(nodes ** (1 / (len(shape) - done))), least))
        nodes /= sides[axis]
    return sides


def covering(shape: tuple[int, ...], sides: Any) -> list[tuple[slice, ...]]:
    """The fewest tiles with these sides that cover the shape."""
    starts = [
        np.linspace(0, n - side, -(-n // side), dtype=int) for n, side in zip(shape, sides, strict=True)
    ]
    return [tuple(map(slice, corner, np.add(corner, sides))) for corner in itertools.product(*starts)]


def parts_to_search(channels: Sequence[Channel]) -> list[Channel]:
    """All of small data. Of large data, a few tiles that stand for equal shares of the detail."""
    data, psf = channels[0].data, channels[0].model.psf
    nodes = _TILE[data.ndim]
    if data.ndim == 1 and psf is not None:
        nodes = min(nodes, max(_BAND_BUDGET // psf.size, 8 * psf.size))
    count = int(np.clip(len(channels) * data.size // (_MOST_TILES * nodes), _LEAST_TILES, _MOST_TILES))
    budget = count * nodes
    shape = channels[0].data.shape
    if len(channels) * math.prod(shape) <= budget:
        return list(channels)
    sides = tile_shape(shape, channels[0].model.psf, nodes)
    tiles = [channel.within(region) for channel in channels for region in covering(shape, sides)]
    # Rounding keeps the order of equally busy tiles from depending on the data's units.
    activity = np.array([_activity(tile.sound) for tile in tiles], np.float32)
    ranked = np.argsort(-activity, kind="stable")[: np.count_nonzero(activity >= 0)]
    detail = np.cumsum(activity[ranked] - activity[ranked[-1]], dtype=float)  # the quietest tile is noise
    count = min(max(1, round(budget / math.prod(sides))), len(ranked))
    places = np.searchsorted(detail, (np.arange(count) + 0.5) / count * detail[-1])
    distinct = np.maximum.accumulate(places - np.arange(count)) + np.arange(count)
    return [tiles[k] for k in ranked[np.unique(distinct.clip(max=len(ranked) - 1))]]
