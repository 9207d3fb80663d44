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
from ._contents import Choices, Contents, choose_array
from ._disk import DiskArray
from ._target import Target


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


def names_in_npz(path: Path) -> list[str]:
    with zipfile.ZipFile(path) as archive:
        return [name.removesuffix(".npy") for name in archive.namelist()]


def read_npz(path: Path, choices: Choices) -> Contents:
    with zipfile.ZipFile(path) as archive:
        headers = _headers(archive)
        # With no real array, go on to one of the others: its header names the cause.
        real = {name: header for name, header in headers.items() if header[2].kind in "biuf"} or headers
        name = choose_array(choices.array, {name: shape for name, (shape, *_) in real.items()})
        shape, _, dtype = headers[name]
        _arrays.require_array(shape, dtype, choices.channel_axis, whole=True)
        with archive.open(f"{name}.npy") as file:
            return _arrays.from_stored(npy.read_array(file, allow_pickle=False), name, choices.channel_axis)


@contextlib.contextmanager
def create_npy(file: IO[bytes], like: Contents) -> Iterator[Target]:
    dtype, (_, shape) = _arrays.float_type(like), _arrays.layout(like)
    npy.write_array_header_1_0(file, {"descr": dtype.str, "fortran_order": False, "shape": shape})
    yield _arrays.target_after_header(file, like, dtype)


def _member(like: Contents) -> str:
    return like.name if like.name and not like.table else _arrays.array_name(like)


def others_in_npz(path: Path, like: Contents) -> list[str]:
    return [name for name in names_in_npz(path) if name != _member(like)] if zipfile.is_zipfile(path) else []


@contextlib.contextmanager
def create_npz(file: BinaryIO, like: Contents) -> Iterator[Target]:
    # A member of an archive cannot be written out of order.
    with tempfile.TemporaryFile(dir=Path(file.name).parent) as array, create_npy(array, like) as target:
        yield target
        array.seek(0)
        name = f"{_member(like)}.npy"
        with zipfile.ZipFile(file, "w") as archive, archive.open(name, "w", force_zip64=True) as member:
            shutil.copyfileobj(array, member)
