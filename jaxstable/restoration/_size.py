"""The largest input that `deconvolve` takes."""

import math

MAX_NODES = 1 << 26  # in one channel
MAX_VALUES = 4 * MAX_NODES


def require_size(shape: tuple[int, ...], channels: int = 1) -> None:
    """`shape` is that of one channel."""
    nodes = math.prod(shape)
    if nodes > MAX_NODES or nodes * channels > MAX_VALUES:
        raise ValueError(
            f"the data are too large: {' x '.join(map(str, shape))} values in each of {channels} channel(s), "
            f"but the limit is {MAX_NODES:,} in one and {MAX_VALUES:,} in all. Crop them, or work in parts"
        )
