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
    blur = Blur(free, (0,) * free.ndim)
    lead = _blur_choice.leads(
        _blur_choice.Setting(channels, blur, None, "auto", Noise(), None, False), encodings
    )
    for other in others:
        ahead = lead(other, best)
        if abs(ahead) <= DECISIVE:
            ahead = _gain(seen(other), free) - _gain(seen(best), free) - FREE_OVER_FORMULA
        best = other if ahead > 0 else best
    return best
