"""A table's text, and its rows."""

import contextlib
import csv
import dataclasses
import functools
import io
import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

MAX_BYTES, SAMPLE_BYTES, SAMPLE_ROWS = 1 << 27, 1 << 12, 64
BLANKS = " "  # any run of spaces and tabs
KEEP_BYTES = "surrogateescape"  # numbers read the same in every code page, and other bytes are carried over
INCHES = "\x01"  # stands for a lone quote in a comment or between blanks, which opens no cell
_NEXT_LINE = re.compile(rb"[\r\n]([^\r\n]+)")

Row = list[str]


def cell(row: Row, column: int) -> str:
    return row[column].strip() if column < len(row) else ""


def is_empty(row: Row) -> bool:
    """A line of "" is not: that is how CSV writers mark an empty cell in one column."""
    return len(row) != 1 and not "".join(row).strip()


@dataclasses.dataclass(frozen=True)
class Table:
    path: Path
    codec: str
    data: bytes  # in UTF-8
    delimiter: str = ","

    def split(self, data: bytes) -> Iterator[Row]:
        text, blanks = io.TextIOWrapper(io.BytesIO(data), "utf-8-sig", KEEP_BYTES), self.delimiter == BLANKS

        def plain(line: str) -> str:
            line = line.expandtabs(1).strip() if blanks or line.isspace() else line
            is_lone = line.count('"') % 2 and (blanks or line.startswith(("#", "%", "//")))
            return (line.replace('"', INCHES) if is_lone else line).removesuffix("\x1a")  # DOS ends in Ctrl-Z

        return csv.reader(map(plain, text), delimiter=self.delimiter, skipinitialspace=True)

    @functools.cached_property
    def rows(self) -> list[Row]:
        rows: list[Row] = []
        end = b"\n" * (self.data[-1:] not in b"\r\n") + b"\0"  # a row that an unclosed quote swallows
        with contextlib.suppress(csv.Error):  # unless that cell outgrows the limit first
            rows.extend(self.split(self.data + end))
        if rows[-1:] != [["\0"]]:
            raise ValueError(f"a quote in or after line {max(len(rows), 1)} is never closed")
        return rows[:-1]

    @functools.cached_property
    def sample(self) -> list[Row]:
        """Enough rows from all over to tell a layout."""
        if (size := len(self.data)) <= SAMPLE_BYTES:
            return list(self.split(self.data))
        found = (_NEXT_LINE.search(self.data, k) for k in range(0, size, size // SAMPLE_ROWS))
        return list(self.split(b"\n".join(each[1] for each in found if each and not each[1].count(b'"') % 2)))


class Origin(NamedTuple):
    table: Table
    places: Sequence[int]  # of the readings among its rows
    column: int
    decimal: str


def read_table(path: Path) -> Table:
    if (size := path.stat().st_size) > MAX_BYTES:
        raise ValueError(f"it is too large: {size:,} bytes, but text may have {MAX_BYTES:,}; use .npy")
    codec = json.detect_encoding(data := path.read_bytes())  # which of UTF-8, 16 and 32
    data = data if codec.startswith("utf-8") else data.decode(codec).encode()
    if b"\0" in data:
        raise ValueError("it holds a NUL byte, so it is no text. If it is a workbook, save it as CSV")
    return Table(path, codec, data)
