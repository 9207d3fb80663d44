"""What one cell of a table means."""

import re
import unicodedata
from collections.abc import Iterable

_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "#na", "#nv", "<na>", "nan", "-nan", "null", "none", "missing"}
_MISSING |= {"-", "--", "–", "—", "?", "."}
_INFINITE = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)
_GROUP_MARKS = {".": ", '’ʼ", ",": ". '’ʼ"}  # by decimal mark
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d?\d?(?P<group>[{groups}])\d{{3}}((?P=group)\d{{3}})*)([{mark}]\d*)?|[{mark}]\d+)"
        r"([eEdD][+-]?\d+)?",
        re.ASCII,
    )
    for mark, groups in _GROUP_MARKS.items()
}
_TO_PYTHON = {
    mark: str.maketrans({**dict.fromkeys(groups), mark: ".", "d": "e", "D": "e"})  # D is Fortran's exponent
    for mark, groups in _GROUP_MARKS.items()
}
_STAMP = re.compile(
    r"(\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d{4}-\d\d|\d\d?[- ][a-z]{3,9}[- ]\d{2,4}|[a-z]{3,9} \d\d?, \d{4})"
    r"([T ]+\d\d?:\d\d.*)?|\d+:\d\d(:\d\d)?([.,]\d+)?( ?[ap]m)?",
    re.IGNORECASE,
)


def bare(cell: str) -> str:
    """Without padding, quotes and typographic forms."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("\ufeff", "")
    return cell.strip().strip('"')


def is_missing(cell: str) -> bool:
    return bare(cell).lower() in _MISSING


def number(cell: str, decimal: str) -> float | None:
    cell = bare(cell)
    if _NUMBERS[decimal].fullmatch(cell):
        return float(cell.translate(_TO_PYTHON[decimal]))
    return float(cell) if _INFINITE.fullmatch(cell) else None


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    return number(cell, ".") is not None or number(cell, ",") is not None


def is_stamp(cell: str) -> bool:
    """A date, a time of day, or both."""
    return bool(_STAMP.fullmatch(bare(cell)))


def is_comment(cell: str) -> bool:
    """Of a row's first cell. A spreadsheet's #N/A and #DIV/0! are no comments."""
    cell = bare(cell)
    return (
        cell.startswith(("#", "%", "//"))
        and not is_missing(cell)
        and not re.fullmatch(r"#[A-Z/0]+[!?]", cell)
    )


def shown_decimal(cells: Iterable[str]) -> str | None:
    """The mark that most of the cells prove; 1,234 and 1.234 prove nothing."""
    lead = sum((number(cell, ",") is None) - (number(cell, ".") is None) for cell in cells)
    return None if not lead else "." if lead > 0 else ","
