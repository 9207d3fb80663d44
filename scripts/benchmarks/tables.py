"""The command's reading of a table of a million rows, beside `pandas.read_csv` when told the file's form."""

import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxstable import io

from .report import Table, duration, figure
from .timing import median_seconds

ROWS = 1_000_000


def files() -> Iterator[tuple[str, bytes, dict[str, Any]]]:
    """Each one's name, its bytes, and what pandas must be told."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"time": np.arange(ROWS) / 100, "level": rng.normal(size=ROWS).cumsum()})
    yield "Times and values, all digits", frame.to_csv(index=False).encode(), {}
    frame = frame.round(3)
    yield "The same, three decimals", frame.to_csv(index=False).encode(), {}
    yield "One column", frame["level"].to_csv(index=False).encode(), {}
    yield "Blanks", frame.to_csv(index=False, sep=" ").encode(), {"sep": r"\s+"}
    form: dict[str, Any] = {"sep": ";", "decimal": ","}
    text = "Messung 7\r\n\r\n" + frame.to_csv(index=False, lineterminator="\r\n", **form)
    yield "A title, semicolons and decimal commas", text.encode(), form | {"skiprows": 2}
    yield "The same in UTF-16", text.encode("utf-16"), form | {"skiprows": 2, "encoding": "utf-16"}
    gaps = frame.assign(level=frame["level"].mask(rng.random(ROWS) < 0.01))
    yield "1% missing", gaps.to_csv(index=False).encode(), {}
    dated = frame.assign(time=pd.date_range("2024-01-01", periods=ROWS, freq="s"))
    yield "ISO dates", dated.to_csv(index=False).encode(), {"parse_dates": ["time"]}
    yield "A footer", f"{frame.to_csv(index=False)}Total,7\n".encode(), {"nrows": ROWS}


def read(path: Path) -> np.ndarray:
    with warnings.catch_warnings(action="ignore"), io.opened(path, io.Choices()) as contents:
        return contents.values[()]


def measure(path: Path, told: dict[str, Any]) -> list[str]:
    np.testing.assert_allclose(read(path), pd.read_csv(path, **told)["level"], rtol=1e-12)
    times = median_seconds({"ours": lambda: read(path), "pandas": lambda: pd.read_csv(path, **told)}, 3, 2)
    return [duration(times["ours"]), duration(times["pandas"]), figure(times["ours"] / times["pandas"])]


def main() -> None:
    table = Table("File", "jaxstable", "pandas", "Ratio")
    with tempfile.TemporaryDirectory() as folder:
        for name, content, told in files():
            (path := Path(folder, "in.csv")).write_bytes(content)
            table.add(name, *measure(path, told))
