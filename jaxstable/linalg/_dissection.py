"""The order in which nested dissection eliminates the nodes of a rectangular grid.

The grid is cut in two by a line of nodes, each half again, and so on down to small boxes. It is
first padded, so that all boxes of a level are alike and can be treated as one batch.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.int32]

NEIGHBOURS = ((0, 0), (-1, 0), (1, 0), (0, -1), (0, 1))
ABSENT = -1

_MAX_LEAF = 6


class Level(NamedTuple):
    """A box's front is the nodes that it eliminates, then the ring of nodes around it."""

    nodes: Indices  # (boxes, eliminated): flat indices in the padded grid
    front_size: int
    neighbours: Indices  # (5, eliminated): their places in the front
    from_children: Indices  # (2, front): places in each child's ring
    to_children: Indices  # (2, child's ring): places in the front


class Run(NamedTuple):
    source: slice  # of the child's ring
    target: int  # its first place in the front
    backwards: bool


class EliminationTree(NamedTuple):
    shape: tuple[int, int]  # with the padding
    levels: list[Level]  # smallest boxes first; boxes 2k and 2k + 1 make box k of the next
    order: Indices  # each node's place among the levels' nodes


def _padded(size: int) -> int:
    leaves = 1
    while (leaf := -(-(size + 1) // leaves) - 1) > _MAX_LEAF:
        leaves *= 2
    return leaves * (leaf + 1) - 1


def _block(rows: object, columns: object) -> Indices:
    return np.stack(np.meshgrid(np.asarray(rows), np.asarray(columns), indexing="ij"), -1).reshape(-1, 2)


def _places(wanted: Indices, among: Indices) -> Indices:
    lookup = {tuple(node): place for place, node in enumerate(among.tolist())}
    return np.array([lookup.get(tuple(node), ABSENT) for node in wanted.tolist()], np.int32)


def _ring(box: tuple[int, int], shape: tuple[int, int]) -> Indices:
    """Clockwise, so that it stays in long runs; without sides that no box has inside the grid."""
    rows, columns = np.arange(box[0]), np.arange(box[1])
    sides = [_block(-1, columns), _block(rows, box[1]), _block(box[0], columns[::-1]), _block(rows[::-1], -1)]
    return np.concatenate([side[: len(side) * (box[k % 2] < shape[k % 2])] for k, side in enumerate(sides)])


def runs(places: Indices, split: int) -> list[Run]:
    """A child's ring as stretches that are consecutive in the front, and on one side of `split`."""
    breaks = (
        np.flatnonzero((np.abs(np.diff(places)) != 1) | np.diff(places < split) | np.diff(places == ABSENT))
        + 1
    )
    stretches = [
        part for part in np.split(np.arange(len(places)), breaks) if len(part) and places[part[0]] != ABSENT
    ]
    return [
        Run(slice(part[0], part[-1] + 1), int(places[part].min()), bool(places[part[0]] > places[part[-1]]))
        for part in stretches
    ]


@functools.lru_cache(maxsize=8)
def elimination_tree(rows: int, columns: int) -> EliminationTree:
    shape = box = (_padded(rows), _padded(columns))
    origins, levels = np.zeros((1, 2), np.int32), []
    while True:
        is_leaf = max(box) <= _MAX_LEAF
        if is_leaf:
            child, shift, eliminated = shape, (0, 0), _block(range(box[0]), range(box[1]))
        elif box[0] >= box[1]:
            child, shift, eliminated = (
                (box[0] // 2, box[1]),
                (box[0] // 2 + 1, 0),
                _block(box[0] // 2, range(box[1])),
            )
        else:
            child, shift, eliminated = (
                (box[0], box[1] // 2),
                (0, box[1] // 2 + 1),
                _block(range(box[0]), box[1] // 2),
            )
        front = np.concatenate([eliminated, _ring(box, shape)])
        rings = [_ring(child, shape) + offset for offset in ((0, 0), shift)]
        levels.append(
            Level(
                nodes=((origins[:, None] + eliminated) @ (shape[1], 1)).astype(np.int32),
                front_size=len(front),
                neighbours=np.stack([_places(eliminated + step, front) for step in NEIGHBOURS]),
                from_children=np.stack([_places(front, ring) for ring in rings]),
                to_children=np.stack([_places(ring, front) for ring in rings]),
            )
        )
        if is_leaf:
            order = np.argsort(np.concatenate([level.nodes.ravel() for level in levels]))
            return EliminationTree(shape, levels[::-1], order.astype(np.int32))
        box, origins = child, np.stack([origins, origins + shift], axis=1).reshape(-1, 2)
