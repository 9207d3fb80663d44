"""Writing TIFF."""

from typing import Any, BinaryIO

import numpy as np
import tifffile
from numpy.typing import NDArray

from ._contents import Contents
from ._depth import in_depth

_PHOTOMETRIC = {None: "minisblack", "other": "minisblack", "rgb": "rgb", "cmyk": "separated"}


def require_can_hold(contents: Contents) -> None:
    if contents.ndim < 2:
        raise ValueError("a signal is no picture; use .csv or .npy")


def _imagej_can_hold(like: Contents) -> bool:
    depths = (np.uint8,) if like.colours == "rgb" else (np.uint8, np.uint16, np.int16, np.float32)
    return like.opacity is None and like.colours != "cmyk" and like.values.dtype in depths


def write(file: BinaryIO, values: NDArray[Any], like: Contents) -> None:
    pixels = like.with_opacity(in_depth(values, like.values.dtype))
    axes = like.tiff_options.get("stack_axis", "Z") * (like.ndim == 3) + "YX"
    options: dict[str, Any] = {"photometric": _PHOTOMETRIC[like.colours], "iccprofile": like.colour_profile}
    if like.colours == "other":
        pixels, axes = np.moveaxis(pixels, -1, -3), axes.replace("Y", "CY")
    elif pixels.ndim > like.ndim:
        axes += "S"
        options["planarconfig"] = "contig"
    if like.opacity is not None:
        options["extrasamples"] = ["assocalpha" if like.premultiplied else "unassalpha"]
    if like.dots_per_inch:
        options |= {"resolution": like.dots_per_inch, "resolutionunit": "inch"}
    metadata = {"axes": axes}
    # Plain TIFF has no way to tell channels from slices that other programs understand.
    if (like.colours == "other" or "imagej" in like.tiff_options) and _imagej_can_hold(like):
        options = {"resolution": like.tiff_options.get("resolution"), **options, "imagej": True}
        metadata |= like.tiff_options.get("imagej", {})
    tifffile.imwrite(file, pixels, metadata=metadata, **options)
