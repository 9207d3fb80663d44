"""A long signal with much detail, whose readings each see a few nodes, is solved in overlapping tiles."""

import math
from typing import NamedTuple

import numpy as np

from ...base._types import Floats
from ._fields import KNOTS
from ._problem import Problem

MOST_NODES = 1 << 15  # that are solved at once
_MARGINS = 8  # in a tile


class Tile(NamedTuple):
    nodes: slice
    core: slice  # the nodes for which it answers

    def own(self, values: Floats) -> Floats:
        """Of values on its nodes, along the last axis, those on its core."""
        return values[..., self.core.start - self.nodes.start : self.core.stop - self.nodes.start]


def length(problem: Problem, spacing: float) -> int:
    """Of a tile."""
    return min(max(min(math.ceil(KNOTS * spacing), MOST_NODES), _MARGINS * problem.reach), problem.nodes)


def tiles(problem: Problem, spacing: float) -> list[Tile]:
    nodes, size = problem.nodes, length(problem, spacing)
    if size == nodes or len(problem.shape) > 1:
        return [Tile(slice(0, nodes), slice(0, nodes))]
    margin = size // _MARGINS
    core = size - 2 * margin
    firsts = [(min(max(start - margin, 0), nodes - size), start) for start in range(0, nodes, core)]
    return [
        Tile(slice(first, first + size), slice(start, min(start + core, nodes))) for first, start in firsts
    ]


class Blend:
    """Values on tiles, along the last axis. They fade across the ends of the cores, so that no join shows."""

    def __init__(self, nodes: int, *leading: int) -> None:
        self._sums, self._weights = np.zeros((*leading, nodes)), np.zeros(nodes)

    def add(self, tile: Tile, values: Floats) -> None:
        places = np.arange(tile.nodes.start, tile.nodes.stop) + 0.5
        first = tile.core.start or -math.inf
        last = tile.core.stop if tile.core.stop < len(self._weights) else math.inf
        weights = np.clip(0.5 + np.minimum(places - first, last - places) * _MARGINS / len(places), 0, 1)
        self._sums[..., tile.nodes] += weights * values
        self._weights[tile.nodes] += weights

    def whole(self) -> Floats:
        """No reading sees the tiles of a long gap, and straight lines cross it."""
        if (known := self._weights > 0).all():
            return self._sums / self._weights
        every, values = np.arange(len(known)), self._sums[..., known] / self._weights[known]
        return np.apply_along_axis(lambda row: np.interp(every, every[known], row), -1, values)


def busiest(problem: Problem, size: int, activity: Floats) -> slice:
    """The stretch of nodes whose readings have the most `activity`."""
    middles = (problem.spans[0] + problem.spans[1]) // 2
    totals = np.append(0, np.bincount(middles, activity, problem.nodes + 1)[:-1].cumsum())
    sums = totals[size:] - totals[:-size]
    first = int(np.median(np.flatnonzero(sums >= sums.max() * (1 - 1 / _MARGINS**2))))
    first = first if sums[first] >= sums.max() / 2 else int(sums.argmax())
    return slice(first, first + size)
