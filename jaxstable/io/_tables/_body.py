"""The rows of readings. Only where they are not all plain is each one looked at."""

import itertools
import re
import warnings

import numpy as np
import pandas as pd

from ...base._types import Floats
from ._cells import kind, number
from ._layout import Layout
from ._table import BLANKS, INCHES, KEEP_BYTES, SAMPLE_BYTES, cell, is_empty

# Before 3.1 the usual parser drops digits.
_EXACT = {"float_precision": "round_trip"} if pd.__version__.startswith(("2.", "3.0")) else {}


def _at_once(layout: Layout, decimal: str, footer: int) -> pd.DataFrame | None:
    """None unless each row between the header and the footer is a reading."""
    table, start, by_blanks = layout.table, layout.table.data[:SAMPLE_BYTES], layout.table.delimiter == BLANKS
    above = "".join(map("".join, layout.above))
    if (
        re.search(rb"\r[^\n]", start)
        or "\n" in above
        or INCHES in above
        or (by_blanks and b'"' in table.data)
    ):
        return None  # pandas would count other rows
    dates = layout.columns("d") if layout.kinds.count("d") == 1 else []
    form = {"sep": r"\s+" if by_blanks else table.delimiter, "skipinitialspace": b' "' in start}
    form |= {"encoding": table.codec, "encoding_errors": KEEP_BYTES, "decimal": decimal, **_EXACT}
    form |= {"header": None, "skip_blank_lines": False, "parse_dates": dates, "date_format": "ISO8601"}
    try:
        with warnings.catch_warnings(action="ignore"):  # of text among numbers
            frame = pd.read_csv(table.path.absolute(), skiprows=len(layout.above), **form)[: -footer or None]
    except ValueError:  # as for a long row
        return None
    if frame.shape[1] < layout.width or frame.loc[:, layout.width :].notna().any(axis=None):
        return None
    has_remarks = frame[0].dtype.kind not in "iufM" and frame[0].astype(str).str.match(r"\s*([#%/]|$)").any()
    has_gaps = frame[layout.width - 1 if by_blanks else 0].hasnans
    return None if has_remarks or has_gaps else frame.set_axis(frame.index + len(layout.above))


def _one_by_one(layout: Layout, footer: int) -> pd.DataFrame:
    rows, width = list(enumerate(layout.table.rows))[len(layout.above) : -footer or None], layout.width
    kept = {k: row for k, row in rows if not layout.is_comment(row)}
    least = layout.kinds.rindex("n") * (layout.table.delimiter == BLANKS)  # blanks do not show what lacks
    for k, row in kept.items():
        if 1 < len(row) <= least or "n" in map(kind, row[width:]):
            advice = "write NA for a missing cell, and put one that holds the delimiter in quotes"
            raise ValueError(f"line {k + 1} has {len(row)} cells, but the table has {width}; {advice}")
    # A spreadsheet saves an empty cell of a single column as an empty row. Elsewhere that only separates.
    empty = [k for k, row in kept.items() if is_empty(row)]
    if width > 1 or (len(kept) > 4 and empty == list(kept)[1::2]):
        kept = {k: row for k, row in kept.items() if "".join(row).strip()}
    elif empty:
        which = f"{len(empty)} empty row(s), from line {empty[0] + 1},"
        warnings.warn(f"{which} count as missing readings; delete them if they only separate", stacklevel=1)
    cells = {k: [cell(row, k) or None for row in kept.values()] for k in range(width)}
    return pd.DataFrame(cells, list(kept), dtype=object)


def readings(layout: Layout, decimal: str) -> pd.DataFrame:
    """Its index counts all the table's rows. A cell is a number, a date, NaN or text."""
    last = list(layout.table.split(layout.table.data[-SAMPLE_BYTES:]))[:0:-1]
    footer = list(itertools.takewhile(lambda row: is_empty(row) or layout.is_footer(row), last))
    frame = _at_once(layout, decimal, len(footer))
    frame = _one_by_one(layout, len(footer)) if frame is None else frame
    if text := [row for row in footer if not (is_empty(row) or layout.is_comment(row))]:
        begin = layout.table.delimiter.join(text[-1])
        warnings.warn(f"{begin!r:.40} begins a footer, which is copied and not restored", stacklevel=1)
    return frame


def numbers(cells: pd.Series, decimal: str) -> Floats:
    """NaN for a missing one, and infinity for other text."""

    def value(cell: object) -> float:
        found = cell if type(cell) is float else number(str(cell), decimal)
        return found if found is not None else np.nan if kind(str(cell)) == "m" else np.inf

    return np.asarray(cells if cells.dtype.kind in "iuf" else list(map(value, cells.tolist())), float)
