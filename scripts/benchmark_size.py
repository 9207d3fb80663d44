"""How `deconvolve` grows with the data, each size in a new process: python scripts/benchmark_size.py"""

import multiprocessing
import resource
import time

import numpy as np
from scipy import ndimage

import jaxstable as js

SHAPES = ((512, 512), (1620, 1620), (3000, 4000), (256, 256, 256))


def peak_bytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def measure(shape: tuple[int, ...]) -> None:
    rng, psf = np.random.default_rng(0), js.psf.gaussian(1.5, len(shape))
    js.deconvolve(rng.normal(size=(8,) * len(shape)), psf, alpha=1, scale=1, weight=1, order=1, noise_std=1)
    idle = peak_bytes()
    blocks = rng.uniform(size=[n // 23 + 1 for n in shape]).astype(np.float32)
    truth = blocks[np.ix_(*(np.arange(n) // 23 for n in shape))]
    data = ndimage.gaussian_filter(truth, 1.5) + 0.02 * rng.standard_normal(shape, np.float32)

    began = time.perf_counter()
    result = js.deconvolve(data, psf)
    seconds, peak = time.perf_counter() - began, peak_bytes()
    gain = 20 * np.log10((data - truth).std() / (result.value - truth).std())
    line = f"{shape!s:16}{seconds:5.0f} s, {result.steps} steps, {gain:+.1f} dB, peak {peak / 1e9:.2f} GB"
    line += f", {(peak - idle) / data.size:.0f} bytes a node"
    if shape in SHAPES[:2]:
        began = time.perf_counter()
        js.deconvolve(data, psf, **result.settings)
        line += f", {(time.perf_counter() - began) / result.steps / data.size * 1e9:.0f} ns a node and step"
    print(line, flush=True)


def main() -> None:
    for shape in SHAPES:
        process = multiprocessing.get_context("spawn").Process(target=measure, args=(shape,))
        process.start()
        process.join()


if __name__ == "__main__":
    main()
