"""The distance between pixels or slices, as a file states it."""

import dataclasses
import math
import re
import unicodedata
from typing import Any

INCH = 0.0254
_METRES = {
    1.0: "m meter metre",
    1e3: "km",
    0.1: "dm",
    1e-2: "cm centimeter centimetre",
    1e-3: "mm millimeter millimetre",
    1e-6: "um μm micron micrometer micrometre",
    1e-9: "nm nanometer nanometre",
    1e-10: "å angstrom ångström",
    1e-12: "pm",
    INCH: "in inch inche",
}
_DEGREES = {1.0: "deg degree", 1 / 60: "arcmin", 1 / 3600: "arcsec", 1 / 3.6e6: "mas", math.degrees(1): "rad"}
_UNITS = {
    name: (size, base)
    for base, sizes in (("m", _METRES), ("deg", _DEGREES))
    for size, names in sizes.items()
    for name in names.split()
} | dict.fromkeys(("pixel", "px"), (1.0, ""))
_PRINT_DPI = (72, 96, 150, 300, 600)


@dataclasses.dataclass(frozen=True)
class Step:
    size: float
    unit: str
    is_implied: bool = False  # by a default of the format, so the file may not mean it

    def __str__(self) -> str:
        return f"{self.size:.4g} {self.unit}".strip()

    def _in_base(self) -> tuple[float, str]:
        name = unicodedata.normalize("NFKC", self.unit).strip().lower()
        factor, base = _UNITS.get(name) or _UNITS.get(name.removesuffix("s"), (1.0, name))
        return self.size * factor, base

    @property
    def metres(self) -> float | None:
        size, base = self._in_base()
        return size if base == "m" else None

    def ratio(self, other: "Step") -> float | None:
        """None if their units cannot be compared."""
        (size, base), (other_size, other_base) = self._in_base(), other._in_base()
        return size / other_size if base == other_base else None

    @property
    def is_for_print(self) -> bool:
        """Programs fill these in for pictures that nobody has calibrated."""
        dpi = INCH / (self.metres or math.inf)
        return any(math.isclose(dpi, usual, rel_tol=1e-3) for usual in _PRINT_DPI)


Spacing = tuple[Step | None, ...]


def step(size: Any, unit: object) -> Step | None:
    """From fields that may hold anything. ImageJ writes µ as Java's \\u00B5."""
    try:
        size = abs(float(size))
    except (TypeError, ValueError):
        return None
    unit = re.sub(r"\\u([0-9a-fA-F]{4})", lambda code: chr(int(code[1], 16)), str(unit))
    return Step(size, unit) if 0 < size < math.inf else None
