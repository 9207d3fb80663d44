"""Reading and writing pictures, arrays and tables. Every failure is a ValueError that names the file."""

import contextlib
import dataclasses
import textwrap
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..base import _output
from ..operators._varying import VaryingConvolution
from ..restoration._size import require_size
from . import _disk, _formats, _numpy
from ._contents import Choices, Contents
from ._depth import Depth
from ._lazy import Box, Index, Lazy
from ._spacing import Spacing

__all__ = [
    "SUFFIXES",
    "Choices",
    "Contents",
    "Index",
    "Put",
    "Spacing",
    "created",
    "opened",
    "read_psf",
    "read_varying_psf",
    "require_can_create",
]

Put = Callable[[Index, np.ndarray], None]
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
        if value is not None and name not in (*kind.choices, "is_matrix"):
            suffixes = (suffix for suffix, other in _formats.FORMATS.items() if name in other.choices)
            raise ValueError(f"--{name.replace('_', '-')} applies only to {', '.join(suffixes)}")
    return kind


def _in_plain_type(values: np.ndarray) -> np.ndarray:
    """One that JAX takes: native, and neither boolean nor long double."""
    if values.dtype.kind == "b" or values.dtype.char == "g":
        with np.errstate(over="ignore"):
            values = values.astype(np.float64)
    if np.isinf(values).any():
        raise ValueError("it holds infinite values; mark a missing reading with NaN")
    return values.astype(values.dtype.newbyteorder("="), copy=False)


def _checked(contents: Contents, path: Path) -> Contents:
    """What is read only later gets the same checks and messages."""

    def checked(array: np.ndarray | Lazy) -> Lazy:
        plain = Lazy.of(array).mapped(_in_plain_type)

        def fetch(box: Box) -> np.ndarray:
            with _naming("read", path):
                return plain.fetch(box)

        return dataclasses.replace(plain, fetch=fetch)

    opacity = None if contents.opacity is None else checked(contents.opacity)
    return dataclasses.replace(contents, values=checked(contents.values), opacity=opacity)


@contextlib.contextmanager
def opened(path: Path, choices: Choices) -> Iterator[Contents]:
    """Its values are read as they are indexed, where the format allows it."""
    with contextlib.ExitStack() as stack:
        with _naming("read", path):
            kind = _format_to_read(path, choices)
            contents = stack.enter_context(kind.open(path, choices))
            shape, takes_axis = contents.values.shape, "channel_axis" in kind.choices and not contents.colours
            if not 1 <= contents.ndim <= 3:
                advice = "; name an axis of colours with --channel-axis" * (takes_axis and len(shape) == 4)
                raise ValueError(
                    f"it must have 1, 2 or 3 axes besides colours and frames, but has shape {shape}{advice}"
                )
        axis = 0 if contents.fits else -1
        if takes_axis and len(shape) == contents.ndim == 3 and shape[axis] in (3, 4):
            warnings.warn(
                f"{path} has shape {shape} and is taken as a volume; for colours add --channel-axis {axis}",
                stacklevel=1,
            )
        yield _checked(contents, path)


def _psf_shape(contents: Contents, shape: tuple[int, ...], ndim: int) -> tuple[int, ...]:
    if ndim == 1:
        return tuple(size for size in shape if size > 1) or (1,)
    shape = contents.stored_shape or shape
    while len(shape) > ndim and shape[0] == 1:
        shape = shape[1:]
    return shape


def read_psf(path: Path, ndim: int, array: str | None = None) -> tuple[NDArray[np.float64], Spacing]:
    """The weights of a blur for data with `ndim` axes, and the spacing along each of their axes."""
    choices = Choices(array=array, is_matrix=ndim == 2)
    with _naming("read", path), _format_to_read(path, choices).open(path, choices) as contents:
        require_size(contents.values.shape[: -1 if contents.colours else None], contents.channels)
        weights = _in_plain_type(contents.values[()]).astype(np.float64)
        if contents.colours:
            weights = weights.mean(axis=-1)
        if contents.opacity is not None:
            weights = weights * contents.opacity[()]
    shape = _psf_shape(contents, weights.shape, ndim)
    backwards = (
        step for step, size in zip(contents.spacing[::-1], weights.shape[::-1], strict=False) if size > 1
    )
    spacing = [next(backwards, None) if size > 1 else None for size in shape[::-1]]
    return weights.reshape(shape), tuple(spacing[::-1])


def read_varying_psf(path: Path) -> VaryingConvolution | None:
    """None unless it is an .npz with positions."""
    with _naming("read", path):
        is_npz = _format_to_read(path, Choices()) is _formats.FORMATS[".npz"]
        if not (is_npz and "positions" in _numpy.names_in_npz(path)):
            return None
        psfs, positions = (_numpy.read_npz(path, Choices(array=name)) for name in ("psfs", "positions"))
        return VaryingConvolution(psfs.values[()], positions.values[()])


def require_can_create(path: Path, like: Contents) -> None:
    """Refuse a file that cannot be written, or whose other contents would be lost."""
    with _naming("write", path):
        kind = _formats.by_name(path)
        if kind.require_can_hold:
            kind.require_can_hold(like)
    _output.require_writable(path)
    with _naming("write", path):
        if kind.others and path.exists() and (others := kind.others(path, like)):
            listing = textwrap.shorten(", ".join(others), 200)
            raise ValueError(
                f"it also holds {listing}, which would be lost; remove it or choose another name"
            )


@contextlib.contextmanager
def created(path: Path, like: Contents) -> Iterator[Put]:
    """Takes each of `like.planes()`. Pictures keep their depth; the others keep fractions.

    What cannot be written fails on entry, and the file appears on a clean exit.
    """
    require_can_create(path, like)
    kind = _formats.by_name(path)
    with contextlib.ExitStack() as stack:
        with _naming("write", path):
            target = stack.enter_context(kind.create(stack.enter_context(_output.atomic(path)), like))
            if isinstance(target.stored, _disk.DiskArray):
                _disk.require_room(_output.followed(path).parent, target.stored.end)
        target.copy_opacity()
        in_depth = Depth(target.stored.dtype, like.stored_zero)

        def put(index: Index, plane: np.ndarray) -> None:
            with _naming("write", path):
                target.put(index, in_depth(plane))

        yield put
        in_depth.warn_if_clipped()
        with _naming("write", path):
            stack.close()
