"""Telling numbers such as 1 200,5 from the columns that their blank and comma would make."""

import itertools
import re

from .._contents import Choices
from . import _cells

_GROUP_MARK = re.compile(r"(?<=\d)[ '’ʼ](?=\d{3})")
_OTHER_DELIMITER = re.compile(r'[\t;|"]')


def _title_and_body(text: str) -> tuple[str, list[str]]:
    """The line above the first that begins as a number does, and all such lines."""
    lines = [line.strip() for line in text.split("\n") if line.strip()]
    is_data = [
        bool(re.match(r"[+−-]?[.,]?\d", line) and not re.search("[A-CF-Za-cf-z]", line)) for line in lines
    ]
    start = is_data.index(True) if any(is_data) else 0
    return lines[start - 1].lstrip("#%/ ") if start else "", list(itertools.compress(lines, is_data))


def _is_one_column(header: str, lines: list[str], choices: Choices) -> bool:
    """Of lines that are each a number as a whole, some with a plain blank in it."""
    words = [line.split(" ") for line in lines]
    firsts = [_cells.number(each[0], ",") or _cells.number(each[0], ".") or 0.0 for each in words]
    steps = {after - before for before, after in itertools.pairwise(firsts)}
    if len(steps) == 1 and steps != {0} and len(lines) > 2:
        return False  # the first column counts
    if any(re.match(r"0\d", word) for each in words for word in each[1:]) or len(set(map(len, words))) > 1:
        return True  # no column has numbers such as 050, or comes and goes
    names = len(re.sub(r"\s*[(\[,].*", "", header).split())
    if steps and (min(steps) > 0 or max(steps) < 0) and names != 1:
        return False  # the first column holds times
    is_steady = max(firsts) - min(firsts) <= 1
    if choices.column is not None:
        return choices.column == header or (choices.column == "1" and is_steady and names < 2)
    if choices.decimal or names == 1 or (is_steady and not names):
        return True
    example = next(line for line in lines if " " in line)
    raise ValueError(
        f"{example!r} may be one number with its thousands set off, or several; "
        "add --decimal comma or --decimal point for one, or pick one of several with --column"
    )


def _has_commas_between(header: str, lines: list[str], choices: Choices) -> bool:
    """Of lines such as 0,1 200.5, which blanks would split too."""
    rows = [line.split(",") for line in lines]
    cells = itertools.chain.from_iterable(rows)
    if {*map(len, rows)} != {max(2, len(rows[0]))} or not all(
        _cells.is_number(c) or _cells.is_missing(c) for c in cells
    ):
        return False
    if header.count(",") == lines[0].count(",") or any(
        "." in line or ", " in line or " " not in line for line in lines
    ):
        return True
    if header or choices.decimal or all("," in word for line in lines for word in line.split(" ")):
        return choices.decimal == "point"
    raise ValueError(
        f"in {lines[0]!r}, the blank may set off thousands or part the columns; "
        "add --decimal point for thousands, or --decimal comma for columns"
    )


def delimiter_beside_thousands(text: str, choices: Choices) -> str | None:
    """One that leaves such numbers whole, or None if the text has none to be split."""
    if not re.search(r"\d[^\w\t\n.,;:+-]\d{3}", text):
        return None
    header, lines = _title_and_body(text)
    bare = [_cells.bare(line) for line in lines]
    if any(map(_OTHER_DELIMITER.search, lines)) or not any(map(_GROUP_MARK.search, bare)):
        return None
    # A comma and a blank come before a unit, as in "Level, m".
    names_two = (
        "," in header.replace(", ", "") and all("," in line for line in lines) and choices.decimal != "comma"
    )
    if names_two or not all(map(_cells.is_number, bare)):
        return "," if _has_commas_between(header, lines, choices) else None
    has_blanks = any(" " in line for line in lines)
    return ";" if not has_blanks or _is_one_column(header, lines, choices) else None
