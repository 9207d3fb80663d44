"""What a file holds, whatever its format."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Literal

import numpy as np

from ..model._encoding import Gamma
from ..restoration._size import require_size
from ._lazy import ALL, Index, Lazy
from ._spacing import Spacing

if TYPE_CHECKING:
    from ._fits._header import Headers
    from ._tables._table import Origin
    from ._tiff._tags import Tags

Colours = Literal["rgb", "cmyk", "other"]


@dataclasses.dataclass(frozen=True)
class Choices:
    """The user's answers where a file is ambiguous. Each field is the flag of the same name."""

    column: str | None = None
    decimal: str | None = None
    array: str | None = None
    channel_axis: int | None = None
    is_matrix: bool = False  # whether all of a table's columns are wanted; it has no flag


@dataclasses.dataclass(frozen=True)
class Contents:
    """`values` in the file's own type, and what an output carries over.

    Their axes are those of `frames`, then the `ndim` axes of a plane, then any colours. A plane is what is
    restored as one: a signal, a picture or a volume.
    """

    values: np.ndarray | Lazy
    colours: Colours | None = None
    name: str | None = None  # of the column or array
    frames: str = ""  # tifffile's letter for each axis that nothing blurs, such as T for time
    has_slices: bool = False  # whether the file says that a volume's last two axes are pictures
    spacing: Spacing = ()  # along a plane's last axes
    stored_depth: np.dtype | None = None  # of integers that became floats to hold NaN
    stored_zero: int = 0  # of signed integers that a picture holds as unsigned ones
    is_matrix: bool = False  # whether a table may hold two axes of it

    opacity: np.ndarray | Lazy | None = None
    premultiplied: bool = False
    colour_profile: bytes | None = None
    colour_chunks: Mapping[bytes, bytes] | None = None  # of a PNG
    gamma: Gamma | None = None  # as the tags state it
    dots_per_inch: tuple[float, float] | None = None

    stored_channel_axis: int | None = None
    stored_shape: tuple[int, ...] | None = None  # with the axes of length 1 that `values` lack

    table: "Origin | None" = None
    tiff: "Tags | None" = None
    fits: "Headers | None" = None

    @property
    def ndim(self) -> int:
        return self.values.ndim - len(self.frames) - bool(self.colours)

    @property
    def plane_shape(self) -> tuple[int, ...]:
        return self.values.shape[len(self.frames) :][: self.ndim]

    @property
    def channels(self) -> int:
        return self.values.shape[-1] if self.colours else 1

    @property
    def depth(self) -> np.dtype:
        return self.values.dtype if self.stored_depth is None else self.stored_depth

    @property
    def shape_with_opacity(self) -> tuple[int, ...]:
        return self.values.shape if self.opacity is None else (*self.opacity.shape, self.channels + 1)

    def planes(self) -> Iterator[Index]:
        """The index of each in `values`."""
        for frame in np.ndindex(self.values.shape[: len(self.frames)]):
            for channel in range(self.channels):
                yield (*frame, *[ALL] * self.ndim, *[channel] * bool(self.colours))

    def slice_by_slice(self) -> "Contents":
        """With the slices of a volume as frames."""
        return dataclasses.replace(self, frames=self.frames + "Z")


def require_readings(shape: tuple[int, ...], channels: int, dtype: np.dtype, *, whole: bool) -> None:
    """Judge a header, before anything is decoded. `shape` is that of one channel.

    What is not read `whole` need only have slices that are small enough.
    """
    if dtype.kind not in "biuf":
        kinds = {"O": "Python objects, which are never unpickled", "c": "complex numbers", "V": "records"}
        raise ValueError(f"it must hold real numbers, but holds {kinds.get(dtype.kind, dtype.name)}")
    require_size(*((shape, channels) if whole else (shape[-2:], 1)))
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
