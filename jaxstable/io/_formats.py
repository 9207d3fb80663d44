"""Which code reads and writes which file."""

import dataclasses
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

from numpy.typing import NDArray

from . import _jpeg, _matlab, _numpy, _png, _tables, _tiff_reader, _tiff_writer
from ._contents import Choices, Contents


@dataclasses.dataclass(frozen=True)
class Format:
    read: Callable[[Path, Choices], Contents]
    write: Callable[[BinaryIO, NDArray[Any], Contents], None]
    require_can_hold: Callable[[Contents], None] | None = None
    choices: tuple[str, ...] = ()  # the fields of `Choices` that it heeds
    signatures: tuple[bytes, ...] = ()


def _table(suffix: str) -> Format:
    write = functools.partial(_tables.write, suffix)
    return Format(_tables.read, write, _tables.require_can_hold, ("column", "decimal"))


_JPEG = Format(_jpeg.read, _jpeg.write, _jpeg.require_can_hold, signatures=(b"\xff\xd8\xff",))
_TIFF = Format(
    _tiff_reader.read,
    _tiff_writer.write,
    _tiff_writer.require_can_hold,
    ("array",),
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
)
FORMATS = {
    ".png": Format(_png.read, _png.write, _png.require_can_hold, signatures=(b"\x89PNG",)),
    ".jpg": _JPEG,
    ".jpeg": _JPEG,
    ".tif": _TIFF,
    ".tiff": _TIFF,
    ".npy": Format(_numpy.read_npy, _numpy.write_npy, None, ("channel_axis",), (b"\x93NUMPY",)),
    ".npz": Format(_numpy.read_npz, _numpy.write_npz, None, ("array", "channel_axis")),
    ".mat": Format(_matlab.read, _matlab.write, None, ("array", "channel_axis")),
    **{suffix: _table(suffix) for suffix in (".csv", ".tsv", ".txt", ".dat")},
}


def by_name(path: Path) -> Format:
    if path.suffix.lower() not in FORMATS:
        raise ValueError(f"the name must end in one of {', '.join(FORMATS)}")
    return FORMATS[path.suffix.lower()]


def by_content(path: Path) -> Format:
    """A signature outranks the name, as many a JPEG is called .png."""
    with path.open("rb") as file:
        start = file.read(8)
    if not start:
        raise ValueError("the file is empty")
    return next((kind for kind in FORMATS.values() if start.startswith(kind.signatures)), None) or by_name(
        path
    )
