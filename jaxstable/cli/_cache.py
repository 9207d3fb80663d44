"""JAX's cache of compiled code on disk, which spares a command's second run most of its start."""

import contextlib
import os
import re
import stat
import sys
from pathlib import Path

import jax

_MOST_BYTES = 20_000_000  # JAX looks at every entry whenever it adds one
_FOLDER, _SIZE = "jax_compilation_cache_dir", "jax_compilation_cache_max_size"
_LEAST_SECONDS = "jax_persistent_cache_min_compile_time_secs"


def _is_private(folder: Path) -> bool:
    """Whether only this user may write there, or put another folder in its place."""

    def holds_for(path: Path) -> bool:
        status = path.stat()
        if path == folder:
            return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
        # Many systems give each user a group of their own, which may write all over the home folder.
        writers = stat.S_IWOTH | (0 if status.st_gid == os.getegid() else stat.S_IWGRP)
        is_guarded = not status.st_mode & writers or bool(status.st_mode & stat.S_ISVTX)  # as /tmp is
        return status.st_uid in (0, os.geteuid()) and is_guarded

    return os.name == "nt" or all(map(holds_for, (folder, *folder.parents)))  # there modes do not tell


def _trusted(folder: Path) -> str | None:
    """Without its links, if it is private: JAX runs what it finds there."""
    with contextlib.suppress(OSError):  # it cannot be written
        for each in (*reversed(folder.parents), folder):
            each.mkdir(0o700, exist_ok=True)
        if _is_private(folder := folder.resolve()):
            return str(folder)
        print(
            f"jaxstable: warning: the cache {folder} is not used, since others may change it", file=sys.stderr
        )
    return None


def settings() -> dict[str, object]:
    """JAX's, for the user's cache folder, unless they already name another or turn the cache off."""
    named = jax.config.values[_FOLDER]
    own = {_LEAST_SECONDS: 0.0} | ({} if named else {_SIZE: _MOST_BYTES})
    found: dict[str, object] = {name: value for name, value in own.items() if name.upper() not in os.environ}
    if jax.config.values["jax_enable_compilation_cache"] and "://" not in str(named):  # a bucket has no mode
        base = Path(os.environ.get("XDG_CACHE_HOME", ""))
        base = base if base.is_absolute() else Path(os.path.expanduser("~/.cache"))
        found[_FOLDER] = _trusted(Path(named or base / "jaxstable")) if named or base.is_absolute() else None
    return found


def mends(warning: str) -> bool:
    """Whether it is about the cache, whose faults only cost time. JAX would never get over them."""
    if not (fault := re.match(r"Error (\w+) persistent compilation cache entry for '(.*?)'", warning)):
        return warning.startswith("Cache value for key")  # which is too large to keep
    with contextlib.suppress(OSError, ValueError):  # as in a named folder, which has no times of use
        folder = Path(jax.config.values[_FOLDER])
        if fault[1] == "reading":  # it names only the function, but has just noted the time for the entry
            used = max(folder.glob(f"{fault[2]}-*-atime"), key=lambda path: path.read_bytes()[::-1])
            used.with_name(used.name.removesuffix("atime") + "cache").unlink()
        elif jax.config.values[_SIZE] > 0:  # an entry that lacks its time stops all writing
            for entry in folder.glob("*-cache"):
                entry.with_name(entry.name.removesuffix("cache") + "atime").touch()
    return True
