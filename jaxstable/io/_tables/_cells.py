"""What one cell of a table means."""

import re
import unicodedata
from collections.abc import Iterable

_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "#na", "#nv", "<na>", "nan", "-nan", "null", "none", "missing"}
_MISSING |= {"-", "--", "?", "."}
# The surrogates stand for the no-break space, the apostrophe and the dashes of Windows' code pages.
_PLAIN = str.maketrans("−–—’ʼ\udca0\udc92\udc96\udc97", "---'' '--", "\ufeff")
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d?\d?(?P<group>[{other} '])\d{{3}}((?P=group)\d{{3}})*)([{mark}]\d*)?|[{mark}]\d+)"
        r"([eEdD][+-]?\d+)?"  # D is Fortran's exponent
    )
    for mark, other in (".,", ",.")
}
_TO_PYTHON = {mark: str.maketrans(f"{mark}dD", ".ee", f"{other} '") for mark, other in (".,", ",.")}
_STAMP = re.compile(
    r"(\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d{4}-\d\d|\d\d?[- ][a-z]{3,9}[- ]\d{2,4}|[a-z]{3,9} \d\d?, \d{4})"
    r"([T ]+\d\d?:\d\d.*)?|\d+:\d\d(:\d\d)?([.,]\d+)?( ?[ap]m)?",
    re.IGNORECASE,
)


def bare(cell: str) -> str:
    """Without padding and typographic forms."""
    return (cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_PLAIN)).strip()


def is_missing(cell: str) -> bool:
    return bare(cell).lower() in _MISSING


def number(cell: str, decimal: str) -> float | None:
    return (
        float(cell.translate(_TO_PYTHON[decimal]))
        if _NUMBERS[decimal].fullmatch(cell := bare(cell))
        else None
    )


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    return number(cell, ".") is not None or number(cell, ",") is not None


def is_stamp(cell: str) -> bool:
    """A date, a time of day, or both."""
    return bool(_STAMP.fullmatch(bare(cell)))


def is_datum(cell: str) -> bool:
    return is_number(cell) or is_stamp(cell)


def shown_decimal(cells: Iterable[str]) -> str | None:
    """The mark that most of the cells prove; 1,234 and 1.234 prove nothing."""
    lead = sum((number(cell, ",") is None) - (number(cell, ".") is None) for cell in cells)
    return None if not lead else "." if lead > 0 else ","
