"""Putting restored values back into the type of a file."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray


def in_depth(values: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    """Rounded and clipped, with a warning if any were clipped."""
    values = np.asarray(values, np.float64)
    limits: np.finfo[Any] | np.iinfo[Any] = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
    low, high = float(limits.min), float(limits.max)
    if dtype.kind != "f":
        values = np.rint(values)
        if high > limits.max:  # the largest 64-bit integers round up as floats
            high = float(np.nextafter(high, 0))
    if clipped := np.count_nonzero((values < low) | (values > high)):
        advice = "" if dtype.kind == "f" else "; .npy keeps them"
        warnings.warn(
            f"{clipped:,} of {values.size:,} values were clipped to {limits.min}..{limits.max}{advice}",
            stacklevel=1,
        )
    return values.clip(low, high).astype(dtype)
