"""The rows of readings. pandas parses them; only where they are not plain is each one looked at."""

import io
import itertools
import warnings

import numpy as np
import pandas as pd

from ...base._types import Floats
from . import _cells
from ._layout import Layout
from ._table import BLANKS, KEEP_BYTES, Row

# Before 3.1 the usual parser drops digits.
_EXACT = {} if tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1) else {"float_precision": "round_trip"}


def _require_aligned(row: Row, layout: Layout) -> None:
    if any(map(_cells.is_number, row[layout.width :])):
        raise ValueError(
            f"line {row.line} has {row.width} cells, but the table has {layout.width}; "
            f"put a cell that holds {layout.table.delimiter!r} in quotes"
        )
    if layout.table.delimiter == BLANKS and 1 < len(row) <= layout.numeric[-1]:
        raise ValueError(f"line {row.line} lacks a cell, and blanks do not show which; write NA in its place")


def _places(layout: Layout) -> list[int]:
    """Of the readings among all rows."""
    rows = layout.table.rows
    places = [k for k in range(len(layout.above), len(rows)) if not layout.is_comment(rows[k])]
    footer = []
    while places[1:] and (rows[places[-1]].is_empty or layout.is_footer(rows[places[-1]])):
        footer.append(rows[places.pop()])
    if lines := [row.line for row in footer if row.width]:
        warnings.warn(f"line {lines[-1]} begins a footer, which is copied and not restored", stacklevel=1)
    for k in places:
        _require_aligned(rows[k], layout)
    # A spreadsheet saves an empty cell of a single column as an empty row. Elsewhere that only separates.
    empty = [rows[k].is_empty for k in places]
    if layout.width > 1 or (len(places) > 4 and all(a != b for a, b in itertools.pairwise(empty))):
        return [k for k in places if rows[k].width]
    if any(empty):
        warnings.warn(
            f"{sum(empty)} empty row(s), from line {rows[places[empty.index(True)]].line}, count as missing "
            "readings; delete them if they only separate, or write NA",
            stacklevel=1,
        )
    return places


def readings(layout: Layout, decimal: str) -> pd.DataFrame:
    """Its index counts all the table's rows. A cell is a number, NaN, or the text that pandas found."""
    table, width, by_blanks = layout.table, layout.width, layout.table.delimiter == BLANKS
    start = sum(map(len, table.head(layout.first[0].line - 1)))
    names = table.delimiter.join(
        map(str, range(width + 1))
    ).encode()  # one more, to see rows that are too long
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            frame = pd.read_csv(
                io.BytesIO(b"".join([names, b"\n", memoryview(table.data)[start:]])),
                sep=r"\s+" if by_blanks else table.delimiter,
                decimal=decimal,
                usecols=range(width + 1),
                index_col=False,
                skipinitialspace=True,
                skip_blank_lines=False,
                encoding_errors=KEEP_BYTES,
                **_EXACT,
            )
    except pd.errors.ParserError:
        raise ValueError(f"line {table.rows[-1].line} holds a quote that is never closed") from None
    frame.columns, frame.index = range(width + 1), frame.index + len(layout.above)
    lacks = frame.isna().to_numpy()
    is_ragged = not lacks[:, width].all() or lacks[:, width - 1 if by_blanks else 0].any()
    has_remarks = frame[0].dtype.kind not in "iuf" and any(
        table.data.find(mark, start) >= 0 for mark in (b"#", b"%", b"//")
    )
    return (
        frame.loc[_places(layout)]
        if is_ragged or has_remarks or layout.is_footer(table.sample[-1])
        else frame
    )


def numbers(cells: pd.Series, decimal: str) -> Floats:
    """NaN for a missing one, and infinity for other text."""

    def of_text(cell: str) -> float:
        value = _cells.number(cell, decimal)
        return value if value is not None else np.nan if _cells.is_missing(cell) else np.inf

    is_plain = cells.dtype.kind in "iuf"
    return np.asarray(
        cells if is_plain else [x if type(x) is float else of_text(str(x)) for x in cells], float
    )
