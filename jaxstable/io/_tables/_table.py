"""A table's text, and its rows."""

import csv
import dataclasses
import functools
import io
import itertools
import json
import re
from collections.abc import Iterator
from pathlib import Path

MAX_BYTES = 1 << 27
BLANKS = " "  # any run of spaces and tabs
SAMPLE_SIZE = 100
KEEP_BYTES = "surrogateescape"  # numbers read the same in every code page, and other bytes are carried over
_LINE = re.compile(rb"[^\r\n]*(\r\n?|\n)")
_NEXT_LINE = re.compile(rb"[\r\n]([^\r\n]+)")


class Row(list[str]):
    __slots__ = ("line",)
    line: int

    def cell(self, column: int) -> str:
        return self[column] if column < len(self) else ""

    @property
    def width(self) -> int:
        """Up to the last cell that holds something."""
        return next((k for k in range(len(self), 0, -1) if self[k - 1].strip()), 0)

    @property
    def is_empty(self) -> bool:
        """A line of "" is not: that is how CSV writers mark an empty cell in one column."""
        return len(self) != 1 and not self.width


@dataclasses.dataclass(frozen=True)
class Table:
    data: bytes  # in UTF-8, whatever the file's `codec`
    codec: str = "utf-8"
    delimiter: str = ","

    def split(self, data: bytes | None = None) -> Iterator[Row]:
        """The rows of the whole, or of a part."""
        text = io.TextIOWrapper(io.BytesIO(data or self.data), "utf-8", KEEP_BYTES)
        lines = (each if each.strip() else "" for each in text)
        lines = (
            (re.sub(r"[ \t]+", " ", each.strip()) for each in lines) if self.delimiter == BLANKS else lines
        )
        reader, line = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True), 1
        try:
            for row in map(Row, reader):
                row.line, line = line, reader.line_num + 1
                yield row
        except csv.Error:
            raise ValueError(f"line {line} holds a huge cell, or a quote that is never closed") from None

    def head(self, count: int) -> list[bytes]:
        """The first lines, with their ends."""
        return [line[0] for line in itertools.islice(_LINE.finditer(self.data), count)]

    @functools.cached_property
    def rows(self) -> list[Row]:
        return list(self.split())

    @functools.cached_property
    def sample(self) -> list[Row]:
        """Enough rows from all over to tell a layout, and the last one."""
        if (size := len(self.data)) <= SAMPLE_SIZE**2:
            return self.rows
        found = (_NEXT_LINE.search(self.data, k) for k in range(0, size, size // SAMPLE_SIZE))
        lines = [*(each[1] for each in found if each), self.data[-(SAMPLE_SIZE**2) :].splitlines()[-1]]
        return [row for line in lines for row in self.split(line)]


def read_table(path: Path) -> Table:
    if (size := path.stat().st_size) > MAX_BYTES:
        raise ValueError(
            f"it is too large: {size:,} bytes, but the limit for text is {MAX_BYTES:,}; use .npy"
        )
    if (raw := path.read_bytes()).startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise ValueError("it is a workbook or an archive, not text; save it as CSV")
    codec = json.detect_encoding(raw)  # which of UTF-8, 16 and 32
    data = (
        raw.decode(codec, KEEP_BYTES).encode("utf-8", KEEP_BYTES).rstrip(b"\x1a\r\n ")
    )  # DOS ends in Ctrl-Z
    if (at := data.find(b"\0")) >= 0:
        raise ValueError(
            f"it is not text, or is damaged: line {len(data[: at + 1].splitlines())} holds a NUL byte"
        )
    return Table(data, codec)
