"""What the files of NumPy, MATLAB and FITS have in common."""

from typing import IO

import numpy as np

from ._contents import Colours, Contents, require_readings
from ._disk import DiskArray
from ._lazy import Lazy, order_after_move
from ._target import Target

DEFAULT_NAME = "restored"


def require_array(shape: tuple[int, ...], dtype: np.dtype, channel_axis: int | None, *, whole: bool) -> None:
    sizes = list(shape)
    if channel_axis is not None and not -len(shape) <= channel_axis < len(shape):
        raise ValueError(f"--channel-axis {channel_axis} is no axis of its shape {shape}")
    channels = 1 if channel_axis is None else sizes.pop(channel_axis)
    require_readings(tuple(sizes), channels, dtype, whole=whole)


def from_stored(array: np.ndarray | Lazy, name: str | None, channel_axis: int | None) -> Contents:
    if channel_axis is None:
        return Contents(array, name=name)
    colours: Colours = "rgb" if array.shape[channel_axis] == 3 else "other"
    return Contents(Lazy.of(array).moved(channel_axis, -1), colours, name, stored_channel_axis=channel_axis)


def float_type(like: Contents) -> np.dtype:
    """Arrays are written as floats, so that fractions and overshoots are kept."""
    return like.depth if like.depth.kind == "f" else np.dtype(np.float64)


def layout(like: Contents, usual_channel_axis: int = -1) -> tuple[list[int], tuple[int, ...]]:
    """The order of the written axes, and their lengths."""
    shape = like.shape_with_opacity
    axis = usual_channel_axis if like.stored_channel_axis is None else like.stored_channel_axis
    has_channels = like.colours or like.opacity is not None
    order = order_after_move(len(shape), -1, axis if has_channels else -1)
    return order, tuple(shape[k] for k in order)


def target_after_header(
    file: IO[bytes], like: Contents, dtype: np.dtype, usual_channel_axis: int = -1
) -> Target:
    order, shape = layout(like, usual_channel_axis)
    return Target(DiskArray(file, file.tell(), shape, dtype).reserved(), like, order)


def array_name(like: Contents) -> str:
    """One that both NumPy and MATLAB accept."""
    name = like.name or ""
    return name if name.isascii() and name.isidentifier() and name[0] != "_" else DEFAULT_NAME
