"""What a FITS header says of the axes, and what of it an output carries over."""

import contextlib
import dataclasses
import numbers
import re
from typing import TYPE_CHECKING

from .._spacing import Step, step

if TYPE_CHECKING:
    from astropy.io.fits import Card, Header, ImageHDU

# Of how the values were stored, which the output does in its own way.
_STORAGE = re.compile(
    r"SIMPLE|XTENSION|BITPIX|NAXIS\d*|EXTEND|NEXTEND|[PG]COUNT|BSCALE|BZERO|BLANK|DATAM(IN|AX)|(CHECK|DATA)SUM"
)
_FRAMES = {  # the types of the standard, under tifffile's letters
    "E": re.compile(r"FREQ|ENER|WAVN|VRAD|WAVE|VOPT|ZOPT|AWAV|VELO|BETA|FELO|LAMBDA"),
    "T": re.compile(r"TIME|UTC|UT1|TAI|TT\b|TDB|TC[GB]|GPS|M?JD"),
    "P": re.compile(r"STOKES|PHASE"),
}
_CELESTIAL = re.compile(r"RA\b|DEC\b|.L(ON|AT)|..L[NT]")


@dataclasses.dataclass(frozen=True)
class Headers:
    """Each is a tuple of astropy's cards."""

    image: tuple["Card", ...]
    primary: tuple["Card", ...] | None = None  # if the image is in an extension
    companions: bytes = b""  # whole extensions, with tables that the coordinates refer to


def carried(header: "Header") -> tuple["Card", ...]:
    cards = tuple(card for card in header.cards if not _STORAGE.fullmatch(card.keyword))
    for card in cards:
        card.verify("silentfix+ignore")
    return cards


def is_companion(hdu: "ImageHDU", image_header: "Header") -> bool:
    tables = [str(image_header[key]).upper() for key in image_header if re.fullmatch(r"PS\d+_0[A-Z]?", key)]
    return hdu.name in ("WCSDVARR", "D2IMARR", *tables)


def _type(header: "Header", axis: int) -> str:
    return str(header.get(f"CTYPE{axis}", "")).upper()


def frame_letter(header: "Header", axis: int) -> str | None:
    """For an axis of time, wavelength or the like. FITS counts the axes from 1, the last first."""
    return next((letter for letter, types in _FRAMES.items() if types.match(_type(header, axis))), None)


def spacing(header: "Header", axis: int) -> Step | None:
    unit = header.get(f"CUNIT{axis}") or ("deg" if _CELESTIAL.match(_type(header, axis)) else None)
    own = "[12]" if axis <= 2 else axis  # a picture may be turned on the sky
    form = re.compile(rf"(CDELT|CROTA|(CD|PC)0*{own}_?0*){own}")
    cards = {key: header[key] for key in header if form.fullmatch(key)}
    if unit and cards and all(isinstance(value, numbers.Real) for value in cards.values()):
        from astropy import wcs

        with contextlib.suppress(ValueError):  # a singular matrix
            sizes = wcs.utils.proj_plane_pixel_scales(wcs.WCS(cards | {"WCSAXES": max(axis, 2)}, fix=False))
            # A mere rotation has the default of 1, which nobody has stated.
            if cards.keys() & {f"CDELT{axis}", f"CD{axis}_{axis}"} or abs(sizes[axis - 1] - 1) > 1e-3:
                return step(sizes[axis - 1], unit)
    # Programs that model a telescope's blur state it so.
    return step(header.get("PIXSCALE", header.get("PIXELSCL")), "arcsec") if axis <= 2 else None
