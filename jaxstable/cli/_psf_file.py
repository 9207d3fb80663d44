"""The file that --save-psf writes, which --psf reads again."""

from pathlib import Path

import numpy as np

from .. import io
from ..base import _output
from ..io._formats import FORMATS

_DELIMITERS = {".csv": ",", ".tsv": "\t"}  # and else a blank


def _contents(suffix: str, weights: np.ndarray) -> io.Contents:
    if suffix == ".png":  # the writer warns of any negative weights that it clips
        return io.Contents(
            weights / weights.max() * np.iinfo(np.uint16).max, stored_depth=np.dtype(np.uint16)
        )
    return io.Contents(weights.astype(np.float32 if ".tif" in suffix else np.float64), name="psf")


def _can_hold(suffix: str, ndim: int) -> bool:
    if (kind := FORMATS[suffix]).is_table:
        return ndim <= 2
    try:
        if kind.require_can_hold:
            kind.require_can_hold(_contents(suffix, np.ones((1,) * ndim)))
    except ValueError:
        return False
    return True


def require_can_save(path: Path, ndim: int) -> None:
    if path.suffix.lower() not in (suffixes := [each for each in FORMATS if _can_hold(each, ndim)]):
        raise ValueError(f"cannot write {path}: this blur's name must end in one of {', '.join(suffixes)}")
    if FORMATS[suffix := path.suffix.lower()].is_table:
        _output.require_writable(path)
    else:
        io.require_can_create(path, _contents(suffix, np.ones((1,) * ndim)))


def save(path: Path, weights: np.ndarray) -> None:
    if FORMATS[suffix := path.suffix.lower()].is_table:
        with _output.atomic(path) as file:
            np.savetxt(file, weights, "%.17e", _DELIMITERS.get(suffix, " "))
        return
    with io.created(path, contents := _contents(suffix, weights)) as put:
        put(next(contents.planes()), contents.values[()])
