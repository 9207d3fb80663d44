"""One column of numbers in a text file."""

import codecs
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|inf|nan)", re.IGNORECASE | re.ASCII)
_STARTS_AS_A_NUMBER = re.compile(r"[+\-−]?[.,]?\d")


def _decode(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16")
    if b"\0" in raw:
        raise ValueError("it is not text, or is UTF-16 without a byte-order mark")
    # Numbers read the same in every code page, and a header is not kept.
    return raw.decode("utf-8-sig", errors="replace")


def read_column(path: Path) -> NDArray[np.float64]:
    """Header lines and # comments are skipped. An empty line between numbers is a missing reading."""
    values: list[float] = []
    gap = 0
    for number, line in enumerate(_decode(path.read_bytes()).splitlines(), 1):
        cell = line.strip().strip('"').strip()
        if _NUMBER.fullmatch(cell):
            values += [np.nan] * gap + [float(cell)]
            gap = 0
        elif not cell:
            gap += bool(values)
        elif not cell.startswith("#") and (values or _STARTS_AS_A_NUMBER.match(cell)):
            raise ValueError(f"line {number} must be one number with a decimal point, got {line!r:.50}")
    if not values:
        raise ValueError("it holds no line that is one number")
    return np.array(values)
