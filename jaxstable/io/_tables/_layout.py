"""Telling the data of a table from its title, header, comments and footer, by the `kind` of their cells."""

import itertools
import re
import statistics

from ._cells import bare, kind
from ._table import BLANKS, SAMPLE_ROWS, Row, Table, cell, is_empty

_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|mean|average):?", re.IGNORECASE)


def has_numbers(row: Row) -> bool:
    return kind(cell(row, 0)) != "#" and "n" in map(kind, row)


class Layout:
    """Columns count from 0. `first` are the first rows of data, and `above` all before them."""

    def __init__(self, table: Table) -> None:
        self.table, self.sample = table, list(filter(has_numbers, table.sample))
        shapes = ["".join(map(kind, row)) for row in self.sample] or [""]
        later = shapes[len(shapes) // 2 :]  # so that a number in the title makes no column
        width = min(statistics.mode(map(len, later + shapes)), max(len(each.rstrip("m")) for each in shapes))
        columns = ("".join(shape[k : k + 1] for shape in shapes) for k in range(width))
        letters = (re.sub("[s#]", "t", column).replace("m", "") for column in columns)
        self.kinds = "".join(max("ndt", key=column.count) if column else "m" for column in letters)
        self.above, self.first = self._parted() if "n" in self.kinds else ([], [])
        self.headers = self._headers(width)
        # The last columns may be named, but mostly empty.
        named = (k + 1 for row in self.headers if width > 1 for k in range(len(row)) if cell(row, k))
        self.width = max([width, *named])

    def columns(self, letter: str) -> list[int]:
        return [k for k, each in enumerate(self.kinds) if each == letter]

    def names(self, column: int) -> list[str]:
        return [name for header in self.headers if (name := cell(header, column))]

    def _typed(self, row: Row) -> str:
        """The kinds of its cells in the columns of numbers and dates."""
        return "".join(kind(cell(row, k)) for k, each in enumerate(self.kinds) if each in "nd")

    def is_comment(self, row: Row) -> bool:
        """A row that is labelled #3 is none."""
        is_marked = (first := cell(row, 0)).startswith(("#", "%", "//")) and kind(first) == "#"
        return is_marked and not (first[1:].isalnum() and not self._typed(row).strip("nd"))

    def is_footer(self, row: Row) -> bool:
        labels = (each for each in row[:2] if _SUMMARY.fullmatch(bare(each)))
        is_summary = any(
            all(each not in r for r in self.first[: (len(self.first) + 1) // 2]) for each in labels
        )
        return is_summary or self.is_comment(row) or bool(re.fullmatch("t[tm]+", self._typed(row)))

    def _parted(self) -> tuple[list[Row], list[Row]]:
        def is_before(row: Row) -> bool:
            """A lone date or number in a title is no row of data."""
            known = (typed := self._typed(row)).replace("m", "")
            return not has_numbers(row) or bool(known.strip("nd")) or len(known) < min(2, len(typed))

        def is_heading(row: Row) -> bool:
            """Rows of NA are missing readings, and a spoilt row must not pass for a heading."""
            return not (self.is_comment(row) or re.fullmatch("[nd].*|[mnd]*|s|s.*[nd].*", self._typed(row)))

        count = sum(1 for _ in itertools.takewhile(is_before, self.table.split(self.table.data)))
        rows = list(itertools.islice(self.table.split(self.table.data), count + SAMPLE_ROWS))
        start = next((k for k in range(count, 0, -1) if is_heading(rows[k - 1])), 0)
        while start < count and (is_empty(rows[start]) or self.is_comment(rows[start])):
            start += 1
        # Dashes for no unit, or the ",0,1" with which pandas heads an index and unnamed columns.
        unnamed = ",".join(["", *map(str, range(max(1, len(self.kinds) - 1)))])
        start += any(re.fullmatch(f"{unnamed}|[-,]*-,*", ",".join(row)) for row in rows[start : start + 1])
        return rows[:start], rows[start:]

    def _headers(self, width: int) -> list[Row]:
        """The rows just above the data that are as wide as they are: names, and perhaps units."""
        headers, by_blanks = list[Row](), self.table.delimiter == BLANKS
        for row in list(itertools.dropwhile(is_empty, reversed(self.above)))[:2]:
            line = re.sub(r"^\s*[#%/]+ *(?=[^\0])", "", "\0".join(row))  # as numpy.savetxt writes a header
            # Between blanks, a unit in brackets belongs to the name before it.
            names = (re.sub(r"\0(?=[(\[])|^[#%/]+\0", " ", line) if by_blanks else line).split("\0")
            if len(names) < width or (by_blanks and len(names) > width) or (headers and not names[width - 1]):
                break
            headers.insert(0, names)
            if width == 1 or self.is_comment(row):
                break
        return headers
