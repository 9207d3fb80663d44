"""How `jaxstable deconvolve` grows with the frames of a movie, each length in a new process."""

import contextlib
import io
import tempfile
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage

from jaxstable import cli

from .apart import apart
from .report import Table, duration, peak_bytes
from .timing import timed

SIDE, LENGTHS = 256, (8, 64, 512)


def frame(number: int) -> tuple[np.ndarray, np.ndarray]:
    """The truth, and what a 16-bit camera saves of it."""
    rng, cells = np.random.default_rng(number), np.arange(SIDE) // 23
    truth = rng.uniform(1000, 5000, (cells[-1] + 1,) * 2)[np.ix_(cells, cells)]
    return truth, np.rint(ndimage.gaussian_filter(truth, 1.5) + rng.normal(0, 80, truth.shape)).astype(
        np.uint16
    )


def measure(length: int) -> list[object]:
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.tif"), Path(folder, "out.tif")
        frames, shape = (frame(number)[1] for number in range(length)), (length, SIDE, SIDE)
        tifffile.imwrite(source, frames, shape=shape, dtype=np.uint16, imagej=True, metadata={"axes": "TYX"})
        line = ["deconvolve", str(source), "--psf", "gaussian:1.5", "-o", str(target), "--quiet"]
        with contextlib.redirect_stdout(io.StringIO()):
            status, seconds = timed(lambda: cli.main(line))
        if status:
            raise RuntimeError(f"the command failed on {length} frames")
        peak, size, last = peak_bytes(), source.stat().st_size, tifffile.imread(target, key=length - 1)
    truth, data = frame(length - 1)
    gain = 20 * np.log10((data - truth).std() / (last - truth).std())
    return [f"{size / 1e6:.0f} MB", duration(seconds), f"{gain:.1f} dB", f"{peak / 1e6:.0f} MB"]


def main() -> None:
    table = Table(f"Frames of {SIDE} × {SIDE}", "File", "Time", "Gain in the last", "Peak memory")
    for length in LENGTHS:
        table.add(length, *apart(measure, length))
