"""The blur that `deconvolve` uses, and the encodings that are left to compare under it."""

from collections.abc import Sequence
from typing import NamedTuple

from ..model._encoding import Encoding
from ._inputs import Inputs
from ._psf import Blur
from .blind import _width
from .blind._estimate import found_blur


class Optics(NamedTuple):
    blur: Blur
    width: float  # over the stated one
    encodings: Sequence[Encoding | None]


def stated(
    given: Inputs, width: float | None, encodings: Sequence[Encoding | None], *, is_open: bool
) -> Optics:
    blur, width = _width.checked(given, width, encodings, is_open=is_open)
    if width < 1:  # any encoding would be chosen to make up for the blur's errors
        encodings = encodings[:1] if width or None not in encodings else [None]
    return Optics(blur, width, encodings)


def found(given: Inputs, kind: str, encodings: Sequence[Encoding | None], *, progress: bool) -> Optics:
    blind = found_blur(given, kind, encodings, progress=progress)
    return Optics(blind.blur(), 1.0, [blind.encoding])
