"""JAX's cache of compiled code on disk, which spares a command's second run most of its start."""

import contextlib
import os
import stat
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import jax
from jax.experimental.compilation_cache import compilation_cache

_MOST_BYTES = 300e6
_LEAST_SECONDS = "jax_persistent_cache_min_compile_time_secs"


def _trim(folder: Path, most_bytes: float) -> None:
    """Keep the newest entries. JAX's own limit needs another package."""
    with contextlib.suppress(OSError):  # as when another run trims too
        entries = [(path.stat(), path) for path in folder.glob("*-cache")]
        for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
            if (most_bytes := most_bytes - status.st_size) <= 0:
                path.unlink()


def _is_private(folder: Path) -> bool:
    """Whether only this user may write there, or put another folder in its place."""
    if not hasattr(os, "geteuid"):  # Windows, where modes do not tell
        return True

    def holds_for(path: Path) -> bool:
        status = path.stat()
        if path == folder:
            return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
        # Many systems give each user a group of their own, which may write all over the home folder.
        writers = stat.S_IWOTH | (0 if status.st_gid == os.getegid() else stat.S_IWGRP)
        is_guarded = not status.st_mode & writers or bool(status.st_mode & stat.S_ISVTX)  # as /tmp is
        return status.st_uid in (0, os.geteuid()) and is_guarded

    return all(map(holds_for, (folder, *folder.parents)))


def _trusted(folder: Path) -> Path | None:
    """Without its links, if it is private: JAX runs what it finds there."""
    try:
        for each in (*reversed(folder.parents), folder):
            if not each.is_dir():
                each.mkdir(0o700, exist_ok=True)
        if _is_private(folder := folder.resolve()):
            return folder
    except OSError:  # it cannot be written
        return None
    print(f"jaxstable: warning: the cache {folder} is not used, since others may change it", file=sys.stderr)
    return None


def _own_folder() -> Path | None:
    base = Path(os.environ.get("XDG_CACHE_HOME", ""))
    try:
        return _trusted((base if base.is_absolute() else Path.home() / ".cache") / "jaxstable")
    except RuntimeError:  # no home
        return None


@contextlib.contextmanager
def _configured(**settings: object) -> Iterator[None]:
    before = {name: jax.config.values[name] for name in settings}
    try:
        for name, value in settings.items():
            jax.config.update(name, value)
        compilation_cache.reset_cache()
        yield
    finally:
        for name, value in before.items():
            jax.config.update(name, value)
        compilation_cache.reset_cache()


@contextlib.contextmanager
def _mending(folder: Path | None) -> Iterator[None]:
    """A fault of the cache only costs time. But JAX never replaces an entry that was cut short."""
    show = warnings.showwarning

    def show_others(message: Warning | str, *rest: object) -> None:
        if "persistent compilation cache" not in str(message):
            show(message, *rest)  # type: ignore[arg-type]
        elif folder is not None and "reading" in str(message):
            _trim(folder, 0)

    with warnings.catch_warnings():
        warnings.showwarning = show_others  # type: ignore[assignment]
        yield


@contextlib.contextmanager
def keeping_compiled_code() -> Iterator[None]:
    """In the user's cache folder, unless JAX's own settings name another or turn the cache off."""
    settings: dict[str, object] = {} if _LEAST_SECONDS.upper() in os.environ else {_LEAST_SECONDS: 0.0}
    named, own = jax.config.values["jax_compilation_cache_dir"], None
    if jax.config.values["jax_enable_compilation_cache"] and "://" not in str(named):  # a bucket has no mode
        folder = _trusted(Path(named)) if named else (own := _own_folder())
        settings["jax_compilation_cache_dir"] = folder and str(folder)
    if own is not None:
        _trim(own, _MOST_BYTES)
    with _configured(**settings), _mending(own):
        yield
