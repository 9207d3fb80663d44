"""How `deconvolve` grows with the data, each size in a new process."""

import multiprocessing

import numpy as np
from scipy import ndimage

import jaxstable as js

from .report import Table, duration, peak_bytes
from .timing import timed

SHAPES = ((512, 512), (1620, 1620), (3000, 4000), (256, 256, 256))


def measure(shape: tuple[int, ...]) -> list[object]:
    rng, psf = np.random.default_rng(0), js.psf.gaussian(1.5, len(shape))
    js.deconvolve(rng.normal(size=(8,) * len(shape)), psf, alpha=1, scale=1, weight=1, order=1, noise_std=1)
    idle = peak_bytes()
    blocks = rng.uniform(size=[n // 23 + 1 for n in shape]).astype(np.float32)
    truth = blocks[np.ix_(*(np.arange(n) // 23 for n in shape))]
    data = ndimage.gaussian_filter(truth, 1.5) + 0.02 * rng.standard_normal(shape, np.float32)

    result, seconds = timed(lambda: js.deconvolve(data, psf))
    peak, step = peak_bytes(), ""
    gain = 20 * np.log10((data - truth).std() / (result.value - truth).std())
    if gain <= 0:
        raise RuntimeError(f"the restoration of {shape} is no better than its data")
    if shape in SHAPES[:2]:
        step = duration(
            timed(lambda: js.deconvolve(data, psf, **result.settings))[1] / result.steps / data.size
        )
    memory = f"{peak / 1e9:.2f} GB, {(peak - idle) / data.size:.0f} bytes a node"
    return [" × ".join(map(str, shape)), duration(seconds), result.steps, step, memory]


def main() -> None:
    table = Table("Size", "Time", "Steps", "A step, for each node", "Peak memory")
    for shape in SHAPES:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            table.add(*pool.apply(measure, (shape,)))
