"""Writing files so that a failure leaves nothing behind."""

import contextlib
import itertools
import os
import secrets
import shutil
import stat
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import BinaryIO


def followed(path: Path) -> Path:
    """The file that a symbolic link leads to, which need not exist."""
    return Path(os.path.realpath(path)) if path.is_symlink() else path


def require_writable(path: Path) -> None:
    """Fail now, and not after the work is done."""
    if path.is_dir():
        raise ValueError(f"cannot write {path}: it is a folder")
    if path.exists() and not path.is_file():
        raise ValueError(f"cannot write {path}: it is not a regular file")
    if path.exists() and not os.access(path, os.W_OK):
        raise ValueError(f"cannot write {path}: it is write-protected")
    if followed(path).is_symlink():
        raise ValueError(f"cannot write {path}: its links form a loop")
    if not (folder := followed(path).parent).is_dir():
        raise ValueError(f"cannot write {path}: the folder {folder} does not exist")
    if not os.access(folder, os.W_OK):
        raise ValueError(f"cannot write {path}: no permission for the folder {folder}")


def require_apart(inputs: Mapping[str, Path | None], outputs: Mapping[str, Path | None]) -> None:
    """Refuse an output that is another of these, by whatever link or spelling. The keys name their roles."""
    files = [(role, path) for role, path in {**inputs, **outputs}.items() if path]
    for (role, other), (own, path) in itertools.combinations(files, 2):
        both_exist = path.exists() and other.exists()
        is_same = path.samefile(other) if both_exist else os.path.realpath(path) == os.path.realpath(other)
        if is_same and own in outputs:
            raise ValueError(f"cannot write {path}: it would replace the {role} {other}; choose another name")


def make_folder(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"cannot write into {folder}: it is a file, not a folder")
    folder.mkdir(parents=True, exist_ok=True)


def _take_permissions(old: Path, new: Path) -> None:
    status = old.stat()
    if hasattr(os, "chown"):
        for owner in (-1, status.st_uid):  # only root may give a file away, but a member may set its group
            with contextlib.suppress(OSError):
                os.chown(new, owner, status.st_gid)
    with contextlib.suppress(PermissionError):  # a drive that has no modes
        shutil.copystat(old, new)  # with any access list; writing renews the times
        if new.stat().st_gid != status.st_gid:  # what the old group might do is not for another
            new.chmod(stat.S_IMODE(status.st_mode) & ~stat.S_IRWXG)


@contextlib.contextmanager
def atomic(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place and the permissions of `path`, or of what it links to, once it is whole."""
    exists, path = path.exists(), followed(path)
    partial = path.with_name(f".jaxstable-{secrets.token_hex(8)}.partial")
    mode = 0o600 if exists else 0o666  # so nobody can open it who could not open the old one
    try:
        with open(partial, "x+b", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            if exists:
                _take_permissions(path, partial)
            yield file
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
