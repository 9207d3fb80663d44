"""MATLAB's .mat, up to version 7."""

import dataclasses
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import scipy.io
from numpy.typing import NDArray

from . import _arrays
from ._contents import Choices, Contents, choose_array

_INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
_CLASSES = {"double": "float64", "single": "float32", "logical": "bool"} | {name: name for name in _INTEGERS}


def _require_known_version(start: bytes) -> None:
    advice = "save it again with save(name, '-v7')"
    if start.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise ValueError(f"it is a version 7.3 (HDF5) MAT-file, which is not supported; {advice}")
    if b"\0" not in start:
        raise ValueError(f"it is text, as Octave and -ascii save it, and no MAT-file; {advice}")


def read(path: Path, choices: Choices) -> Contents:
    with path.open("rb") as file:
        _require_known_version(file.read(256))
        headers = {
            name: (shape, np.dtype(_CLASSES[kind]))
            for name, shape, kind in scipy.io.whosmat(file)
            if kind in _CLASSES and not name.startswith("__")
        }
        name = choose_array(choices.array, {name: shape for name, (shape, _) in headers.items()})
        shape, dtype = headers[name]
        _arrays.require_array(shape, dtype, choices.channel_axis)
        array = scipy.io.loadmat(file, variable_names=[name])[name]
    if not isinstance(array, np.ndarray):
        raise ValueError(f"{name} is sparse or damaged; save it as a full array")
    _arrays.require_array(shape, array.dtype, choices.channel_axis)  # the header does not say "complex"
    # MATLAB stores whole-numbered doubles in the smallest type that holds them.
    contents = _arrays.from_stored(array.astype(dtype), name, choices.channel_axis)
    if choices.channel_axis is None and len(shape) == 2 and 1 in shape:
        return dataclasses.replace(contents, values=contents.values.ravel(), vector_shape=shape)
    return contents


def write(file: BinaryIO, values: NDArray[Any], like: Contents) -> None:
    array = _arrays.to_stored(values, like)
    array = array.reshape(like.vector_shape or array.shape)
    scipy.io.savemat(file, {_arrays.array_name(like): array}, oned_as="column")
