"""Large data, restored tile by tile: the filters of the prior for texture take 500 bytes a node.

A tile's scene is unknown beyond its borders, as the whole's is, so a margin is all that it needs.
"""

import itertools
from collections.abc import Callable

import numpy as np
from tqdm import tqdm

from ..base._types import Floats
from ..operators import _window
from ._channel import Channel, Restored
from ._parts import tile_shape

MOST_NODES = 1 << 20
_TILE_NODES, _MARGIN = 1 << 19, 16  # the second besides the blur's length


def _spans(size: int, core: int, margin: int) -> list[tuple[slice, slice]]:
    """Along an axis: what each tile reads, which has one length for all, and what it is trusted with."""
    ends = np.linspace(0, size, -(-size // core) + 1).round().astype(int)
    length = min(np.diff(ends).max() + 2 * margin, size)
    firsts = np.clip(ends[:-1] - margin, 0, size - length)
    return [
        (slice(k, k + length), slice(*pair)) for k, pair in zip(firsts, itertools.pairwise(ends), strict=True)
    ]


def restored(whole: Channel, restore: Callable[[Channel], Restored], progress: bool) -> Restored:
    shape, psf = whole.data.shape, whole.model.psf
    lengths = (1,) * len(shape) if psf is None else psf.shape
    spans = map(_spans, shape, tile_shape(shape, psf, _TILE_NODES), np.add(lengths, _MARGIN))
    reach, dtype = [length // 2 for length in lengths], whole.model.dtype(len(shape))
    scene: Floats = np.empty([n + 2 * r for n, r in zip(shape, reach, strict=True)], dtype)
    prediction: Floats = np.empty(shape, dtype)
    converged, steps = True, 0
    for tile in tqdm(list(itertools.product(*spans)), "Restoring", unit="tile", disable=not progress):
        read, kept = zip(*tile, strict=True)
        found = restore(whole.within(read))
        # At the data's borders, the scene beyond them is kept too.
        wide = [
            (k.start - r * (k.start == 0), k.stop + r * (k.stop == n))
            for k, r, n in zip(kept, reach, shape, strict=True)
        ]
        here = tuple(slice(a + r, b + r) for (a, b), r in zip(wide, reach, strict=True))
        there = zip(wide, found.first, read, strict=True)
        scene[here] = found.scene[
            tuple(slice(a + first - k.start, b + first - k.start) for (a, b), first, k in there)
        ]
        prediction[kept] = found.prediction[
            tuple(slice(k.start - r.start, k.stop - r.start) for r, k in tile)
        ]
        converged, steps = converged and found.converged, max(steps, found.steps)
    margins = _window.margins(shape, psf)[0]
    rest = [(before - r, after - r) for (before, after), r in zip(margins, reach, strict=True)]
    return Restored(
        np.pad(scene, rest, "edge"), [before for before, _ in margins], prediction, converged, steps
    )
