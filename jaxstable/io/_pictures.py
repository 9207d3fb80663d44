"""What PNG, JPEG and TIFF have in common."""

from typing import TypeVar

import numpy as np

from . import _colour_tags
from ._contents import Colours, Contents
from ._lazy import Lazy
from ._spacing import INCH, Spacing, Step

_PROFILE_SPACES = {None: b"GRAY", "rgb": b"RGB ", "cmyk": b"CMYK"}
_LEAST_DPI_OF_A_MICROSCOPE = 10_000  # more than any printer or scanner has
_Item = TypeVar("_Item")


def turned(pair: tuple[_Item, _Item], orientation: int) -> tuple[_Item, _Item]:
    """What belongs to the two sides, once the picture is upright."""
    return (pair[1], pair[0]) if orientation in (5, 6, 7, 8) else pair


def _upright(pixels: Lazy, orientation: int) -> Lazy:
    if orientation in (2, 3, 7, 8):
        pixels = pixels.flipped(-2)
    if orientation in (3, 4, 6, 7):
        pixels = pixels.flipped(-3)
    return pixels.moved(-3, -2) if orientation in (5, 6, 7, 8) else pixels


def _is_grey(values: Lazy) -> bool:
    pictures = (values[index] for index in np.ndindex(values.shape[:-3]))
    return all((each == each[..., :1]).all() for each in pictures)


def _spacing(dots_per_inch: tuple[float, float] | None) -> Spacing:
    if not dots_per_inch or min(dots_per_inch) < _LEAST_DPI_OF_A_MICROSCOPE:
        return ()
    return tuple(Step(1e6 * INCH / dots, "µm") for dots in dots_per_inch[::-1])


def picture(
    pixels: np.ndarray | Lazy,
    colours: Colours | None,
    *,
    opacity_at: int | None = None,
    from_palette: bool = False,
    orientation: int = 1,
    colour_profile: bytes | None = None,
    is_srgb: bool = False,
    dots_per_inch: tuple[float, float] | None = None,
) -> Contents:
    """`pixels` end in rows, columns and channels, even if there is one channel."""
    values, opacity = _upright(Lazy.of(pixels), orientation), None
    if opacity_at is not None:
        opacity = values.channel(opacity_at)
        values = values.mixed(lambda samples: np.delete(samples, opacity_at, -1))
    if values.shape[-1] == 1 or (from_palette and _is_grey(values)):
        values, colours = values.channel(0), None
    gamma = _colour_tags.of_profile(colour_profile) or ("srgb" if is_srgb else None)
    # Viewers reject a profile for another colour space, as that of a palette of greys now is.
    if colour_profile and colour_profile[16:20] != _PROFILE_SPACES.get(colours):
        colour_profile = None
    if dots_per_inch and not all(0 < dots < 1e8 for dots in dots_per_inch):
        dots_per_inch = None
    dots_per_inch = dots_per_inch and turned(dots_per_inch, orientation)
    return Contents(
        values,
        colours,
        spacing=_spacing(dots_per_inch),
        opacity=opacity,
        colour_profile=colour_profile,
        gamma=gamma,
        dots_per_inch=dots_per_inch,
    )


def is_one_picture(contents: Contents) -> bool:
    return contents.ndim == 2 and not contents.frames


def description(contents: Contents) -> str:
    """For a message about what a format cannot hold."""
    kind = {"rgb": "RGB ", "cmyk": "CMYK "}.get(contents.colours or "", "")
    alpha = " with premultiplied alpha" if contents.premultiplied else " with alpha"
    return (
        f"{'frames of ' * bool(contents.frames)}{kind}{contents.depth} of shape {contents.values.shape}"
        + ("" if contents.opacity is None else alpha)
    )
