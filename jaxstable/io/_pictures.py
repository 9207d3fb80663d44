"""What PNG, JPEG and TIFF have in common."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image

from ._contents import Colours, Contents

_PROFILE_SPACES = {None: b"GRAY", "rgb": b"RGB ", "cmyk": b"CMYK"}


def picture(
    pixels: NDArray[Any],
    colours: Colours | None,
    *,
    last_is_opacity: bool = False,
    from_palette: bool = False,
    orientation: int = 1,
    colour_profile: bytes | None = None,
    dots_per_inch: tuple[float, float] | None = None,
) -> Contents:
    """`pixels` end in rows, columns and channels, even if there is one channel."""
    if orientation in (2, 3, 7, 8):
        pixels = np.flip(pixels, -2)
    if orientation in (3, 4, 6, 7):
        pixels = np.flip(pixels, -3)
    if orientation in (5, 6, 7, 8):
        pixels = np.swapaxes(pixels, -3, -2)
        dots_per_inch = dots_per_inch and (dots_per_inch[1], dots_per_inch[0])
    values, opacity = (pixels[..., :-1], pixels[..., -1]) if last_is_opacity else (pixels, None)
    if values.shape[-1] == 1 or (from_palette and (values == values[..., :1]).all()):
        values, colours = values[..., 0], None
    # Viewers reject a profile for another colour space, as that of a palette of greys now is.
    if colour_profile and colour_profile[16:20] != _PROFILE_SPACES.get(colours):
        colour_profile = None
    if dots_per_inch and not all(0 < dots < 1e8 for dots in dots_per_inch):
        dots_per_inch = None
    return Contents(
        values, colours, opacity=opacity, colour_profile=colour_profile, dots_per_inch=dots_per_inch
    )


def pillow_tags(info: Mapping[Any, Any]) -> dict[str, Any]:
    """The arguments of `picture` that Pillow finds in a header."""
    exif = Image.Exif()
    try:
        exif.load(info.get("exif", b""))
    except Exception:  # of many kinds, and the pixels may well be sound
        warnings.warn("the EXIF data are damaged, so any orientation tag is ignored", stacklevel=1)
    return {
        "orientation": exif.get(ExifTags.Base.Orientation, 1),
        "colour_profile": info.get("icc_profile"),
        "dots_per_inch": tuple(map(float, info["dpi"])) if "dpi" in info else None,
    }


def description(contents: Contents) -> str:
    """For a message about what a format cannot hold."""
    kind = {"rgb": "RGB ", "cmyk": "CMYK "}.get(contents.colours or "", "")
    alpha = " with premultiplied alpha" if contents.premultiplied else " with alpha"
    return f"{kind}{contents.values.dtype} of shape {contents.values.shape}" + (
        "" if contents.opacity is None else alpha
    )
