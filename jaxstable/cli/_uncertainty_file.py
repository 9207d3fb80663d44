"""The file that --uncertainty writes beside the result."""

import dataclasses
from pathlib import Path

import numpy as np

from .. import io
from ..io import Contents, _output
from ..reconstruction._uncertainty import Uncertainty

_KEEP_FRACTIONS = (".npy", ".npz", ".mat", ".tif", ".tiff")
_COLUMNS = ("mean", "std", "lower", "upper")


def path_beside(output: Path, contents: Contents) -> Path:
    if contents.ndim == 1:
        return output.with_name(f"{output.stem}-band.csv")
    suffix = output.suffix if output.suffix.lower() in _KEEP_FRACTIONS else ".tif"
    return output.with_name(f"{output.stem}-std{suffix}")


def _write_band(path: Path, uncertainty: Uncertainty, contents: Contents) -> None:
    channels = [f"_{k + 1}" for k in range(contents.values.shape[-1])] if contents.colours else [""]
    names = ["reading", *(name + channel for name in _COLUMNS for channel in channels)]
    columns = [np.arange(1, len(contents.values) + 1), *(getattr(uncertainty, name) for name in _COLUMNS)]
    with _output.atomic(path) as file:
        np.savetxt(file, np.column_stack(columns), "%.15g", ",", header=",".join(names), comments="")


def write(path: Path, uncertainty: Uncertainty, contents: Contents) -> None:
    if contents.ndim == 1:
        return _write_band(path, uncertainty, contents)
    # A standard deviation is no colour, and it needs its fractions.
    values = uncertainty.std.astype(np.float64 if contents.values.dtype == np.float64 else np.float32)
    like = dataclasses.replace(
        contents, values=values, opacity=None, premultiplied=False, colour_profile=None
    )
    io.write(path, values, like)
