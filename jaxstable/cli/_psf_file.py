"""The file that --save-psf writes, which --psf reads again."""

from pathlib import Path

import numpy as np

from .. import io


def _contents(path: Path, weights: np.ndarray) -> io.Contents:
    if (suffix := path.suffix.lower()) == ".png":  # the writer warns of any negative weights that it clips
        return io.Contents(
            weights / weights.max() * np.iinfo(np.uint16).max, stored_depth=np.dtype(np.uint16)
        )
    return io.Contents(
        weights.astype(np.float32 if ".tif" in suffix else np.float64), name="psf", is_matrix=True
    )


def require_can_save(path: Path, ndim: int) -> None:
    io.require_can_create(path, _contents(path, np.ones((1,) * ndim)))


def save(path: Path, weights: np.ndarray) -> None:
    with io.created(path, like := _contents(path, weights)) as put:
        put(next(like.planes()), like.values[()])
