"""Finding what separates the cells, and splitting text by it."""

import csv
import dataclasses
import io
import itertools
import re
from collections.abc import Sequence
from typing import TypeVar

from . import _cells

BLANKS = " "  # any run of spaces and tabs
_SAMPLE_SIZE = 400
_WORD = re.compile(r'"[^"]*"|[^ \t]+')
_SPLIT_NUMBER = re.compile(r"([+-]?[\d.]*\d)(?:,(\d+(?:[eE][+-]?\d+)?))?|([+-]?\d+)((?:,\d{3})+(?:\.\d*)?)")
_Item = TypeVar("_Item")


@dataclasses.dataclass(frozen=True, slots=True)
class Row:
    line: int
    cells: list[str]

    def __getitem__(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def width(self) -> int:
        """Up to the last cell that holds something."""
        width = len(self.cells)
        while width and not self.cells[width - 1].strip():
            width -= 1
        return width

    @property
    def is_empty(self) -> bool:
        """A line of "" is not: that is how CSV writers mark an empty cell in one column."""
        return len(self.cells) != 1 and not self.width


def spread(items: Sequence[_Item]) -> Sequence[_Item]:
    """A few hundred from all over, which are enough to tell a layout."""
    return items[:: max(1, len(items) // _SAMPLE_SIZE)]


def split(text: str, delimiter: str) -> list[Row]:
    """An empty line gives a row of no cells."""
    text = re.sub(r"(?m)^[ \t]+$", "", text).removesuffix("\n")
    if delimiter == BLANKS:
        return [Row(number, _WORD.findall(line)) for number, line in enumerate(text.split("\n"), 1)]
    # An unclosed quote swallows the empty line that is added here.
    reader = csv.reader(io.StringIO(text + "\n\n"), delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in reader:
            rows.append(Row(line, cells))
            line = reader.line_num + 1
    except csv.Error:
        raise ValueError(f"line {line} holds a huge cell, or a quote that is never closed") from None
    if (last := rows.pop()).cells:
        raise ValueError(f"line {last.line} holds a quote that is never closed")
    return rows


def _split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == BLANKS:
        return _WORD.findall(line)
    return next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True))


def _are_whole_words(cells: list[str]) -> bool:
    """True of "1,5 2,5", but not of "1, 5" or "site 1,5"."""
    return all(not cell.endswith(",") and (_cells.is_number(cell) or _cells.is_stamp(cell)) for cell in cells)


def _comma_is_in_the_numbers(lines: list[str], decimal: str | None) -> bool:
    """Whether lines such as 1,5 are one column, not two."""
    start = next(k for k, line in enumerate(lines) if any(map(_cells.is_number, _split_line(line, ","))))
    body = [line for line in lines[start : start + _SAMPLE_SIZE] if not _cells.is_missing(line)]
    matches = [match for line in body if (match := _SPLIT_NUMBER.fullmatch(line)) and _cells.is_number(line)]
    if len(matches) < 0.8 * len(body) or any(_cells.is_missing(line.rpartition(",")[2]) for line in body):
        return False
    if decimal:
        return decimal == ","
    if start and len(_split_line(lines[start - 1], ",")) > 1:
        return False  # the header names two columns
    pairs = [(match[1], match[2]) for match in matches if match[2] and "." not in match[1]]
    steps = {int(after) - int(before) for (before, _), (after, _) in itertools.pairwise(pairs)}
    if len(pairs) == len(matches) > 4 and len(steps) == 1 and steps != {0}:
        return False  # the first column counts
    if any("." in match[0] for match in matches):
        return _cells.shown_decimal(body) == "," or len(matches) > len(pairs) > 0
    if any(re.match(r"0\d", after) or before == "-0" for before, after in pairs):
        return True  # nobody writes such integers
    could_be_times = all(step > 0 for step in steps) or all(step < 0 for step in steps)
    if not could_be_times and (start or len(pairs) < len(matches)):
        return True  # the header names one column, or whole numbers stand alone
    example = next(line for line in body if "," in line)
    raise ValueError(
        f"{example!r} may be one number or two; add --decimal comma for one, or --decimal point for two"
    )


def find_delimiter(text: str, decimal: str | None) -> str:
    """One that leaves single cells whole, if there is one column."""
    if declared := re.match(r'"?sep=([^"\n ])"?\n', text):
        return declared[1]
    lines = [line.strip(" ") for line in text.split("\n") if line.strip() and not _cells.is_comment(line)]
    sample = spread(lines)
    with_numbers = {
        delimiter: [
            cells
            for line in sample
            if len(cells := _split_line(line, delimiter)) > 1 and any(map(_cells.is_number, cells))
        ]
        for delimiter in ("\t", ";", "|", ",", BLANKS)
    }
    alone = sum(_cells.is_number(line) and BLANKS not in line for line in sample)
    best = max(alone, *map(len, with_numbers.values()), 1)
    # Commas and blanks also stand inside numbers and labels, so the rarer marks come first.
    likely = [delimiter for delimiter, rows in with_numbers.items() if 2 * len(rows) > best]
    if likely == [",", BLANKS] and 2 * sum(map(_are_whole_words, with_numbers[BLANKS])) > best:
        return BLANKS
    if likely and likely[0] != ",":
        return likely[0]
    if with_numbers[","] and (likely or alone) and _comma_is_in_the_numbers(lines, decimal):
        return ";"
    return ","
