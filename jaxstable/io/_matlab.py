"""MATLAB's .mat, up to version 7."""

import contextlib
import io
import math
import subprocess
import sys
from pathlib import Path
from typing import BinaryIO

import numpy as np
import scipy.io

from ..restoration._size import MAX_VALUES
from . import _arrays
from ._contents import Choices, Contents, choose_array

_SIGNATURES = (b"MATLAB", b"Octave", b"\x89HDF", b"# Created by Octave", b"# name:")
_INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
_CLASSES = {"double": "float64", "single": "float32", "logical": "bool"} | {name: name for name in _INTEGERS}
_LOAD = """import sys, numpy, scipy.io
array = scipy.io.loadmat(sys.argv[1], variable_names=sys.argv[2:])[sys.argv[2]]
numpy.save(sys.stdout.buffer, array, allow_pickle=False)"""


def _require_known_version(start: bytes) -> None:
    advice = "save it again with save(name, '-v7')"
    if start.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise ValueError(f"it is a version 7.3 (HDF5) MAT-file, which is not supported; {advice}")
    if b"\0" not in start:
        raise ValueError(f"it is text, as Octave and -ascii save it, and no MAT-file; {advice}")


def _variables(file: BinaryIO) -> list[tuple[str, tuple[int, ...], str]]:
    """A string, a table or another object has no shape in its header, and SciPy's list fails on it."""
    with contextlib.suppress(TypeError):
        return scipy.io.whosmat(file)
    found = []
    for _, variable in scipy.io.matlab.varmats_from_mat(file):
        with contextlib.suppress(TypeError):
            found += scipy.io.whosmat(variable)
    return found


def _loaded(path: Path, name: str) -> np.ndarray:
    """In a process of its own, since one altered byte can crash SciPy's reader."""
    done = subprocess.run([sys.executable, "-P", "-c", _LOAD, path.absolute(), name], capture_output=True)
    if done.returncode:
        raise ValueError(f"{name} is sparse or damaged; save it as a full array")
    return np.load(io.BytesIO(done.stdout))


def read(path: Path, choices: Choices) -> Contents:
    with path.open("rb") as file:
        _require_known_version(file.read(256))
        headers = {
            name: (shape, np.dtype(_CLASSES[kind]))
            for name, shape, kind in _variables(file)
            if kind in _CLASSES and not name.startswith("__")
        }
        name = choose_array(choices.array, {name: shape for name, (shape, _) in headers.items()})
        shape, dtype = headers[name]
        _arrays.require_array(shape, dtype, choices.channel_axis, whole=True)
    array = _loaded(path, name)
    # The header does not say "complex".
    _arrays.require_array(shape, array.dtype, choices.channel_axis, whole=True)
    # MATLAB stores whole-numbered doubles in the smallest type that holds them.
    array = array.astype(dtype)
    if choices.channel_axis is None and len(shape) == 2 and 1 in shape:
        return Contents(array.ravel(), name=name, stored_shape=shape)
    return _arrays.from_stored(array, name, choices.channel_axis)


def require_can_hold(contents: Contents) -> None:
    if (count := math.prod(contents.values.shape)) > MAX_VALUES:
        raise ValueError(f"a MAT-file takes at most {MAX_VALUES:,} values, not {count:,}; use .npy or .tif")


def others(path: Path, like: Contents) -> list[str]:
    with path.open("rb") as file:
        start = file.read(256)
        try:
            names = [name for name, *_ in scipy.io.whosmat(file)]
        except Exception:  # SciPy raises all kinds: on objects, on other versions, and on what is no MAT-file
            return ["variables that cannot be listed"] if start.startswith(_SIGNATURES) else []
    return [name for name in names if name != _arrays.array_name(like)]


def write(file: BinaryIO, values: np.ndarray, like: Contents) -> None:
    array = values.transpose(_arrays.layout(like)[0])
    array = array.reshape(like.stored_shape or array.shape)
    scipy.io.savemat(file, {_arrays.array_name(like): array}, oned_as="column")
