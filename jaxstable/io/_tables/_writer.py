"""Writing a table with one column restored."""

import csv
import io
import re
from typing import BinaryIO

import numpy as np

from .._contents import Contents
from ._cells import kind
from ._table import BLANKS, INCHES, KEEP_BYTES

_DELIMITERS = {".csv": ",;", ".tsv": "\t"}
# At its start, or where a spreadsheet may split it at another delimiter than ours.
_FORMULA = re.compile(r'(^[\s"]*(?=[=+\-@＝＋－＠])|[,;\t\n]"?(?=[=@]|[+-][^;\t\n]*[A-DF-Za-df-z(]))')


def require_can_hold(contents: Contents) -> None:
    if len(shape := contents.values.shape) > 1 + contents.is_matrix:
        raise ValueError(f"text holds one column of values, but the data have shape {shape}; use .npy")


def _as_text(cell: str) -> str:
    """An apostrophe keeps a spreadsheet from running a cell as a formula."""
    is_safe = not _FORMULA.search(cell) or kind(cell) in "mn" or cell.lower() == "-inf"
    return cell if is_safe else _FORMULA.sub(r"\1'", cell)


def write(suffix: str, file: BinaryIO, values: np.ndarray, like: Contents) -> None:
    if like.table is None:
        return np.savetxt(file, values, "%s", _DELIMITERS.get(suffix, BLANKS)[0])
    table, places, column, decimal = like.table
    delimiter = table.delimiter  # unless the output's name asks for another
    if suffix != table.path.suffix.lower() and delimiter not in _DELIMITERS.get(suffix, delimiter):
        delimiter = "\t" if suffix == ".tsv" else ";" if decimal == "," else ","
    empty = 2 * INCHES * (delimiter == BLANKS)  # which would else vanish between the blanks
    rows = [[_as_text(each) or empty for each in row] for row in table.rows]
    for place, value in zip(places, values.tolist(), strict=True):
        rows[place] += [empty] * (column + 1 - len(rows[place]))
        rows[place][column] = repr(value).replace(".", decimal)
    text, newline = io.StringIO(), "\r\n" if b"\r\n" in table.data else "\n"
    csv.writer(text, delimiter=delimiter, lineterminator=newline).writerows(rows)
    file.write(text.getvalue().replace(INCHES, '"').encode(table.codec, KEEP_BYTES))
