"""The encoding of a picture whose blur is unknown, from a free blur that was found under one of them."""

from collections.abc import Callable, Sequence

import numpy as np

from ...base._types import Floats
from ...model._encoding import Encoding
from ...model._noise import Noise
from ...selection.noise._laws import DECISIVE
from .. import _blur_choice
from .._psf import Blur
from . import _kinds
from ._comparison import FREE_OVER_FORMULA
from ._evidence import Evidence
from ._observed import Observed


def _gain(observed: Observed, psf: Floats) -> float:
    """In the evidence, over no blur. How well the prior suits the scene in this encoding then cancels."""
    evidence = Evidence(observed.finest)
    return _kinds.free_energy(evidence, np.ones((1,) * psf.ndim)) - _kinds.free_energy(evidence, psf)


def _leads(
    channels: Floats, psf: Floats, encodings: Sequence[Encoding | None]
) -> Callable[[Encoding | None, Encoding | None], float]:
    setting = _blur_choice.Setting(channels, Blur(psf, (0,) * psf.ndim), None, "auto", Noise(), None, False)
    return _blur_choice.leads(setting, encodings)


def confirmed(
    channels: Floats, psf: Floats, encoding: Encoding | None, encodings: Sequence[Encoding | None]
) -> Encoding | None:
    """Under a formula that was found with it, which is more exact than the free blur."""
    lead = _leads(channels, psf, encodings)
    return next(
        (each for each in encodings if each != encoding and lead(each, encoding) > DECISIVE), encoding
    )


def chosen(
    channels: Floats,
    free: Floats,
    encodings: Sequence[Encoding | None],
    seen: Callable[[Encoding | None], Observed],
) -> Encoding | None:
    """Withheld readings decide if they can. They share the blur's errors, so else its evidence does."""
    best, *others = encodings
    if not others or free.size == 1:
        return best
    lead = _leads(channels, free, encodings)
    for other in others:
        ahead = lead(other, best)
        if abs(ahead) <= DECISIVE:
            ahead = _gain(seen(other), free) - _gain(seen(best), free) - FREE_OVER_FORMULA
        best = other if ahead > 0 else best
    return best
