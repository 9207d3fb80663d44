"""What the cells of a table mean."""

import re
import unicodedata
from collections.abc import Iterable

_MISSING = r"|n/?a|n\.a\.|#n/?a|#nv|<na>|-?nan|null|none|missing|--?|\?|\."
# The surrogates stand for the no-break space, the apostrophe and the dashes of Windows' code pages.
_PLAIN = str.maketrans("−–—’ʼ\udca0\udc92\udc96\udc97", "---'' '--", "\ufeff")
_NUMBER = r"[+-]?((\d+|[1-9]\d?\d?([{1} '])\d\d\d(\3\d\d\d)*)([{0}]\d*)?|[{0}]\d+)([eEdD][+-]?\d+)?"
_NUMBERS = {mark: re.compile(_NUMBER.format(mark, other)) for mark, other in (".,", ",.")}
_TO_PYTHON = {mark: str.maketrans(f"{mark}dD", ".ee", f"{other} '") for mark, other in (".,", ",.")}
_DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d{4}-\d\d|\d\d?[- ][a-z]{3,9}[- ]\d{2,4}|[a-z]{3,9} \d\d?, \d{4}"
_CLOCK = r"\d+:\d\d(:\d\d)?([.,]\d+)?( ?[ap]m)?"
_KINDS = [
    ("m", re.compile(_MISSING, re.IGNORECASE)),
    *(("n", number) for number in _NUMBERS.values()),
    ("d", re.compile(rf"({_DATE})([T ]+{_CLOCK}( ?[a-z]{{1,4}})?( ?[+-]\d\d:?\d?\d?)?)?|{_CLOCK}", re.I)),
    ("s", re.compile(r"[<>~($€£+-]* ?[.,]?\d[\d.,]* ?\S{0,3}|#[A-Z/0]+[!?]|-?[Ii]nf")),
    ("#", re.compile(r"(#|%|//).*", re.DOTALL)),
]


def bare(cell: str) -> str:
    """Without padding and typographic forms."""
    return (cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_PLAIN)).strip()


def kind(cell: str) -> str:
    """A letter: m for missing, n for a number, d a date or time, s a spoilt number, # a remark, t text."""
    cell = bare(cell)
    return next((letter for letter, form in _KINDS if form.fullmatch(cell)), "t")


def number(cell: str, decimal: str) -> float | None:
    cell = bare(cell)
    return float(cell.translate(_TO_PYTHON[decimal])) if _NUMBERS[decimal].fullmatch(cell) else None


def shown_decimal(cells: Iterable[str]) -> str | None:
    """The mark that most of the cells prove; 1,234 and 1.234 prove nothing."""
    lead = sum((number(cell, ",") is None) - (number(cell, ".") is None) for cell in cells)
    return None if not lead else "." if lead > 0 else ","
