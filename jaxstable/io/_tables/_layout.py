"""Telling the data of a table from its title, header, comments and footer."""

import dataclasses
import itertools
import re
import statistics

from ._cells import bare, is_datum, is_missing, is_number, is_stamp
from ._table import BLANKS, SAMPLE_SIZE, Row, Table

_COMMENT = re.compile(r"(?!#[A-Z/0]+[!?]$)(#|%|//)")  # but not a spreadsheet's #DIV/0!
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|mean|average):?", re.IGNORECASE)
_NEARLY_A_NUMBER = re.compile(r"[<>~($€£+-]* ?[.,]?\d[\d.,]* ?\S{0,3}|#[A-Z/0]+[!?]|-?inf", re.IGNORECASE)


def begins_as_comment(row: Row) -> bool:
    return bool(_COMMENT.match(bare(row.cell(0)))) and not is_missing(row[0])


@dataclasses.dataclass
class Layout:
    """Columns count from 0."""

    table: Table
    sample: list[Row]  # of the data
    width: int
    numeric: list[int]
    stamps: list[int]
    above: list[Row] = dataclasses.field(default_factory=list)
    first: list[Row] = dataclasses.field(default_factory=list)  # of the data, in their order
    headers: list[Row] = dataclasses.field(default_factory=list)

    def names(self, column: int) -> list[str]:
        return [name for header in self.headers if (name := header.cell(column).strip())]

    def typed(self, row: Row) -> list[str]:
        """Its cells in the columns of numbers and dates."""
        return [row.cell(k) for k in sorted(self.numeric + self.stamps)]

    def is_comment(self, row: Row) -> bool:
        """A row that is labelled #3 is none."""
        return begins_as_comment(row) and not (row[0][1:].isalnum() and all(map(is_datum, self.typed(row))))

    def is_footer(self, row: Row) -> bool:
        cells = self.typed(row)
        is_text = len(cells) > 1 and not (re.search(r"\d", cells[0][:2]) or is_missing(cells[0]))
        is_summary = any(_SUMMARY.fullmatch(bare(cell)) for cell in row[:2])
        return is_summary or (is_text and not any(map(is_datum, cells)))


def _headers(above: list[Row], width: int, delimiter: str) -> list[Row]:
    """The rows just above the data that are as wide as they are: names, and perhaps units."""
    headers: list[Row] = []
    for row in reversed([row for row in above if row.width][-2:]):
        cells = Row([re.sub(r"^\s*[#%/]+ *(?=.)", "", row[0]), *row[1:]])  # as numpy.savetxt writes a header
        if delimiter == BLANKS:  # a unit in brackets belongs to the name before it
            cells = Row(re.sub(r"\t(?=[(\[])|^[#%/]+\t", " ", "\t".join(cells)).split("\t"))
        if (
            len(cells) < width
            or (delimiter == BLANKS and len(cells) > width)
            or (headers and cells.width < width)
        ):
            break
        headers.insert(0, cells)
        if width == 1 or begins_as_comment(row):
            break
    return headers


def _find_start(layout: Layout) -> None:
    def fits(row: Row) -> bool:
        return layout.is_comment(row) or all(is_datum(cell) or is_missing(cell) for cell in layout.typed(row))

    def is_full(row: Row) -> bool:
        """A lone date or number in a title is no row of data."""
        cells = layout.typed(row)
        has_enough = any(map(is_number, cells)) and sum(map(is_datum, cells)) >= min(2, len(cells))
        return has_enough and fits(row) and not layout.is_comment(row)

    def is_spoilt(row: Row) -> bool:
        first, *others = map(bare, layout.typed(row))
        return is_datum(first) or (
            bool(_NEARLY_A_NUMBER.fullmatch(first)) and any(map(is_datum, others or "0"))
        )

    def is_more_header(row: Row) -> bool:
        """Dashes for no unit, or the ",0,1" with which pandas heads an index and unnamed columns."""
        is_units = "-" in row and {*row} <= {"", "-"}
        return is_units or row == ["", *map(str, range(max(1, layout.width - 1)))]

    before = list(itertools.takewhile(lambda row: not is_full(row), layout.table.split()))
    # Rows of NA above it are missing readings, and a spoilt row must not pass for a header.
    start = len(before) - len(list(itertools.takewhile(lambda r: fits(r) or is_spoilt(r), reversed(before))))
    rows = list(itertools.islice(layout.table.split(), len(before) + SAMPLE_SIZE))
    while start < len(rows) and (rows[start].is_empty or layout.is_comment(rows[start])):
        start += 1
    start += any(map(is_more_header, rows[start : start + 1]))
    layout.above, layout.first = rows[:start], rows[start:]


def find_layout(table: Table) -> Layout:
    sample = [row for row in table.sample if any(map(is_datum, row)) and not begins_as_comment(row)]
    later = sample[len(sample) // 2 :] or [Row()]  # so that a number in the title makes no column
    width = min(statistics.mode(map(len, later + sample)), max(row.width for row in later))
    layout = Layout(table, sample, width, [], [])
    for column in range(width):
        cells = [cell for row in sample if not is_missing(cell := row.cell(column))]
        if cells and 2 * sum(map(is_number, cells)) >= len(cells):
            layout.numeric.append(column)
        elif cells and 2 * sum(map(is_stamp, cells)) >= len(cells):
            layout.stamps.append(column)
    if layout.numeric:
        _find_start(layout)
        layout.headers = _headers(layout.above, width, table.delimiter)
        if width > 1:  # the last columns may be named, but mostly empty
            layout.width = max([width, *(header.width for header in layout.headers)])
    return layout
