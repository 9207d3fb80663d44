"""A long signal with much detail, whose readings each see a few nodes, is solved in overlapping tiles."""

import math
from typing import NamedTuple

import numpy as np

from .._types import Floats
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


def weights(tile: Tile, nodes: int) -> Floats:
    """On its nodes. They fade across the ends of its core, so that the joins do not show."""
    places, fade = (
        np.arange(tile.nodes.start, tile.nodes.stop) + 0.5,
        (tile.nodes.stop - tile.nodes.start) / _MARGINS,
    )
    ends = [(places - tile.core.start) / fade, (tile.core.stop - places) / fade]
    inner = [
        end
        for end, is_inner in zip(ends, (tile.core.start > 0, tile.core.stop < nodes), strict=True)
        if is_inner
    ]
    return np.clip(0.5 + np.min([np.ones(len(places)), *inner], axis=0), 0, 1)


def busiest(problem: Problem, size: int, activity: Floats) -> slice:
    """The stretch of nodes whose readings have the most `activity`."""
    middles = (problem.spans[0] + problem.spans[1]) // 2
    totals = np.append(0, np.bincount(middles, activity, problem.nodes + 1)[:-1].cumsum())
    sums = totals[size:] - totals[:-size]
    first = int(np.median(np.flatnonzero(sums >= sums.max() * (1 - 1 / _MARGINS**2))))
    first = first if sums[first] >= sums.max() / 2 else int(sums.argmax())
    return slice(first, first + size)
