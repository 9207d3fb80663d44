"""What a file holds, whatever its format."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from ..reconstruction._size import require_size

if TYPE_CHECKING:
    from ._tables._table import Table

Colours = Literal["rgb", "cmyk", "other"]


@dataclasses.dataclass(frozen=True)
class Choices:
    """The user's answers where a file is ambiguous. Each field is the flag of the same name."""

    column: str | None = None
    decimal: str | None = None
    array: str | None = None
    channel_axis: int | None = None


@dataclasses.dataclass(frozen=True)
class Contents:
    """`values` in the file's own type, with any colours last, and what an output carries over."""

    values: NDArray[Any]
    colours: Colours | None = None
    name: str | None = None  # of the column or array

    opacity: NDArray[Any] | None = None
    premultiplied: bool = False
    colour_profile: bytes | None = None
    dots_per_inch: tuple[float, float] | None = None
    tiff_options: Mapping[str, Any] = dataclasses.field(default_factory=dict)

    stored_channel_axis: int = -1
    vector_shape: tuple[int, ...] | None = None  # MATLAB has no 1-D arrays

    table: "Table | None" = None

    @property
    def channel_axis(self) -> int | None:
        return -1 if self.colours else None

    @property
    def ndim(self) -> int:
        return self.values.ndim - bool(self.colours)

    def with_opacity(self, values: NDArray[Any]) -> NDArray[Any]:
        if self.opacity is None:
            return values
        return np.concatenate([values if self.colours else values[..., None], self.opacity[..., None]], -1)


def require_readings(shape: tuple[int, ...], channels: int, dtype: np.dtype[Any]) -> None:
    """Judge a header, before anything is decoded. `shape` is that of one channel."""
    if dtype.kind not in "biuf":
        kinds = {"O": "Python objects, which are never unpickled", "c": "complex numbers", "V": "records"}
        raise ValueError(f"it must hold real numbers, but holds {kinds.get(dtype.kind, dtype.name)}")
    require_size(shape, channels)
    if 0 in (*shape, channels):
        raise ValueError(f"it holds no values: its shape is {shape}")


def choose_array(wanted: str | None, shapes: Mapping[str, tuple[int, ...]]) -> str:
    """The array that was asked for, or else the only one that is more than a single number."""
    candidates = [name for name, shape in shapes.items() if max(shape, default=0) > 1] or list(shapes)
    if wanted in shapes:
        return str(wanted)
    if wanted is None and len(candidates) == 1:
        return candidates[0]
    if not candidates:
        raise ValueError("it holds no plain array of real numbers")
    listed = ", ".join(f"{name} ({' x '.join(map(str, shapes[name]))})" for name in candidates[:20])
    cause = "several arrays" if wanted is None else f"no array of real numbers called {wanted!r}"
    raise ValueError(f"it holds {cause}; pick one with --array NAME, or --psf FILE:NAME: {listed}")
