"""NumPy's .npy and .npz."""

import contextlib
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, BinaryIO

import numpy as np
from numpy.lib import format as npy

from . import _arrays
from ._contents import Choices, Contents, choose_array, require_readings
from ._disk import DiskArray
from ._target import Target

VARYING = ("psfs", "positions")  # the arrays of a blur that changes


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    if file.read(len(npy.MAGIC_PREFIX)) != npy.MAGIC_PREFIX:
        raise ValueError("it is not an array saved by NumPy")
    file.seek(0)
    read = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    return read(file)


@contextlib.contextmanager
def open_npy(path: Path, choices: Choices) -> Iterator[Contents]:
    with path.open("rb") as file:
        shape, is_fortran, dtype = _header(file)
        _arrays.require_array(shape, dtype, choices.channel_axis, whole=False)
        array = DiskArray(file, file.tell(), shape[::-1] if is_fortran else shape, dtype).lazy()
        array = array.transposed(range(len(shape))[::-1]) if is_fortran else array
        yield _arrays.from_stored(array, None, choices.channel_axis)


def _headers(archive: zipfile.ZipFile) -> dict[str, tuple[tuple[int, ...], bool, np.dtype]]:
    headers = {}
    for member in archive.namelist():
        if member.endswith(".npy"):
            with archive.open(member) as file:
                headers[member.removesuffix(".npy")] = _header(file)
    return headers


def _array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    with archive.open(f"{name}.npy") as file:
        return npy.read_array(file, allow_pickle=False)


def read_psfs(path: Path) -> tuple[np.ndarray, np.ndarray] | None:
    """The `VARYING` arrays, or None if it has no positions."""
    with zipfile.ZipFile(path) as archive:
        if VARYING[1] not in (headers := _headers(archive)):
            return None
        if VARYING[0] not in headers:
            raise ValueError(f"beside positions it must hold psfs, but holds {', '.join(headers):.200}")
        for shape, _, dtype in map(headers.__getitem__, VARYING):
            require_readings(shape, 1, dtype, whole=True)
        return _array(archive, VARYING[0]), _array(archive, VARYING[1])


def read_npz(path: Path, choices: Choices) -> Contents:
    with zipfile.ZipFile(path) as archive:
        headers = _headers(archive)
        # With no real array, go on to one of the others: its header names the cause.
        real = {name: header for name, header in headers.items() if header[2].kind in "biuf"} or headers
        name = choose_array(choices.array, {name: shape for name, (shape, *_) in real.items()})
        shape, _, dtype = headers[name]
        _arrays.require_array(shape, dtype, choices.channel_axis, whole=True)
        return _arrays.from_stored(_array(archive, name), name, choices.channel_axis)


@contextlib.contextmanager
def create_npy(file: IO[bytes], like: Contents) -> Iterator[Target]:
    dtype, (_, shape) = _arrays.float_type(like), _arrays.layout(like)
    npy.write_array_header_1_0(file, {"descr": dtype.str, "fortran_order": False, "shape": shape})
    yield _arrays.target_after_header(file, like, dtype)


def _member(like: Contents) -> str:
    return f"{like.name if like.name and not like.table else _arrays.array_name(like)}.npy"


def others_in_npz(path: Path, like: Contents) -> list[str]:
    if not zipfile.is_zipfile(path):
        return []
    with zipfile.ZipFile(path) as archive:
        return [name.removesuffix(".npy") for name in archive.namelist() if name != _member(like)]


@contextlib.contextmanager
def create_npz(file: BinaryIO, like: Contents) -> Iterator[Target]:
    # A member of an archive cannot be written out of order.
    with tempfile.TemporaryFile(dir=Path(file.name).parent) as array, create_npy(array, like) as target:
        yield target
        array.seek(0)
        with (
            zipfile.ZipFile(file, "w") as archive,
            archive.open(_member(like), "w", force_zip64=True) as member,
        ):
            shutil.copyfileobj(array, member)
