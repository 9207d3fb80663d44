"""Reading the numbers of a table."""

import re
import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from ...base._types import Floats
from .._contents import Choices, Contents
from . import _body, _times
from ._cells import kind, shown_decimal
from ._columns import choose_columns
from ._delimiter import best_layout
from ._layout import Layout
from ._table import Origin, cell, read_table


def _decimal(layout: Layout, cells: Iterable[object]) -> str:
    own = [each for each in cells if isinstance(each, str) and kind(each) == "n"]
    if shown := shown_decimal(own) or shown_decimal(each for row in layout.sample for each in row):
        return shown
    # Semicolons go with decimal commas. Three decimals in some numbers and none in others are no format.
    usual, other = ",." if layout.table.delimiter == ";" else ".,"
    is_mixed = layout.table.delimiter != "," and not all(usual in each for each in own)
    if doubtful := [each for each in own if other in each or (is_mixed and usual in each)]:
        advice = "add --decimal comma or --decimal point"
        raise ValueError(f"{doubtful[0]!r} may show decimals or thousands; {advice}")
    return usual


def _values(layout: Layout, frame: pd.DataFrame, column: int, decimal: str) -> Floats:
    if (bad := frame.index[np.isinf(values := _body.numbers(frame[column], decimal))]).size:
        text, mark = cell(layout.table.rows[bad[0]], column), "point" if decimal == "." else "comma"
        wanted = f"a finite number with a decimal {mark}, or NA for a missing reading"
        raise ValueError(f"line {bad[0] + 1}, column {column + 1} holds {text!r:.40}, but must hold {wanted}")
    return values


def _warn_if_uneven(layout: Layout, frame: pd.DataFrame, columns: list[int], decimal: str) -> None:
    def at(k: int | np.integer) -> str:
        return f"{' '.join(cell(layout.table.rows[frame.index[k]], each) for each in columns)!r:.40}"

    cells, faults = frame[columns[0]], []
    if is_stamp := layout.kinds[columns[0]] == "d":
        cells = cells + " " + frame[columns[1]] if columns[1:] else cells
    decimal = shown_decimal(cell(row, columns[0]) for row in layout.sample) or decimal
    for times in _times.seconds(cells) if is_stamp else [_body.numbers(cells, decimal)]:
        unread = np.flatnonzero(np.isinf(times))
        faults.append((unread.size, unread if unread.size else _times.uneven_steps(times)))
        if not faults[-1][1].size:
            return
    is_unread, (k, *_) = min(faults, key=lambda each: (each[0], each[1].size))
    where = f"line {frame.index[k] + 1} has {at(k)}"
    cause = (
        f"not all known: {where} for a time" if is_unread else f"not evenly spaced: {where} after {at(k - 1)}"
    )
    warnings.warn(f"the times are {cause}. The rows are taken as evenly spaced, in their order", stacklevel=1)


def _without_labels(grid: Floats, layout: Layout) -> Floats:
    """pandas and R number the rows, and pandas the columns too. A matrix of whole numbers may begin so."""
    has_fractions, is_unnamed = (grid % 1 > 0).any(), layout.headers and not layout.names(0)
    for axis, line, is_likely in ((1, grid[:, 0], has_fractions or is_unnamed), (0, grid[0], has_fractions)):
        if is_likely and min(grid.shape) > 2 and line[0] in (0, 1) and (np.diff(line) == 1).all():
            what = "column counts the rows" if axis else "row counts the columns"
            warnings.warn(f"the matrix's first {what}, so it is left out", stacklevel=1)
            return np.delete(grid, 0, axis)
    return grid


def read(path: Path, choices: Choices) -> Contents:
    given = {"point": ".", "comma": ","}.get(choices.decimal or "")
    layout = best_layout(read_table(path), given, "2" if choices.is_matrix else choices.column)
    if not any(layout.first):
        end = layout.table.data[-60:].decode(errors="replace")
        raise ValueError(f"it holds no column of plain numbers: it ends in {end!r}")
    column, time_columns = (0, []) if choices.is_matrix else choose_columns(layout, choices.column)
    columns = list(range(layout.width)) if choices.is_matrix else [column]
    cells = [cell(row, k) for row in layout.sample for k in columns]
    frame = _body.readings(layout, decimal := given or _decimal(layout, cells))
    if not (given or re.search(r"\d[.,]", " ".join(cells))):  # the first mark may come in any row
        decimal = _decimal(layout, (x for k in columns if frame[k].dtype.kind not in "iuf" for x in frame[k]))
    values = [_values(layout, frame, k, decimal) for k in columns]
    if choices.is_matrix:
        return Contents(_without_labels(np.stack(values, axis=1), layout))
    if time_columns:
        _warn_if_uneven(layout, frame, time_columns, decimal)
    name = next(iter(layout.names(column)), "")
    heading = [cell(row, k) for row in layout.headers[-1:] for k in layout.columns("n")]
    if re.fullmatch(r"\D+ -?[\d.,]*([.,]\d+|\d(\0-?[\d.,]+)+)", "\0".join(heading)):  # a spoilt reading?
        warnings.warn(f"line {len(layout.above)}, {heading[0]!r:.40}, is taken as a header", stacklevel=1)
    return Contents(values[0], name=name, table=Origin(layout.table, frame.index, column, decimal))
