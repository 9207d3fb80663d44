"""Writing a table with one column restored."""

import re
from typing import BinaryIO

import numpy as np

from .._contents import Contents
from . import _cells
from ._delimiter import BLANKS, Row
from ._table import Table

_DELIMITERS = {".csv": ",;", ".tsv": "\t"}
_FORMULA = re.compile(r'^([\s"]*)(?=[=+\-@＝＋－＠])')
# A spreadsheet may split a cell at another delimiter than ours.
_INNER_FORMULA = re.compile(r'([,;\t\n]"?)(?=[=@]|[+-][^;\t\n]*[A-DF-Za-df-z(])')


def require_can_hold(contents: Contents) -> None:
    if (shape := contents.values.shape)[1:]:
        raise ValueError(f"text holds one column of values, but the data have shape {shape}; use .npy")


def _as_text(cell: str) -> str:
    """An apostrophe keeps a spreadsheet from running a cell as a formula."""
    if not re.search(r"[=+\-@＝＋－＠]", cell) or _cells.is_number(cell) or _cells.is_missing(cell):
        return cell
    return _INNER_FORMULA.sub(r"\1'", _FORMULA.sub(r"\1'", cell))


def _quoted(cell: str, delimiter: str) -> str:
    if delimiter in cell or '"' in cell or "\n" in cell:
        return '"' + cell.replace('"', '""') + '"'
    return cell


def _delimiter(table: Table, suffix: str) -> str:
    """The input's, unless the output's name asks for another."""
    if suffix == table.suffix or table.delimiter in _DELIMITERS.get(suffix, table.delimiter):
        return table.delimiter
    return "\t" if suffix == ".tsv" else ";" if table.decimal == "," else ","


def write(suffix: str, file: BinaryIO, values: np.ndarray, like: Contents) -> None:
    table = like.table
    if table is None:
        rows = [Row(line, []) for line in range(len(values))]
        table = Table(rows, rows)
    delimiter = _delimiter(table, suffix)
    restored = dict(zip((row.line for row in table.readings), values.tolist(), strict=True))
    lines = []
    for row in table.rows:
        cells = [_as_text(cell) for cell in row.cells]
        if row.line in restored:
            cells += [""] * (table.column + 1 - len(cells))
            cells[table.column] = repr(restored[row.line]).replace(".", table.decimal)
        if row.line == 1 and row[0].startswith("sep="):  # Excel's way to declare the delimiter
            lines.append(f"sep={delimiter}")
        elif delimiter == BLANKS:  # such cells have kept their quotes
            lines.append(delimiter.join(cells))
        else:
            if table.delimiter == BLANKS:
                cells = [cell.strip('"') for cell in cells]
            lines.append(delimiter.join(_quoted(cell, delimiter) for cell in cells))
    file.write(table.encoding.encode("\n".join(lines) + "\n"))
