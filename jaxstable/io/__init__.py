"""Reading and writing pictures, arrays and tables. Every failure is a ValueError that names the file."""

import contextlib
import dataclasses
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _formats, _output, _tables
from ._contents import Choices, Contents

__all__ = ["SUFFIXES", "Choices", "Contents", "read", "read_psf", "require_can_hold", "write"]

SUFFIXES = tuple(_formats.FORMATS)


@contextlib.contextmanager
def _naming(verb: str, path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # decoders raise all kinds on damaged files
        cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
        if verb == "read" and type(error) not in (ValueError, PermissionError, MemoryError):
            cause = f"it is damaged, or not what its name says ({cause})"
        raise ValueError(f"cannot {verb} {path}: {cause}") from None


def _format_to_read(path: Path, choices: Choices) -> _formats.Format:
    if not path.is_file():
        raise ValueError("it is not a file" if path.exists() else "no such file")
    kind = _formats.by_content(path)
    for name, value in dataclasses.asdict(choices).items():
        if value is not None and name not in kind.choices:
            suffixes = ", ".join(
                suffix for suffix, other in _formats.FORMATS.items() if name in other.choices
            )
            raise ValueError(f"--{name.replace('_', '-')} applies only to {suffixes}")
    return kind


def _in_plain_type(values: NDArray[Any]) -> NDArray[Any]:
    """One that JAX takes: native, and neither boolean nor long double."""
    if values.dtype.kind == "b" or values.dtype.char == "g":
        with np.errstate(over="ignore"):
            values = values.astype(np.float64)
    if np.isinf(values).any():
        raise ValueError("it holds infinite values; mark a missing reading with NaN")
    return values.astype(values.dtype.newbyteorder("="), copy=False)


def read(path: Path, choices: Choices | None = None) -> Contents:
    choices = choices or Choices()
    with _naming("read", path):
        kind = _format_to_read(path, choices)
        contents = kind.read(path, choices)
        shape, takes_axis = contents.values.shape, "channel_axis" in kind.choices and not contents.colours
        if not 1 <= contents.ndim <= 3:
            advice = "; name an axis of colours with --channel-axis" * (takes_axis and len(shape) == 4)
            raise ValueError(f"it must have 1, 2 or 3 axes besides colours, but has shape {shape}{advice}")
        contents = dataclasses.replace(contents, values=_in_plain_type(contents.values))
    if takes_axis and len(shape) == 3 and shape[-1] in (3, 4):
        warnings.warn(
            f"{path} has shape {shape} and is taken as a volume; for colours add --channel-axis -1",
            stacklevel=1,
        )
    return contents


def read_psf(path: Path, ndim: int, array: str | None = None) -> NDArray[np.float64]:
    """The weights of a blur for data with `ndim` axes."""
    choices = Choices(array=array)
    with _naming("read", path):
        kind = _format_to_read(path, choices)
        is_grid = ndim == 2 and kind.read is _tables.read
        contents = _tables.read_grid(path) if is_grid else kind.read(path, choices)
        weights = _in_plain_type(contents.values).astype(np.float64)
    if contents.colours:
        weights = weights.mean(axis=-1)
    if contents.opacity is not None:
        weights = weights * contents.opacity
    if ndim == 1:
        return np.atleast_1d(weights.squeeze())
    return weights.reshape(contents.vector_shape or weights.shape)


def require_can_hold(path: Path, contents: Contents) -> None:
    with _naming("write", path):
        if require := _formats.by_name(path).require_can_hold:
            require(contents)
    _output.require_writable(path)


def write(path: Path, values: NDArray[Any], like: Contents) -> None:
    """`values` take the place of `like.values`. Pictures keep their depth; the others keep fractions."""
    with _naming("write", path), _output.atomic(path) as file:
        _formats.by_name(path).write(file, values, like)
