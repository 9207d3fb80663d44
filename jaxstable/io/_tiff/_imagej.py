"""ImageJ's calibration."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from tifffile import RESUNIT, TiffPage

from .._spacing import Step, step

OF_SPACE = ("unit", "yunit", "zunit", "spacing", "xorigin", "yorigin", "zorigin", "inverty")
_OF_TIME = ("finterval", "tunit", "fps", "loop")
OF_VALUES = ("cf", "c0", "c1", "c2", "c3", "c4", "vunit", "zeroclip", "min", "max", "Ranges")
_IN_THEIR_OWN_TAG = ("Info", "Labels", "LUTs", "Ranges")


def _escaped(value: object) -> object:
    """The description is ASCII, and ImageJ reads it as Java's properties."""
    if not isinstance(value, str):
        return value
    codes = memoryview(value.encode("utf-16"))[2:].cast("H")
    return "".join(chr(code) if code < 128 else f"\\u{code:04X}" for code in codes)


def carried(metadata: Mapping[str, object]) -> dict[str, object]:
    keys = ("mode", *OF_SPACE, *_OF_TIME, *OF_VALUES)
    return {key: _escaped(metadata[key]) for key in keys if key in metadata} | {
        key: metadata[key] for key in _IN_THEIR_OWN_TAG if key in metadata
    }


def spacing(metadata: Mapping[str, Any], page: TiffPage) -> tuple[Step | None, ...]:
    """Along Z, Y and X. The resolution counts pixels in the description's unit, whatever its own tag says."""
    unit = metadata.get("unit", "")
    has_unit = unit not in ("", "pixel", "pixels")
    depth = step(metadata.get("spacing", 1 if has_unit else None), metadata.get("zunit", unit))
    if depth and "spacing" not in metadata:  # ImageJ leaves out a spacing of 1
        depth = dataclasses.replace(depth, is_implied=True)
    if not has_unit or 0 in page.resolution:
        return depth, None, None
    size = 1e4 if unit == "um" and page.resolutionunit == RESUNIT.CENTIMETER else 1  # ImageJ's one exception
    across, down = page.resolution
    return depth, step(size / down, metadata.get("yunit", unit)), step(size / across, unit)
