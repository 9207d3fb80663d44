"""How `deconvolve` grows with the data, each size in a new process, and beside the released version."""

import numpy as np
from scipy import ndimage

import jaxstable as js

from .apart import apart
from .report import Table, duration, peak_bytes
from .timing import timed

SHAPES = ((512, 512), (1620, 1620), (3000, 4000))
COLUMNS = ("Size", "Time", "For each node", "Steps", "Gain", "Peak memory")


def measure(shape: tuple[int, ...]) -> list[object]:
    rng, psf = np.random.default_rng(0), js.psf.gaussian(1.5, len(shape))
    js.deconvolve(rng.normal(size=(8,) * len(shape)), psf, alpha=1, scale=1, weight=1, order=1, noise_std=1)
    idle = peak_bytes()
    blocks = rng.uniform(size=[n // 23 + 1 for n in shape]).astype(np.float32)
    truth = blocks[np.ix_(*(np.arange(n) // 23 for n in shape))]
    data = ndimage.gaussian_filter(truth, 1.5) + 0.02 * rng.standard_normal(shape, np.float32)

    result, seconds = timed(lambda: js.deconvolve(data, psf))
    peak = peak_bytes()
    gain = 20 * np.log10((data - truth).std() / (result.value - truth).std())
    if gain <= 0:
        raise RuntimeError(f"the restoration of {shape} is no better than its data")
    memory = f"{peak / 1e9:.2f} GB, {(peak - idle) / data.size:.0f} bytes a node"
    return [duration(seconds), duration(seconds / data.size), result.steps, f"{gain:.1f} dB", memory]


def main() -> None:
    table = Table(*COLUMNS)
    for shape in SHAPES:
        table.add(" × ".join(map(str, shape)), *apart(measure, shape))
    table.add("Released, " + " × ".join(map(str, SHAPES[2])), *apart(measure, SHAPES[2], released=True))


def volume() -> None:
    Table(*COLUMNS).add("256³", *measure((256,) * 3))
