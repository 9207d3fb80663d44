"""Bringing a measured point-spread function to the data's pixels and slices."""

import math
import warnings

import numpy as np
from numpy.typing import NDArray

from ..io import Spacing
from ._notes import note

_TOLERANCE = 0.02  # of rounded calibrations
_MOST_FINER, _MOST_COARSER = 8.5, 4.5  # beyond these a calibration is more likely wrong
_AXES = {1: ("readings",), 2: ("rows", "columns"), 3: ("slices", "rows", "columns")}


def resampled(weights: np.ndarray, axis: int, ratio: float) -> NDArray[np.float64]:
    """`ratio` is an old pixel's size in new ones. Each new one gets the flux that falls on it."""
    from scipy.interpolate import PchipInterpolator  # slow to import, and most runs resample nothing

    size = weights.shape[axis]
    edges = (np.arange(size + 1) - size // 2 - 0.5) * ratio
    half = math.ceil(-edges[0] - 0.5 - 1e-9)
    flux = np.cumsum(np.insert(weights, 0, 0, axis), axis)
    # Monotone, so that no weight turns negative.
    up_to = PchipInterpolator(edges, flux, axis)(np.clip(np.arange(-half, half + 2) - 0.5, *edges[[0, -1]]))
    return np.diff(up_to, axis=axis)


def on_the_grid(weights: np.ndarray, own: Spacing, wanted: Spacing) -> np.ndarray:
    """Both spacings end with the last axis. An axis that either leaves open stays as it is."""
    if any(step and step.is_for_print for step in (*own, *wanted)):
        return weights
    changes: list[str] = []
    names = _AXES[weights.ndim]
    for axis, step, target in zip((-1, -2, -3), own[::-1], wanted[::-1], strict=False):
        if not (step and target) or (ratio := step.ratio(target)) is None or abs(ratio - 1) <= _TOLERANCE:
            continue
        gap = f"the point-spread function's {names[axis]} are {step} apart, and the input's {target}"
        if step.is_implied or target.is_implied:
            doubt = "if the spacing that one file leaves out is 1, as ImageJ takes it"
            warnings.warn(f"{gap}, {doubt}. It is not resampled until both state theirs", stacklevel=1)
        elif 1 / _MOST_FINER < ratio < _MOST_COARSER:
            weights = resampled(weights, axis, ratio)
            changes.insert(0, f"{names[axis]} from {step} to {target}")
        else:
            raise ValueError(
                f"{gap}; correct the calibration, or give the function as .npy on the input's grid"
            )
    if changes:
        note(f"the point-spread function is resampled to the input's spacing: {', '.join(changes)}")
    return weights
