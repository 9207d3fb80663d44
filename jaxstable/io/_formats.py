"""Which code reads and writes which file."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

import numpy as np

from . import _arrays, _fits, _jpeg, _matlab, _numpy, _png, _tiff
from ._contents import Choices, Contents
from ._tables import _writer
from ._target import Create, in_memory

Open = Callable[[Path, Choices], AbstractContextManager[Contents]]


@dataclasses.dataclass(frozen=True)
class Format:
    open: Open
    create: Create
    require_can_hold: Callable[[Contents], None] | None = None
    choices: tuple[str, ...] = ()  # the fields of `Choices` that it heeds
    signatures: tuple[bytes, ...] = ()
    # What an existing file holds besides the part that these contents would replace.
    others: Callable[[Path, Contents], list[str]] | None = None


def _at_once(read: Callable[[Path, Choices], Contents]) -> Open:
    return lambda path, choices: contextlib.nullcontext(read(path, choices))


def _read_table(path: Path, choices: Choices) -> Contents:
    from ._tables._reader import read

    return read(path, choices)


def _table(suffix: str) -> Format:
    create = in_memory(functools.partial(_writer.write, suffix), lambda _: np.dtype(np.float64))
    return Format(_at_once(_read_table), create, _writer.require_can_hold, ("column", "decimal"))


_ARRAYS = ("array", "channel_axis")
_PNG = Format(_at_once(_png.read), in_memory(_png.write), _png.require_can_hold, (), (b"\x89PNG",))
_JPEG = Format(_at_once(_jpeg.read), in_memory(_jpeg.write), _jpeg.require_can_hold, (), (b"\xff\xd8\xff",))
_TIFF = Format(_tiff.opened, _tiff.create, _tiff.require_can_hold, ("array",), _tiff.SIGNATURES, _tiff.others)
_FITS = Format(_fits.opened, _fits.create, None, _ARRAYS, (_fits.SIGNATURE,), _fits.others)
_MATLAB = Format(
    _at_once(_matlab.read),
    in_memory(_matlab.write, _arrays.float_type),
    _matlab.require_can_hold,
    _ARRAYS,
    others=_matlab.others,
)
FORMATS = {
    ".png": _PNG,
    **dict.fromkeys((".jpg", ".jpeg"), _JPEG),
    **dict.fromkeys((".tif", ".tiff"), _TIFF),
    **dict.fromkeys((".fits", ".fit", ".fts"), _FITS),
    ".npy": Format(_numpy.open_npy, _numpy.create_npy, None, ("channel_axis",), (b"\x93NUMPY",)),
    ".npz": Format(_at_once(_numpy.read_npz), _numpy.create_npz, None, _ARRAYS, others=_numpy.others_in_npz),
    ".mat": _MATLAB,
    **{suffix: _table(suffix) for suffix in (".csv", ".tsv", ".txt", ".dat")},
}


def by_name(path: Path) -> Format:
    if path.suffix.lower() not in FORMATS:
        raise ValueError(f"the name must end in one of {', '.join(FORMATS)}")
    return FORMATS[path.suffix.lower()]


def by_content(path: Path) -> Format:
    """A signature outranks the name, as many a JPEG is called .png."""
    with path.open("rb") as file:
        start = file.read(16)
    if not start:
        raise ValueError("the file is empty")
    signed = (kind for kind in FORMATS.values() if start.startswith(kind.signatures))
    return next(signed, None) or by_name(path)
