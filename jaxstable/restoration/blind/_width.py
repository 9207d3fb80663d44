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
from ...model._noise import Noise
from ...selection.noise import _blurred
from ...selection.noise._outliers import is_slight, without_outliers
from .._inputs import Inputs
from .._psf import Blur, core_sides
from . import _kinds, _support
from ._evidence import Evidence
from ._find import NOISY
from ._gaussian import may_be_spikes
from ._observed import Observed, most_telling

_WIDTHS = (1.0, 0.8, 0.65, 0.5, 0.35, 0.0)
# A gain in the evidence's logarithm, for each reading, by whether the patches favour the stated blur.
_NEEDED = {False: 0.02, True: 0.08}
_NODES = 1 << 14


def _narrowed(blur: Blur, width: float) -> Blur:
    if width == 1 or blur.weights is None:
        return blur
    if not width:
        return Blur(None, (0,) * len(blur.shift), blur.notes, blur.warnings)
    return blur._replace(weights=_support.resampled(blur.weights, blur.weights.shape, width))


def _best(tile: Floats, psfs: Sequence[Floats | None], sides: Floats, needed: float, std: float) -> float:
    """The stated width unless it is beaten, and else the narrowest that is about as good as any.

    The noise is at least `std`.
    """
    tile = tile[[np.fmin.reduce(each, None) < np.fmax.reduce(each, None) for each in tile]]
    if not len(tile) or (observed := Observed(tile, sides)).lack():
        return 1.0
    view = observed.finest._replace(std=max(observed.finest.std, std / observed.finest.unit))
    if view.std > NOISY:
        return 1.0

    def energy(psf: Floats | None) -> float:
        return _kinds.free_energy(Evidence(view), np.ones((1,) * len(sides)) if psf is None else psf)

    # The first alone, or each thread would compile.
    energies = np.array([energy(psfs[0]), *in_parallel([functools.partial(energy, psf) for psf in psfs[1:]])])
    if not energies[0] > energies.min() + needed:
        return 1.0
    return float(np.min(np.compress(energies <= energies.min() + _NEEDED[False], _WIDTHS)))


def _found(channels: Floats, blur: Blur, encodings: Sequence[Encoding | None]) -> float:
    """Over the stated width. That stays if it holds under any of the encodings."""
    assert blur.weights is not None
    sides = core_sides(blur.weights, _support.FAINT) | 1
    if (sides > 2 * np.array(channels.shape[1:])).any():  # the data show too little of it
        return 1.0
    psfs: list[Any] = [_narrowed(blur, width).weights for width in _WIDTHS]
    # The evidence takes the scene for one of edges. Patches know stars too, but are misled by compression.
    needed = _NEEDED[_blurred.favours(channels, psfs[0], [psfs[2], None])]
    tile = most_telling(channels, sides, _NODES)
    if _best(tile, psfs, sides, needed, 0.0) == 1:
        return 1.0
    # Outliers, noise that is smoothed or grows, or a gamma may be the cause instead.
    noise, width = _blurred.found(tile, psfs[0], Noise(), is_counted=False), 0.0
    if noise.noise._grows() and may_be_spikes(tile):  # then neither the evidence nor the patches hold
        return 1.0
    if noise.noise.outliers:
        tile = np.array([without_outliers(each, Noise(noise.std)) for each in tile])
    std = noise.std * noise.as_white * (noise.as_white > 1)
    if noise.noise._grows():  # edges show the blur, and their bright side is the noisier
        std = float(noise.noise._variance(np.nanmax(tile))) ** 0.5
    for encoding in encodings[:2]:
        if width < 1:
            width = max(width, _best(encoding.decoded(tile) if encoding else tile, psfs, sides, needed, std))
    return width


def checked(
    given: Inputs, stated: float | None, encodings: Sequence[Encoding | None], *, is_open: bool
) -> tuple[Blur, float]:
    """The blur to use, and its width over the user's. `stated` is that width, if they give it."""
    blur = given.blur
    if stated is not None:
        _arguments.require_known_number("psf_width", stated)
        _arguments.require("psf_width", stated, lambda x: (x >= 0) & (x <= 1), "from 0 to 1")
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
        "the data have detail that this point-spread function would have removed: it may be too wide, "
        f"or turned the wrong way. {outcome}. Try psf='auto', or keep it as it is by psf_width=1"
    )
    return _narrowed(blur._replace(warnings=(*blur.warnings, warning)), width), width
