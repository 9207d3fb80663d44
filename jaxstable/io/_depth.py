"""Putting restored values back into the type of a file."""

import warnings

import numpy as np


class Depth:
    """Rounds and clips plane after plane, and counts what it clips."""

    def __init__(self, dtype: np.dtype, zero: int) -> None:
        self._dtype, self._zero, self._clipped, self._count = dtype, zero, 0, 0
        self._limits: np.finfo | np.iinfo = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        values = np.asarray(values, np.float64)
        low, high = float(self._limits.min), float(self._limits.max)
        if self._dtype.kind != "f":
            values = np.rint(np.nan_to_num(values)) + self._zero
            if high > self._limits.max:  # the largest 64-bit integers round up as floats
                high = float(np.nextafter(high, 0))
        self._clipped += int(np.count_nonzero((values < low) | (values > high)))
        self._count += values.size
        return values.clip(low, high).astype(self._dtype)

    def warn_if_clipped(self) -> None:
        if self._clipped:
            span = f"{self._limits.min}..{self._limits.max}"
            advice = "" if self._dtype.kind == "f" else "; .npy keeps them"
            warnings.warn(
                f"{self._clipped:,} of {self._count:,} values were clipped to {span}{advice}", stacklevel=1
            )
