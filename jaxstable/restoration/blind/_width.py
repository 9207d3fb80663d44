"""A stated blur against narrower ones, since one that is too wide turns detail into ringing."""

import functools
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from ...base import _arguments
from ...base._threads import in_parallel, one_blas_thread
from ...base._types import Floats
from ...model._encoding import Encoding
from ...selection.noise import _blurred
from ...selection.noise._outliers import is_slight
from .._inputs import Inputs
from .._psf import Blur, core_sides
from . import _kinds, _support
from ._evidence import Evidence
from ._find import NOISY
from ._observed import Observed, most_telling

_WIDTHS = (1.0, 0.8, 0.65, 0.5, 0.35, 0.0)
_CLEAR = 0.03  # a gain in the evidence's logarithm, for each reading, that no scene alone gives
_NODES = 1 << 14


def _narrowed(blur: Blur, width: float) -> Blur:
    if width == 1 or blur.weights is None:
        return blur
    if not width:
        return Blur(None, (0,) * len(blur.shift), blur.notes, blur.warnings)
    return blur._replace(weights=_support.resampled(blur.weights, blur.weights.shape, width))


def _best(tile: Floats, psfs: Sequence[Floats | None], sides: Floats) -> float:
    """The stated width if it is about as good as any, and else the narrowest that is."""
    if not np.nanmin(tile) < np.nanmax(tile) or (observed := Observed(tile, sides)).lack():
        return 1.0
    if observed.finest.std > NOISY:
        return 1.0

    def energy(psf: Floats | None) -> float:
        return _kinds.free_energy(
            Evidence(observed.finest), np.ones((1,) * len(sides)) if psf is None else psf
        )

    # The first alone, or each thread would compile.
    energies = np.array([energy(psfs[0]), *in_parallel([functools.partial(energy, psf) for psf in psfs[1:]])])
    is_good = ~(energies > energies.min() + _CLEAR)
    return 1.0 if is_good[0] else float(np.min(np.compress(is_good, _WIDTHS)))


def _found(channels: Floats, blur: Blur, encodings: Sequence[Encoding | None]) -> float:
    """Over the stated width. That stays if it holds under any of the encodings."""
    psfs: list[Any] = [_narrowed(blur, width).weights for width in _WIDTHS]
    # Patches are quick and know scenes of stars, but cannot tell detail from the marks of compression.
    if _blurred.beats_all(channels, psfs[0], [psfs[2], None]):
        return 1.0
    sides, found = core_sides(psfs[0], _support.FAINT) | 1, 0.0
    tile = most_telling(channels, sides, _NODES)
    for encoding in encodings[:2]:
        if found < 1:
            found = max(found, _best(encoding.decoded(tile) if encoding else tile, psfs, sides))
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
            raise ValueError(
                "psf_width is for one blur, and not for a VaryingConvolution or a band-pass kernel"
            )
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
