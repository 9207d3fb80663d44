"""A table as it was read, kept so that it can be written again with one column restored."""

import dataclasses

from ._delimiter import Row
from ._encoding import Encoding


@dataclasses.dataclass(frozen=True)
class Table:
    rows: list[Row]  # all, from the title to the footer
    readings: list[Row]  # one for each value
    column: int = 0
    delimiter: str = ","
    decimal: str = "."
    encoding: Encoding = dataclasses.field(default_factory=Encoding)
    suffix: str = ""
