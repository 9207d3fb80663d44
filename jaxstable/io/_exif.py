"""The orientation and resolution of a picture, wherever its file keeps them."""

import re
import warnings
from collections.abc import Mapping
from typing import Any

from PIL import ExifTags, Image

_RAW_PROFILES = ("Raw profile type exif", "Raw profile type APP1")  # as ImageMagick writes them
PNG_KEYWORDS = ("exif", "XML:com.adobe.xmp", *_RAW_PROFILES)
UNITS_IN_AN_INCH = {2: 1.0, 3: 2.54, 4: 25.4, 5: 25_400.0}  # by the tag ResolutionUnit


def xmp_orientation(xmp: str | bytes | None) -> int:
    text = xmp.decode("latin-1") if isinstance(xmp, bytes) else str(xmp)
    found = re.search(r"""tiff:Orientation\s*(?:=\s*["']|>)\s*([1-8])""", text)
    return int(found[1]) if found else 1


def _exif_tags(info: Mapping[Any, Any]) -> dict[int, Any]:
    exif, tag = Image.Exif(), ExifTags.Base
    try:
        # Three lines, of which the last gives the length, come before the digits.
        raw = (bytes.fromhex(info[key].split("\n", 3)[3]) for key in _RAW_PROFILES if key in info)
        exif.load(info.get("exif") or next((each for each in raw if not each.startswith(b"http")), b""))
        wanted = (tag.Orientation, tag.XResolution, tag.YResolution, tag.ResolutionUnit)
        return {key: exif[key] for key in wanted if key in exif} | {
            tag.ColorSpace: exif.get_ifd(ExifTags.IFD.Exif).get(tag.ColorSpace)
        }
    except Exception:  # of many kinds, and the pixels may well be sound
        warnings.warn("the EXIF data are damaged, so any orientation tag is ignored", stacklevel=1)
        return {}


def _dots_per_inch(exif: Mapping[int, Any]) -> tuple[float, ...] | None:
    across: Any = exif.get(ExifTags.Base.XResolution)
    try:
        units = UNITS_IN_AN_INCH[exif.get(ExifTags.Base.ResolutionUnit, 2)]
        return tuple(units * float(dots) for dots in (across, exif.get(ExifTags.Base.YResolution, across)))
    except (KeyError, TypeError, ValueError, ZeroDivisionError):
        return None


def pillow_tags(image: Image.Image) -> dict[str, Any]:
    """The arguments of `picture` that Pillow finds in a header."""
    info, exif = image.info, _exif_tags(image.info)
    # For a JPEG that states no resolution, Pillow may make one up.
    is_stated = "dpi" in info and (image.format == "PNG" or info.get("jfif_unit") in (1, 2))
    xmp = info.get("xmp") or info.get("XML:com.adobe.xmp")
    return {
        "orientation": exif.get(ExifTags.Base.Orientation) or xmp_orientation(xmp),
        "colour_profile": info.get("icc_profile"),
        "is_srgb": exif.get(ExifTags.Base.ColorSpace) == 1,
        "dots_per_inch": tuple(map(float, info["dpi"])) if is_stated else _dots_per_inch(exif),
    }
