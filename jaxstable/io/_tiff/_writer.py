"""Writing TIFF. tifffile lays out an empty file, whose pixels are then filled in."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
import tifffile

from .._contents import Contents
from .._disk import DiskArray
from .._target import Target
from . import _imagej, _ome
from ._tags import Tags

_MODELS = {"rgb": ("rgb", 3), "cmyk": ("separated", 4)}
_OME_DEPTHS = (np.int8, np.int16, np.int32, np.uint8, np.uint16, np.uint32, np.float32, np.float64)
_MOST_CLASSIC_BYTES = 2**32 - 2**25  # offsets have 32 bits, and the metadata need room too
_TAG_BYTES_OF_A_PAGE = 300


def require_can_hold(contents: Contents) -> None:
    if contents.ndim < 2:
        raise ValueError("a signal is no picture; use .csv or .npy")


def _letters(like: Contents, tags: Tags) -> str:
    """Of the axes of `like.shape_with_opacity`."""
    are_samples = like.colours in _MODELS or like.opacity is not None or (like.colours and tags.model)
    of_plane = "TYX" if like.tiff and like.tiff.axes.strip("S").replace("C", "") == "TYX" else "ZYX"
    return like.frames + of_plane[-like.ndim :] + ("S" if are_samples else "C" if like.colours else "")


def _samples(like: Contents, tags: Tags, letters: str) -> dict[str, Any]:
    grey = "miniswhite" if tags.is_inverted else "minisblack"
    if "S" not in letters:
        return {"photometric": grey}
    photometric, count = _MODELS.get(tags.model or like.colours or "", (grey, 1))
    kinds = ["unspecified"] * like.shape_with_opacity[-1]
    if like.opacity is not None:
        kinds[tags.opacity_at] = "assocalpha" if like.premultiplied else "unassalpha"
    return {"photometric": photometric, "planarconfig": "contig", "extrasamples": kinds[count:] or None}


def _imagej_can_hold(like: Contents, letters: str) -> bool:
    if not set(letters) <= set("TZCYXS") or len(set(letters)) < len(letters):
        return False
    if like.plane_shape[-1] == 1:  # tifffile would take that axis for the samples
        return False
    if "S" in letters:
        return like.colours == "rgb" and like.opacity is None and like.depth == np.uint8
    return like.depth in (np.uint8, np.uint16, np.int16, np.float32)


def _flavour(like: Contents, tags: Tags, letters: str) -> tuple[dict[str, Any], str]:
    """tifffile's options for OME, ImageJ or plain TIFF, and the order in which that wants the axes."""
    stated = (
        {"resolution": tags.resolution, "resolutionunit": tags.resolution_unit} if tags.resolution else {}
    )
    by_inch = {"resolution": like.dots_per_inch, "resolutionunit": "inch"} if like.dots_per_inch else {}
    if tags.ome is not None and like.depth in _OME_DEPTHS and set(letters) <= {*tags.axes, "S"}:
        order = "".join(axis for axis in tags.axes if axis not in "YXS") + "YXS"
        return {"ome": True, "metadata": _ome.sizes(like.spacing) | dict(tags.ome), **stated}, order
    # Plain TIFF has no way to tell channels from slices that other programs understand.
    if ("C" in letters or tags.imagej is not None) and _imagej_can_hold(like, letters):
        resolution = by_inch if tags.imagej is None else stated
        return {"imagej": True, "metadata": dict(tags.imagej or {}), **resolution}, "TZCYXS"
    kept = {key: value for key, value in (tags.imagej or {}).items() if key in _imagej.OF_SPACE}
    return {"metadata": kept, **by_inch}, "TZCYXS"


@contextlib.contextmanager
def create(file: BinaryIO, like: Contents) -> Iterator[Target]:
    tags = like.tiff or Tags()
    letters = _letters(like, tags)
    options, wanted = _flavour(like, tags, letters)
    order = sorted(range(len(letters)), key=lambda k: wanted.find(letters[k]))
    shape = tuple(like.shape_with_opacity[k] for k in order)
    options["metadata"] = {"axes": (axes := "".join(letters[k] for k in order)), **options["metadata"]}
    size = math.prod(shape) * like.depth.itemsize + _TAG_BYTES_OF_A_PAGE * math.prod(shape[: axes.index("Y")])
    # ImageJ reads no BigTIFF. Its own large files have the tags of the first page only.
    options["truncate" if "imagej" in options else "bigtiff"] = size > _MOST_CLASSIC_BYTES
    place: Any = tifffile.imwrite(
        file,
        shape=shape,
        dtype=like.depth,
        iccprofile=like.colour_profile,
        extratags=tags.geography,
        returnoffset=True,
        **_samples(like, tags, letters),
        **options,
    )
    yield Target(DiskArray(file, place[0], shape, like.depth), like, order, tags.opacity_at)
