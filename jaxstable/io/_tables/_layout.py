"""Telling the data of a table from its title, header and footer."""

import collections
import dataclasses
import re
import warnings

from . import _cells
from ._delimiter import BLANKS, Row, spread

_SUMMARY = re.compile(r"(grand |sub)?totals?|sum|mean|average", re.IGNORECASE)
_NEARLY_A_NUMBER = re.compile(r"[<>~($€£+-]* ?[.,]?\d[\d.,]* ?\S{0,3}|#[A-Z/0]+[!?]")


@dataclasses.dataclass(frozen=True)
class Layout:
    """Columns count from 0."""

    body: list[Row]  # with its empty rows, but without comments
    headers: list[list[str]]
    width: int
    numeric: list[int]
    stamps: list[int]

    def names(self, column: int) -> list[str]:
        return [name for header in self.headers if (name := header[column].strip(' \t"'))]

    def label(self, column: int) -> str:
        return " ".join([str(column + 1), *(f"{name!r:.40}" for name in self.names(column)[:1])])


def _is_datum(cell: str) -> bool:
    return _cells.is_number(cell) or _cells.is_stamp(cell)


def _columns_of(rows: list[Row]) -> tuple[list[int], list[int]]:
    """Those that hold mostly numbers, and those that hold mostly dates or times of day."""
    sample = [row for row in spread(rows) if any(map(_is_datum, row.cells))]
    sample = sample or [row for row in rows if any(map(_is_datum, row.cells))]  # nearly all are missing
    # The later rows set the width, so that a number in the title makes no column.
    width = max((len(row.cells) for row in sample[len(sample) // 2 :]), default=0)
    numeric, stamps = [], []
    for column in range(width):
        cells = [row[column] for row in sample if not _cells.is_missing(row[column])]
        if cells and 2 * sum(map(_cells.is_number, cells)) >= len(cells):
            numeric.append(column)
        elif cells and 2 * sum(map(_cells.is_stamp, cells)) >= len(cells):
            stamps.append(column)
    return numeric, stamps


def _header_cells(row: Row, delimiter: str) -> list[str]:
    cells = list(row.cells)
    if cells and _cells.is_comment(cells[0]) and (cells[0].strip() != "#" or delimiter == BLANKS):
        cells[0] = cells[0].lstrip("#%/ ")  # as numpy.savetxt writes a header
    if delimiter == BLANKS:  # a unit in brackets belongs to the name before it
        return re.findall(r'(?:"[^"]*"|[^ ]+)(?: [(\[][^)\]]*[)\]])?', " ".join(cells))
    return cells


def _headers(above: list[Row], width: int, delimiter: str) -> list[list[str]]:
    """The rows just above the data that are as wide as they are: names, and perhaps units."""
    headers: list[list[str]] = []
    for row in reversed([row for row in above if row.width][-2:]):
        cells = _header_cells(row, delimiter)
        is_title = bool(headers) and Row(0, cells).width < max(2, width)
        if len(cells) < width or (delimiter == BLANKS and len(cells) > width) or is_title:
            break
        headers.insert(0, cells)
        if width == 1 or _cells.is_comment(row[0]):
            break
    return headers


def _start(rows: list[Row], typed: list[int]) -> int:
    def fits(row: Row) -> bool:
        return all(_is_datum(row[column]) or _cells.is_missing(row[column]) for column in typed)

    def is_spoilt_data(k: int) -> bool:
        first = _cells.bare(rows[k][typed[0]])
        is_under_header = k > 0 and all(
            re.fullmatch(r"\D+", rows[k - 1][column]) and not _cells.is_missing(rows[k - 1][column])
            for column in range(typed[-1] + 1)
        )
        is_nearly = bool(_NEARLY_A_NUMBER.fullmatch(first))
        if len(typed) == 1 or _is_datum(first):
            return is_nearly or _is_datum(first)
        has_readings = any(_is_datum(rows[k][column]) for column in typed)
        return has_readings and (is_nearly or (is_under_header and bool(re.search(r"\d", first))))

    def is_more_header(k: int) -> bool:
        """Dashes for no unit, or the ",0,1" with which pandas heads an index and unnamed columns."""
        cells = [_cells.bare(cell) for cell in rows[k].cells]
        is_units = k > 0 and "-" in cells and {*cells} <= {"", "-"}
        return is_units or cells == ["", *map(str, range(max(1, typed[-1])))]

    counts = [sum(_is_datum(row[column]) for column in typed) if fits(row) else 0 for row in rows[:1000]]
    # A lone date or number in a title is no row of data.
    start = next((k for k, count in enumerate(counts) if count >= min(2, len(typed))), None)
    if start is None:
        start = next(k for k, row in enumerate(rows) if any(_is_datum(row[column]) for column in typed))
    # Rows of NA above it are missing readings, and a spoilt row must not pass for a header.
    while start and (fits(rows[start - 1]) or is_spoilt_data(start - 1)):
        start -= 1
    while rows[start].is_empty:
        start += 1
    start += is_more_header(start)
    if start and len(typed) == 1 and re.search(r"\s[+-]?\d+[.,]\d+$", above := rows[start - 1][typed[0]]):
        warnings.warn(f"line {rows[start - 1].line}, {above!r:.40}, is taken as a header", stacklevel=1)
    return start


def _without_footer(body: list[Row], typed: list[int]) -> list[Row]:
    def is_footer(row: Row) -> bool:
        is_summary = any(_SUMMARY.fullmatch(_cells.bare(cell).rstrip(":")) for cell in row.cells[:2])
        first = row[typed[0]]
        has_no_time = len(typed) > 1 and not re.search(r"\d", first[:2]) and not _cells.is_missing(first)
        return is_summary or (has_no_time and not any(_is_datum(row[column]) for column in typed))

    end = len(body)
    while end > 1 and (body[end - 1].is_empty or is_footer(body[end - 1])):
        end -= 1
    if footer := [row for row in body[end:] if row.width]:
        warnings.warn(
            f"line {footer[0].line} begins a footer, which is copied and not restored", stacklevel=1
        )
    return body[:end]


def _require_aligned(body: list[Row], width: int, numeric: list[int], delimiter: str) -> None:
    for row in body:
        if len(row.cells) > width and any(map(_cells.is_number, row.cells[width:])):
            raise ValueError(
                f"line {row.line} has {row.width} cells, but the table has {width}; "
                f"put a cell that holds {delimiter!r} in quotes"
            )
        if delimiter == BLANKS and 1 < len(row.cells) <= numeric[-1]:
            raise ValueError(
                f"line {row.line} lacks a cell, and blanks do not show which; write NA in its place"
            )


def _width(body: list[Row], above: list[Row], delimiter: str) -> tuple[int, list[list[str]]]:
    """The number of columns, and the headers that name them."""
    sample = spread([row for row in body if row.width])
    usual = collections.Counter(len(row.cells) for row in sample).most_common(1)[0][0]
    widest = max(row.width for row in sample)
    width = min(usual, widest)
    headers = _headers(above, width, delimiter)
    if usual > 1:  # the last columns may be named, but mostly empty
        width = max([width, *(Row(0, header).width for header in headers)])
    elif delimiter == BLANKS and not headers:
        width = widest
    return width, [header + [""] * width for header in headers]


def _is_comment(row: Row, typed: list[int]) -> bool:
    """A row that is labelled #3 is none."""
    if typed[0] > 0 and re.fullmatch(r"[#%]\w+", row[0]):
        return not all(_is_datum(row[column]) for column in typed)
    return _cells.is_comment(row[0])


def find_layout(rows: list[Row], delimiter: str) -> Layout:
    filled = [row for row in rows if row.width and not _cells.is_comment(row[0])]
    numeric, stamps = _columns_of(filled)
    if not numeric:
        example = f": line {filled[-1].line} is {delimiter.join(filled[-1].cells)!r:.60}" if filled else ""
        raise ValueError(f"it holds no column of plain numbers{example}")
    typed = sorted(numeric + stamps)
    plain = [row for row in rows if not _is_comment(row, typed)]
    body = _without_footer(plain[_start(plain, typed) :], typed)
    if not any(row.width for row in body):
        raise ValueError("it holds a header and no data")
    width, headers = _width(body, [row for row in rows if row.line < body[0].line], delimiter)
    numeric, stamps = [k for k in numeric if k < width], [k for k in stamps if k < width]
    _require_aligned(body, width, numeric or [0], delimiter)
    if not numeric:
        raise ValueError("it holds no column of plain numbers")
    return Layout(body, headers, width, numeric, stamps)
