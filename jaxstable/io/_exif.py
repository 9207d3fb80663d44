"""The orientation and resolution of a picture, from its EXIF and XMP."""

import contextlib
import re
import warnings
from typing import Any

from PIL import ExifTags, Image

UNITS_IN_AN_INCH = {2: 1.0, 3: 2.54, 4: 25.4, 5: 25_400.0}  # by the tag ResolutionUnit


def xmp_orientation(xmp: str | bytes | None) -> int:
    text = xmp.decode("latin-1") if isinstance(xmp, bytes) else str(xmp)
    found = re.search(r"""tiff:Orientation\s*(?:=\s*["']|>)\s*([1-8])""", text)
    return int(found[1]) if found else 1


def tags(raw: bytes, xmp: bytes | None, dots_per_inch: tuple[float, float] | None) -> dict[str, Any]:
    """Arguments of `picture`. The format's own `dots_per_inch` outrank EXIF's."""
    exif, tag, found = Image.Exif(), ExifTags.Base, {"orientation": xmp_orientation(xmp)}
    try:
        exif.load(b"" if raw.startswith(b"http") else raw)  # XMP has the same marker
        found["orientation"] = exif.get(tag.Orientation) or found["orientation"]
        found["is_srgb"] = exif.get_ifd(ExifTags.IFD.Exif).get(tag.ColorSpace) == 1
        with contextlib.suppress(KeyError, TypeError, ValueError, ZeroDivisionError):
            units, across = UNITS_IN_AN_INCH[exif.get(tag.ResolutionUnit, 2)], exif[tag.XResolution]
            down = exif.get(tag.YResolution, across)
            dots_per_inch = dots_per_inch or (units * float(across), units * float(down))
    except Exception:  # of many kinds, and the pixels may well be sound
        warnings.warn("the EXIF data are damaged, so any orientation tag is ignored", stacklevel=1)
    return {**found, "dots_per_inch": dots_per_inch}
