"""OME's description of an image."""

import uuid
from collections.abc import Mapping
from xml.etree import ElementTree

import tifffile
from tifffile import TiffPageSeries

from .._spacing import Spacing, Step, step

_LAYOUT = ("ID", "SamplesPerPixel")  # which the writer sets anew


def _image(file: tifffile.TiffFile, series: TiffPageSeries) -> ElementTree.Element | None:
    try:
        images = ElementTree.fromstring(file.ome_metadata or "").findall("{*}Image")
    except ElementTree.ParseError:
        return None
    if len(images) == len(file.series):
        return next(image for image, each in zip(images, file.series, strict=True) if each is series)
    return next((image for image in images if image.get("Name") == series.name), None)


def carried(file: tifffile.TiffFile, series: TiffPageSeries, *, is_turned: bool) -> dict[str, object] | None:
    """The sizes, times and names, as tifffile writes them."""
    if (image := _image(file, series)) is None or (pixels := image.find("{*}Pixels")) is None:
        return None
    swap = str.maketrans("XY", "YX" if is_turned else "XY")
    found: dict[str, object] = {
        key.translate(swap): value
        for key, value in pixels.items()
        if key.startswith(("PhysicalSize", "TimeIncrement"))
    }
    texts = {key: image.findtext("{*}" + key) for key in ("AcquisitionDate", "Description")}
    found |= {key: text for key, text in (texts | {"Name": image.get("Name")}).items() if text}
    # Not a random one, so that the same command writes the same file.
    found["UUID"] = str(uuid.uuid5(uuid.NAMESPACE_OID, f"{file.ome_metadata} {image.get('ID')}"))
    sizes = {axis: size for axis, size in zip(series.axes, series.shape, strict=True) if axis not in "YXS"}
    channels = pixels.findall("{*}Channel")
    if len(channels) == sizes.get("C", 1):
        found["Channel"] = [{k: v for k, v in each.items() if k not in _LAYOUT} for each in channels]
    planes = [each.attrib for each in pixels.findall("{*}Plane")]
    if len(planes) == len(series) and set(sizes) <= set("TZC"):
        found["Plane"] = sorted(planes, key=lambda plane: [int(plane.get(f"The{axis}", 0)) for axis in sizes])
    return found


def spacing(metadata: Mapping[str, object]) -> tuple[Step | None, ...]:
    """Along Z, Y and X."""
    keys = [f"PhysicalSize{axis}" for axis in "ZYX"]
    return tuple(step(metadata.get(key), metadata.get(f"{key}Unit", "µm")) for key in keys)


def sizes(steps: Spacing) -> dict[str, float]:
    """The attributes for a spacing that was stated elsewhere."""
    lengths = (each.metres if each and not each.is_implied else None for each in steps[::-1])
    return {
        f"PhysicalSize{axis}": 1e6 * metres for axis, metres in zip("XYZ", lengths, strict=False) if metres
    }
