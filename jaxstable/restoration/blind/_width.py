"""A stated blur against narrower ones, since one that is too wide turns detail into ringing."""

import functools
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from ...base import _arguments
from ...base._threads import one_blas_thread
from ...base._types import Floats
from ...model._encoding import Encoding
from ...selection.noise import _blurred
from ...selection.noise._outliers import is_slight
from .._inputs import Inputs
from .._psf import Blur, core_sides
from . import _kinds, _support
from ._evidence import Evidence
from ._observed import Observed

_WIDTHS, _SCREENED = (1.0, 0.7, 0.5, 0.35, 0.0), (1.0, 0.7, 0.0)
_CLEAR = 0.03  # a gain in the evidence's logarithm, for each reading, that no scene alone gives


def _narrowed(blur: Blur, width: float) -> Blur:
    if width == 1 or blur.weights is None:
        return blur
    if not width:
        return Blur(None, (0,) * len(blur.shift), blur.notes, blur.warnings)
    return blur._replace(weights=_support.resampled(blur.weights, blur.weights.shape, width))


def _best(channels: Floats, psfs: dict[float, Floats | None], rival: float) -> float:
    """The narrowest width that is about as good as any, if the `rival` beats the stated one."""
    stated: Any = psfs[1]
    observed = Observed(channels, core_sides(stated, _support.FAINT) | 1)
    if observed.lack():
        return 1.0
    evidence, point = Evidence(observed.finest), np.ones((1,) * stated.ndim)

    @functools.cache
    def energy(width: float) -> float:
        return _kinds.free_energy(evidence, point if (psf := psfs[width]) is None else psf)

    if not energy(1.0) > energy(rival) + _CLEAR:
        return 1.0
    return min(width for width in psfs if energy(width) <= min(map(energy, psfs)) + _CLEAR)


def _found(channels: Floats, blur: Blur, encodings: Sequence[Encoding | None]) -> float:
    """Over the stated width. That stays if it holds under any of the encodings."""
    psfs, found = {width: _narrowed(blur, width).weights for width in _WIDTHS}, 0.0
    # Patches are quick, but cannot tell detail from the marks of compression.
    if (rival := _SCREENED[_blurred.rival(channels, [psfs[each] for each in _SCREENED])]) == 1:
        return 1.0
    for encoding in encodings:
        if found < 1:
            found = max(found, _best(encoding.decoded(channels) if encoding else channels, psfs, rival))
    return found


def checked(
    given: Inputs, stated: float | None, encodings: Sequence[Encoding | None], *, is_open: bool
) -> tuple[Blur, float]:
    """The blur to use, and its width over the user's. `stated` is that width, if they give it."""
    blur = given.blur
    if stated is not None:
        _arguments.require_known_number("psf_width", stated)
        _arguments.require("psf_width", stated, lambda x: (0 <= x) & (x <= 1), "from 0 to 1")
        if stated != 1 and (blur.varying or blur.gain):
            raise ValueError("psf_width is for one blur, and not for a VaryingConvolution or a band-pass kernel")
        return _narrowed(blur, float(stated)), float(stated)
    if not is_open or blur.varying or given.channels.ndim < 3 or is_slight(blur.weights):
        return blur, 1.0
    with jax.enable_x64(True), one_blas_thread():
        if (width := _found(given.channels, blur, encodings)) == 1:
            return blur, 1.0
    outcome = f"It was narrowed to {width:.0%} of its width" if width else "The data were only denoised"
    warning = (
        "the data have detail that this point-spread function would have removed: it is too wide, or turned "
        f"the wrong way. {outcome}. Try psf='auto', or keep it as it is by psf_width=1"
    )
    return _narrowed(blur._replace(warnings=(*blur.warnings, warning)), width), width
