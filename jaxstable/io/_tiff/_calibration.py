"""What a TIFF's pixels measure, from its plain tags and those of ImageJ and OME."""

import tifffile
from tifffile import TiffPage, TiffPageSeries

from .._exif import UNITS_IN_AN_INCH
from .._pictures import turned
from .._spacing import INCH, Spacing
from . import _imagej, _ome
from ._tags import Tags

_GEOTIFF = (33550, 33922, 34264, 34735, 34736, 34737)


def _resolution(page: TiffPage) -> tuple[float, float] | None:
    return page.resolution if "XResolution" in page.tags and min(page.resolution) > 0 else None


def _geography(page: TiffPage) -> tuple[tuple[int, int, int, object, bool], ...]:
    tags = [page.tags[code] for code in _GEOTIFF if code in page.tags]
    values = [tag.value.encode() if isinstance(tag.value, str) else tag.value for tag in tags]
    return tuple(
        (tag.code, tag.dtype, tag.count, value, True) for tag, value in zip(tags, values, strict=True)
    )


def tags(file: tifffile.TiffFile, series: TiffPageSeries, orientation: int) -> Tags:
    page, imagej = series.keyframe, file.imagej_metadata
    resolution = _resolution(page)
    return Tags(
        imagej=_imagej.carried(imagej) if imagej else None,
        ome=_ome.carried(file, series, is_turned=orientation in (5, 6, 7, 8)) if file.is_ome else None,
        resolution=resolution and turned(resolution, orientation),
        resolution_unit=page.resolutionunit,
        geography=_geography(page) if orientation == 1 else (),
    )


def spacing(found: Tags, page: TiffPage, orientation: int) -> Spacing:
    """Along Z, Y and X of the upright picture, as a microscope's program states it."""
    depth, *sides = _imagej.spacing(found.imagej or {}, page)
    by_imagej = (depth, *turned((sides[0], sides[1]), orientation))
    return tuple(ome or imagej for ome, imagej in zip(_ome.spacing(found.ome or {}), by_imagej, strict=True))


def dots_per_inch(found: Tags, page: TiffPage, orientation: int) -> tuple[float, float] | None:
    """Across and down the picture as it is stored."""
    down, across = (each and each.metres for each in spacing(found, page, orientation)[1:])
    if across and down:
        return turned((INCH / across, INCH / down), orientation)
    resolution, units = _resolution(page), UNITS_IN_AN_INCH.get(page.resolutionunit)
    return (resolution[0] * units, resolution[1] * units) if resolution and units else None
