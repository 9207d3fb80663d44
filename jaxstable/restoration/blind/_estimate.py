"""The point-spread function from the blurred data alone."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jax.typing import ArrayLike

from ...base import _arguments
from ...base._precision import with_full_products
from ...base._threads import one_blas_thread
from ...base._types import Floats
from ...base._warnings import ModelWarning, warn
from ...model._encoding import Encoding, Gamma
from ...operators._varying import VaryingConvolution
from .. import _encodings
from .._inputs import Inputs
from .._psf import Blur
from . import _find, _support
from ._find import Found
from ._kinds import FORMULAS

KINDS = ("auto", "free", *FORMULAS)

_MOST_SIDE, _USUAL_SIDE = {1: 257, 2: 81, 3: 25}, 17  # by the number of axes, and for small data
_LEAST_READINGS = 8  # along each axis


def _sides(size: Any, shape: tuple[int, ...]) -> Floats:
    sides = list(size) if isinstance(size, (Sequence, np.ndarray)) and np.ndim(size) else [size] * len(shape)
    if len(sides) != len(shape):
        raise ValueError(f"size must be one number, or one for each of the {len(shape)} axes, got {size!r}")
    for side, n in zip(sides, shape, strict=True):
        _arguments.require_count("size", side)
        if side > n > 1:
            raise ValueError(f"size must be at most the data's shape {shape}, got {size!r}")
    return np.minimum(sides, shape)


def _first_guess(blur: Blur) -> Floats | None:
    if blur.gain:
        raise ValueError("start must be a blur, whose entries are mostly positive, but its sum is near 0")
    return None if (weights := blur.centred()) is None else weights.clip(0) / weights.clip(0).sum()


def found_blur(
    given: Inputs,
    kind: str,
    encodings: Sequence[Encoding | None],
    sides: Floats | None = None,
    *,
    progress: bool = False,
) -> Found:
    """Without the data's axes of length 1. Their blur, if they have one, is the start."""
    shape, start = np.array(given.channels.shape[1:]), _first_guess(given.blur)
    if kind == "motion" and len(shape) == 3:
        raise ValueError("a blur of the kind 'motion' needs a signal or a picture, but the data have 3 axes")
    plain = None if None in encodings else encodings[0]  # where the data cannot tell
    varying = [channel for channel in given.channels if np.nanmin(channel) < np.nanmax(channel)]
    if not varying:
        return _find.undetermined(len(shape), start, "they are flat")._replace(encoding=plain)
    if shape.min() < _LEAST_READINGS:
        cause = f"an axis has fewer than {_LEAST_READINGS} readings"
        return _find.undetermined(len(shape), start, cause)._replace(encoding=plain)
    if sides is None:
        sides = np.clip(shape // 4, np.minimum(shape // 2, _USUAL_SIDE), _MOST_SIDE[len(shape)]) | 1
        if start is not None:
            sides = np.maximum(sides, np.minimum(3 * _support.extent(start)[1] // 2, shape))
    with jax.enable_x64(True), one_blas_thread():
        found = _find.find(np.array(varying), sides - (sides + 1) % 2, encodings, kind, start, progress)
    return found if found.weights.size > 1 else found._replace(encoding=plain)


@with_full_products
def estimate_psf(
    data: ArrayLike,
    kind: str = "free",
    *,
    gamma: Gamma | Sequence[Gamma] = "auto",
    size: int | Sequence[int] | None = None,
    start: ArrayLike | None = None,
    channel_axis: int | None = None,
    progress: bool = False,
) -> Floats:
    r"""Find the blur of a signal, picture or volume from its edges.

    The result is the point-spread function h of greatest evidence, or marginal likelihood:

    .. math:: \hat h = \arg\max_h \int p(\text{data} \mid h * u)\, p(u)\, du.

    The scene u has a Cauchy prior on its gradient, and the integral over it is approximated.
    `deconvolve(data, kind)` does this first, and then restores the data.

    Args:
        data: Readings on a regular grid, with one to three axes besides any `channel_axis`. Those that are
            NaN or masked are missing.
        kind: "free" finds any non-negative shape, such as camera shake. "gaussian" finds a width for each
            axis, "disk" a radius, and "motion" a length and an angle. "auto" chooses among the four.
        gamma: How the values follow the light, as in `deconvolve`. The blur is that of the light.
        size: The sides of the result: one number, or one for each axis. By default they are found. They
            then reach about a quarter of the data's, or more in small data. The most is 257 in a signal, 81
            in a picture and 25 in a volume, unless `start` is wider.
        start: A measured or guessed point-spread function to refine. The result keeps its centre of weight.
        channel_axis: The axis of colours, if any. The channels share the blur.
        progress: Whether to show the progress.

    Returns:
        A NumPy array that sums to 1, with the axes of one channel. For sharp data it is one point.

    Raises:
        ValueError: If the data are traced, empty, infinite or too large, or a channel has no readings. If
            `kind` is unknown, or is "motion" for a volume. If `size` exceeds the data's shape. If `start`
            is not a blur with the axes of one channel.

    Warns:
        ModelWarning: If the data do not determine the blur. The result is then `start`, or one point. Also
            if the blur fills its size, or is clearly of another kind.

    Example:
        >>> truth = np.repeat([0.0, 1.0, 0.3], 40)
        >>> blur = js.Convolution(js.psf.gaussian(2.0, ndim=1))
        >>> data = blur(truth) + 0.01 * np.random.default_rng(0).normal(size=120)
        >>> psf = js.estimate_psf(data, "gaussian")
        >>> offsets = np.arange(psf.size) - psf.size // 2
        >>> print(f"sigma {np.sqrt(psf @ offsets**2):.0f}")
        sigma 2
    """
    _arguments.require_choice("kind", kind, KINDS)
    if isinstance(start, VaryingConvolution):
        raise ValueError("start must be one point-spread function. Estimate each on a part of the data")
    given = Inputs(data, channel_axis, start, None, None, name="start")
    sides = None if size is None else _sides(size, given.shape)
    most = None if sides is None else sides[np.array(given.shape) > 1]
    found = found_blur(
        given,
        kind,
        _encodings.candidates(gamma, given, is_open=not given.blur.gain, is_blind=True),
        most,
        progress=progress,
    )
    for complaint in found.warnings:
        warn(complaint, ModelWarning)
    weights = given.with_all_axes(found.weights)
    return weights if sides is None else _support.with_sides(weights, sides)
