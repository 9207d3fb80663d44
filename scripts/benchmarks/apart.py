"""A measurement in a new process, on this version of the package or on the released one."""

import io
import multiprocessing
import subprocess
import sys
import tarfile
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

RELEASED = "015e7c4"

_ROOT = Path(__file__).parents[2]


def begin(home: str = str(_ROOT)) -> None:
    """With the package that lies in `home`."""
    sys.path.insert(0, home)
    import jax

    import jaxstable as js

    if Path(js.__file__).parents[1] != Path(home):
        raise RuntimeError(f"the package was imported from {js.__file__}, and not from {home}")
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", js.ConvergenceWarning)


def apart(function: Callable[..., Any], *arguments: Any, released: bool = False) -> Any:
    """It sees no earlier compiled code or peak of memory."""
    with tempfile.TemporaryDirectory() as folder:
        if released:
            archive = subprocess.check_output(["git", "archive", RELEASED, "jaxstable"], cwd=_ROOT)
            with tarfile.open(fileobj=io.BytesIO(archive)) as files:
                files.extractall(folder, filter="data")
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            pool.apply(begin, (folder,) if released else ())
            return pool.apply(function, arguments)
