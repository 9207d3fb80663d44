"""Compiled code takes memory maps, of which Linux allows a process about 65,000. XLA aborts beyond that."""

import gc
from pathlib import Path

import jax

_MOST_SHARE = 0.7


def make_room() -> None:
    """Drop JAX's compiled code if the maps run short, as they do after some dozens of unlike problems."""
    try:
        limit = int(Path("/proc/sys/vm/max_map_count").read_text())
        used = Path("/proc/self/maps").read_bytes().count(b"\n")
    except OSError:  # another system
        return
    if used > _MOST_SHARE * limit:
        jax.clear_caches()
        gc.collect()
