"""Results on disk: an .npz with the arrays, and a JSON text that says where each belongs.

The format knows only the public names of a result's attributes, and so outlives their classes.
"""

import contextlib
import json
import math
import os
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..base import _arguments, _output

VERSION = 2
_FORMAT, _INDEX = "jaxstable result", "index"

Record = dict[str, Any]  # of numbers, texts, arrays and None, and tuples and dicts of those


def _encoded(item: Any, place: str, arrays: dict[str, np.ndarray]) -> Any:
    if item is None or isinstance(item, (bool, int, str)):
        return item
    if isinstance(item, float):
        return item if math.isfinite(item) else {"number": str(item)}
    if isinstance(item, Mapping):
        names = (name if name.isascii() and name.isidentifier() else str(k) for k, name in enumerate(item))
        pairs = zip(item.items(), names, strict=True)
        return {"dict": {key: _encoded(each, f"{place}.{name}", arrays) for (key, each), name in pairs}}
    if isinstance(item, (tuple, list)):
        return {"tuple": [_encoded(each, f"{place}.{k}", arrays) for k, each in enumerate(item)]}
    array = np.asarray(item)
    arrays[place[1:]] = array.astype(np.float32) if array.dtype.kind == "V" else array  # .npy has no bfloat16
    return {"array": place[1:]}


def _decoded(item: Any, arrays: Mapping[str, np.ndarray]) -> Any:
    if not isinstance(item, dict):
        return item
    ((kind, content),) = item.items()
    if kind == "dict":
        return {name: _decoded(each, arrays) for name, each in content.items()}
    if kind == "tuple":
        return tuple(_decoded(each, arrays) for each in content)
    return {"number": float, "array": arrays.__getitem__}[kind](content)


def as_path(path: object) -> Path:
    if not isinstance(path, (str, os.PathLike)):
        raise ValueError(f"path must be the name of a file, got {type(path).__name__}")
    return Path(path).expanduser()


def write(path: Path, kind: str, record: Record) -> None:
    if _arguments.is_traced(record):
        raise ValueError("a result cannot be saved under jit, vmap or grad. Return it, and save it then")
    _output.require_writable(path)
    arrays: dict[str, Any] = {}
    index = {"format": _FORMAT, "version": VERSION, "kind": kind, "result": _encoded(record, "", arrays)}
    with _output.atomic(path) as file:
        np.savez(file, allow_pickle=False, **{_INDEX: json.dumps(index)}, **arrays)


@contextlib.contextmanager
def opened(path: Path) -> Iterator[Mapping[str, np.ndarray]]:
    """The arrays of an .npz whose checksums hold. What fails inside counts as damage."""
    if not path.is_file():
        raise ValueError(f"cannot read {path}: there is no such file")
    with path.open("rb") as file:
        try:
            with np.load(file, allow_pickle=False) as arrays:
                if arrays.zip.testzip():
                    raise zipfile.BadZipFile
                yield arrays
        except Exception:  # NumPy, zipfile and zlib raise all kinds
            raise damaged(path) from None


def read(path: Path) -> tuple[str, Record]:
    """The kind of result, and its record."""
    with opened(path) as arrays:
        index = json.loads(arrays[_INDEX].item()) if _INDEX in arrays else {}
        is_ours = index.get("format") == _FORMAT
        if is_ours and index["version"] <= VERSION:
            return index["kind"], _decoded(index["result"], arrays)
    if not is_ours:
        raise ValueError(f"cannot read {path}: it was not written by a result's save. Open it with np.load")
    raise ValueError(
        f"cannot read {path}: it has format {index['version']}, from a newer jaxstable. Upgrade that"
    )


UNREADABLE = (ValueError, KeyError, TypeError, AttributeError)


def damaged(path: Path) -> ValueError:
    return ValueError(f"cannot read {path}: it is damaged or cut short, or is no saved result")
