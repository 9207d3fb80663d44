"""The file that --uncertainty writes beside the result."""

import contextlib
import dataclasses
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .. import io
from ..base import _output
from ..io import Contents
from ._planes import Put, Restored

_LOSE_FRACTIONS = (".png", ".jpg", ".jpeg")
_COLUMNS = Restored._fields[1:]


def path_beside(output: Path, contents: Contents) -> Path:
    if contents.ndim == 1:
        return output.with_name(f"{output.stem}-band.csv")
    suffix = ".tif" if output.suffix.lower() in _LOSE_FRACTIONS else output.suffix
    return output.with_name(f"{output.stem}-std{suffix}")


@contextlib.contextmanager
def _band(path: Path, contents: Contents) -> Iterator[Put]:
    _output.require_writable(path)
    band = np.zeros((len(_COLUMNS), *contents.values.shape))
    yield lambda index, restored: band.__setitem__((slice(None), *index), restored[1:])
    channels = [f"_{k + 1}" for k in range(contents.channels)] if contents.colours else [""]
    names = ["reading", *(name + channel for name in _COLUMNS for channel in channels)]
    columns = [np.arange(1, band.shape[1] + 1), *band]
    with _output.atomic(path) as file:
        np.savetxt(file, np.column_stack(columns), "%.15g", ",", header=",".join(names), comments="")


@contextlib.contextmanager
def _std(path: Path, contents: Contents) -> Iterator[Put]:
    # A standard deviation is no colour, it needs its fractions, and no offset applies to it.
    like = dataclasses.replace(
        contents,
        stored_depth=np.dtype(np.float64 if contents.depth == np.float64 else np.float32),
        opacity=None,
        premultiplied=False,
        colour_profile=None,
        tiff=contents.tiff and contents.tiff.of_positions(),
    )
    with io.created(path, like) as put:
        yield lambda index, restored: put(index, np.asarray(restored.std))


def created(path: Path, contents: Contents) -> contextlib.AbstractContextManager[Put]:
    return _band(path, contents) if contents.ndim == 1 else _std(path, contents)
