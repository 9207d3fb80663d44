"""Reading the numbers of a table."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from ...base._types import Floats
from ...restoration._size import require_size
from .._contents import Choices, Contents
from . import _body, _cells, _times
from ._columns import choose_columns
from ._delimiter import best_layout
from ._layout import Layout
from ._table import read_table
from ._writer import Origin


def _layout(path: Path, decimal: str | None, column: str | None) -> Layout:
    layout = best_layout(read_table(path), decimal, column)
    if not any(row.width for row in layout.first):
        last = (
            f": it ends in {layout.table.data[-60:].splitlines()[-1].decode(errors='replace')!r}"
            if layout.table.data
            else ""
        )
        raise ValueError(f"it holds no column of plain numbers{last}")
    if layout.width == 1 and re.search(r"\s[+-]?\d+[.,]\d+$", above := (layout.names(0) or [""])[0]):
        warnings.warn(f"line {layout.first[0].line - 1}, {above!r:.40}, is taken as a header", stacklevel=1)
    return layout


def _decimal(layout: Layout, columns: list[int]) -> str:
    for judged in (columns, layout.numeric):
        if shown := _cells.shown_decimal(row.cell(k) for row in layout.sample for k in judged):
            return shown
    # Semicolons go with decimal commas; only the other mark may be one of thousands.
    usual, other = ",." if layout.table.delimiter == ";" and layout.width > 1 else ".,"
    is_doubtful = any(other in row.cell(k) for row in layout.sample for k in columns)
    rows = layout.table.rows[len(layout.above) :] if is_doubtful else []
    cells = {
        row.line: row[k] for row in rows for k in columns if other in row.cell(k) and _cells.is_number(row[k])
    }
    if cells and not (usual := _cells.shown_decimal(cells.values()) or ""):
        line, advice = min(cells), "add --decimal comma or --decimal point"
        raise ValueError(f"in line {line}, {cells[line]!r} may show decimals or thousands; {advice}")
    return usual


def _values(layout: Layout, frame: pd.DataFrame, column: int, decimal: str) -> Floats:
    values = _body.numbers(frame[column], decimal)
    for row in (layout.table.rows[k] for k in frame.index[np.isinf(values)]):
        raise ValueError(
            f"line {row.line}, column {column + 1} holds {row.cell(column)!r:.40}, but must hold a finite number "
            f"with a decimal {'point' if decimal == '.' else 'comma'}, or NA for a missing reading"
        )
    if np.isnan(values).all():
        raise ValueError(f"column {column + 1} holds no numbers")
    return values


def _warn_if_uneven(layout: Layout, frame: pd.DataFrame, columns: list[int], decimal: str) -> None:
    def at(k: int) -> tuple[int, str]:
        row = layout.table.rows[frame.index[k]]
        return row.line, " ".join(map(row.cell, columns))

    cells, found = frame[columns[0]], []
    if columns[0] in layout.stamps:
        cells = (
            cells.astype("string") + " " + frame[columns[1]].astype("string")
            if columns[1:]
            else cells.astype("string")
        )
    own = _cells.shown_decimal(row.cell(columns[0]) for row in layout.sample) or decimal
    for times in _times.seconds(cells) if columns[0] in layout.stamps else [_body.numbers(cells, own)]:
        lacking = np.flatnonzero(~np.isfinite(times))
        unread = [k for k in lacking if not (pd.isna(cells.iat[k]) or _cells.is_missing(str(cells.iat[k])))]
        found.append((unread, [] if unread else _times.uneven_steps(times)))
        if not any(map(len, found[-1])):
            return
    unread, uneven = min(found, key=lambda faults: tuple(map(len, faults)))
    if unread:
        cause = "line {} has {!r:.40} for a time, so the spacing is not checked".format(*at(unread[0]))
    else:
        cause = "the times are not evenly spaced: line {} has {!r} after {!r}".format(
            *at(uneven[0]), at(uneven[0] - 1)[1]
        )
    warnings.warn(f"{cause}. The rows are taken as evenly spaced, in their order", stacklevel=1)


def read(path: Path, choices: Choices) -> Contents:
    if choices.is_matrix:
        return _matrix(path)
    given = {"point": ".", "comma": ","}.get(choices.decimal or "")
    layout = _layout(path, given, choices.column)
    column, time_columns = choose_columns(layout, choices.column)
    frame = _body.readings(layout, decimal := given or _decimal(layout, [column]))
    require_size((len(frame),))
    values = _values(layout, frame, column, decimal)
    if time_columns:
        _warn_if_uneven(layout, frame, time_columns, decimal)
    origin = Origin(layout.table, frame.index, column, decimal, path.suffix.lower())
    return Contents(values, name=next(iter(layout.names(column)), None), table=origin)


def _matrix(path: Path) -> Contents:
    """All the columns, as a matrix. pandas and R number the rows, and pandas the columns too."""
    layout = _layout(path, None, "2")
    frame = _body.readings(layout, decimal := _decimal(layout, layout.numeric))
    grid = np.stack([_values(layout, frame, column, decimal) for column in range(layout.width)], axis=1)
    has_fractions = (grid % 1 > 0).any()  # a matrix of whole numbers may begin by counting
    is_unnamed = layout.headers and not layout.names(0)
    for axis, line, is_likely in ((1, grid[:, 0], has_fractions or is_unnamed), (0, grid[0], has_fractions)):
        if is_likely and min(grid.shape) > 2 and line[0] in (0, 1) and (np.diff(line) == 1).all():
            what = "column counts the rows" if axis else "row counts the columns"
            warnings.warn(f"the matrix's first {what}, so it is left out", stacklevel=1)
            return Contents(np.delete(grid, 0, axis))
    return Contents(grid)
