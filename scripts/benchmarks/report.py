"""The benchmarks' output, in the Markdown that the docs hold."""

import os
import platform
import re
import resource
import sys
from importlib import metadata
from pathlib import Path

_LIBRARIES = ("jaxstable", "jax", "numpy", "scipy", "numpyro", "blackjax", "scikit-image")
_PEERS = ("CUQIpy", "levy-stable", "levy-stable-jax", "scico", "astra-toolbox", "DeerLab", "pyeit", "algotom")


def version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    hardware = f"{os.cpu_count()} cores of {model[1] if model else platform.processor()}, {platform.system()}"
    versions = (f"{name} {version(name) or 'not installed'}" for name in _LIBRARIES + _PEERS)
    return f"{hardware}, Python {platform.python_version()}, {', '.join(versions)}."


def peak_bytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def figure(number: float) -> str:
    """Two digits, or all that come before the point."""
    return f"{number:,.0f}" if abs(number) >= 9.95 else f"{number:#.2g}"


def duration(seconds: float) -> str:
    size, unit = next(
        pair for pair in ((0.1, "s"), (1e-3, "ms"), (1e-6, "µs"), (0, "ns")) if seconds >= pair[0]
    )
    return f"{figure(seconds / {0.1: 1, 0: 1e-9}.get(size, size))} {unit}"


class Table:
    """Prints each row as it comes, since a benchmark may take minutes."""

    def __init__(self, *columns: str) -> None:
        print()
        self.add(*columns)
        print("|" + "---|" * len(columns))

    def add(self, *cells: object) -> None:
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
