"""Writing files so that a failure leaves nothing behind."""

import contextlib
import itertools
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import BinaryIO

_NUMBERS = itertools.count()  # several files may be open at once


def require_writable(path: Path) -> None:
    """Fail now, and not after the work is done."""
    if path.is_dir():
        raise ValueError(f"cannot write {path}: it is a folder")
    if path.exists() and not path.is_file():
        raise ValueError(f"cannot write {path}: it is not a regular file")
    if not path.parent.is_dir():
        raise ValueError(f"cannot write {path}: the folder {path.parent} does not exist")
    if not os.access(path.parent, os.W_OK):
        raise ValueError(f"cannot write {path}: no permission for the folder {path.parent}")


def require_apart(path: Path, others: Mapping[str, Path | None]) -> None:
    """Refuse to write over any of `others`, by whatever link or spelling. The keys say what they are."""
    for role, other in others.items():
        if other is None:
            continue
        both_exist = path.exists() and other.exists()
        if path.samefile(other) if both_exist else os.path.realpath(path) == os.path.realpath(other):
            raise ValueError(f"cannot write {path}: it would replace the {role} {other}; choose another name")


def make_folder(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"cannot write into {folder}: it is a file, not a folder")
    folder.mkdir(parents=True, exist_ok=True)


@contextlib.contextmanager
def atomic(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is whole."""
    partial = path.with_name(f".jaxstable-{os.getpid()}-{next(_NUMBERS)}.partial")
    try:
        with partial.open("w+b") as file:
            yield file
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
