"""NumPy's .npy and .npz."""

import zipfile
from pathlib import Path
from typing import IO, Any, BinaryIO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from . import _arrays
from ._contents import Choices, Contents, choose_array


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    if file.read(len(npy.MAGIC_PREFIX)) != npy.MAGIC_PREFIX:
        raise ValueError("it is not an array saved by NumPy")
    file.seek(0)
    read = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read(file)
    return shape, dtype


def _read_array(file: IO[bytes], name: str | None, choices: Choices) -> Contents:
    _arrays.require_array(*_header(file), choices.channel_axis)
    file.seek(0)
    return _arrays.from_stored(npy.read_array(file, allow_pickle=False), name, choices.channel_axis)


def read_npy(path: Path, choices: Choices) -> Contents:
    with path.open("rb") as file:
        return _read_array(file, None, choices)


def read_npz(path: Path, choices: Choices) -> Contents:
    with zipfile.ZipFile(path) as archive:
        headers = {}
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    headers[member.removesuffix(".npy")] = _header(file)
        # With no real array, go on to one of the others: its header names the cause.
        real = {name: header for name, header in headers.items() if header[1].kind in "biuf"} or headers
        name = choose_array(choices.array, {name: shape for name, (shape, _) in real.items()})
        with archive.open(f"{name}.npy") as file:
            return _read_array(file, name, choices)


def write_npy(file: IO[bytes], values: NDArray[Any], like: Contents) -> None:
    npy.write_array(file, _arrays.to_stored(values, like), allow_pickle=False)


def write_npz(file: BinaryIO, values: NDArray[Any], like: Contents) -> None:
    # Not `savez`, which takes an array called "file" for its own argument.
    name = like.name if like.name and not like.table else _arrays.array_name(like)
    with zipfile.ZipFile(file, "w") as archive, archive.open(f"{name}.npy", "w", force_zip64=True) as member:
        write_npy(member, values, like)
