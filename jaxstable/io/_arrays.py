"""What NumPy's and MATLAB's files have in common."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._contents import Colours, Contents, require_readings
from ._depth import in_depth

DEFAULT_NAME = "restored"


def require_array(shape: tuple[int, ...], dtype: np.dtype[Any], channel_axis: int | None) -> None:
    sizes = list(shape)
    if channel_axis is not None and not -len(shape) <= channel_axis < len(shape):
        raise ValueError(f"--channel-axis {channel_axis} is no axis of its shape {shape}")
    channels = 1 if channel_axis is None else sizes.pop(channel_axis)
    require_readings(tuple(sizes), channels, dtype)


def from_stored(array: NDArray[Any], name: str | None, channel_axis: int | None) -> Contents:
    if channel_axis is None:
        return Contents(array, name=name)
    colours: Colours = "rgb" if array.shape[channel_axis] == 3 else "other"
    return Contents(np.moveaxis(array, channel_axis, -1), colours, name, stored_channel_axis=channel_axis)


def to_stored(values: NDArray[Any], like: Contents) -> NDArray[Any]:
    """Always floats, so that fractions and overshoots are kept."""
    dtype = like.values.dtype if like.values.dtype.kind == "f" else np.dtype(np.float64)
    return np.moveaxis(like.with_opacity(in_depth(values, dtype)), -1, like.stored_channel_axis)


def array_name(like: Contents) -> str:
    """One that both NumPy and MATLAB accept."""
    name = like.name or ""
    return name if name.isascii() and name.isidentifier() and name[0] != "_" else DEFAULT_NAME
