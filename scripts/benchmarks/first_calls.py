"""What a first call costs in a new process, beside the released version, and a command's second run."""

import functools
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
from PIL import Image
from scipy import ndimage, stats
from skimage import data

import jaxstable as js

from .apart import apart
from .report import Table, duration, peak_bytes
from .timing import timed

ROUNDS, LATER_CALLS = 3, 3

Call = Callable[[], Any]


def _map(make: Callable[[], js.problems.Problem], alpha: float, scale: float) -> Call:
    problem = make()
    return lambda: js.find_map(
        js.Posterior(problem.likelihood, js.DifferencePrior(alpha, scale)), problem.init
    )


def _fit(**held: float) -> Call:
    x = stats.levy_stable.rvs(1.5, held.get("beta", 0.5), size=10_000, random_state=0)
    return lambda: js.stable.fit(x, beta=held.get("beta"))


def _elliptic(wrap: Callable[[Any], Any]) -> Call:
    k = np.exp(np.random.default_rng(0).normal(size=(128, 128)))
    return functools.partial(wrap(lambda k: js.solve_elliptic(k, 1.0, 1 / 127)), k)


CASES: dict[str, Callable[[], Call]] = {
    "`find_map`, the paper's signal": lambda: _map(js.problems.deconvolution_1d, 1.5, 0.01),
    "`find_map`, the paper's picture": lambda: _map(js.problems.deconvolution_2d, 0.8, 0.01),
    "`stable.fit`": _fit,
    "`stable.fit` with β = 0": lambda: _fit(beta=0.0),
    "`solve_elliptic` at 128²": lambda: _elliptic(lambda solve: solve),
    "The same under `jit`": lambda: _elliptic(jax.jit),
}


def _seconds(name: str) -> tuple[float, float]:
    """Of the first call and of a later one. After a long call, one more shows that well enough."""
    jax.block_until_ready(jax.numpy.zeros(1))  # JAX's own start
    call = CASES[name]()
    first, second = timed(call)[1], timed(call)[1]
    return first, second if second > 1 else min(timed(call)[1] for _ in range(LATER_CALLS))


def main() -> None:
    table = Table("Call", "First", "Released", "Ratio", "Later", "Released")
    for name in CASES:
        runs = [[apart(_seconds, name, released=each) for each in (False, True)]]
        while len(runs) < ROUNDS and runs[0][1][1] < 1:
            runs.append([apart(_seconds, name, released=each) for each in (False, True)])
        (first, later), (old_first, old_later) = np.median(runs, axis=0)
        times = [duration(each) for each in (first, old_first, later, old_later)]
        table.add(name, *times[:2], f"{first / old_first:.2f}", *times[2:])


def commands() -> None:
    table = Table("Command", "First run", "Second", "Ratio")
    picture = ndimage.gaussian_filter(data.camera()[::2, ::2].astype(float), 2)
    picture += np.random.default_rng(0).normal(0, 2, picture.shape)
    for command in ("demo", "deconvolve photo.png --psf gaussian:2 -o sharp.png"):
        with tempfile.TemporaryDirectory() as folder:
            Image.fromarray(picture.round().clip(0, 255).astype(np.uint8)).save(Path(folder, "photo.png"))
            env = os.environ | {"XDG_CACHE_HOME": folder, "PYTHONPATH": str(Path(js.__file__).parents[1])}
            env.pop("JAX_COMPILATION_CACHE_DIR", None)
            whole = [sys.executable, "-m", "jaxstable", *command.split()]
            run = functools.partial(
                subprocess.check_output, whole, cwd=folder, env=env, stderr=subprocess.STDOUT
            )
            first, second = timed(run)[1], timed(run)[1]
        table.add(f"`jaxstable {command}`", duration(first), duration(second), f"{second / first:.2f}")


def many_shapes() -> None:
    """`find_map` on 500 lengths, each of which compiles."""
    table, prior = Table("Lengths so far", "Peak memory", "Programs alive"), js.DifferencePrior(1.0, 0.01)
    for count in range(1, 501):
        readings = np.repeat([0.0, 1.0], [20, count]) + np.random.default_rng(count).normal(
            0, 0.05, 20 + count
        )
        likelihood = js.GaussianLikelihood(js.Convolution(np.ones(3) / 3), readings, 0.05)
        js.find_map(js.Posterior(likelihood, prior), 0 * readings)
        if count in (1, 50) or not count % 100:
            alive = (each.hlo_modules()[0].name for each in jax.devices()[0].client.live_executables())
            table.add(count, f"{peak_bytes() / 1e9:.1f} GB", sum(name == "jit_solve" for name in alive))
