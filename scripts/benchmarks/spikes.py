"""`deconvolve` with no settings on spikes and on stars, beside an L1 penalty with its best weight.

The penalty is solved to convergence, and is told the background. It shares no code with the package.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy.fft
import scipy.signal
from jax import Array

import jaxstable as js

from .report import Table, duration
from .timing import timed
from .total_variation import Floats, psnr

SEEDS, LENGTH, SIDE, SKY = range(100, 104), 600, 128, 0.01
TRACES = ((10, 4, 0.02), (20, 3, 0.01), (20, 4, 0.05), (40, 2.5, 0.03), (15, 5, 0.1))  # spikes, width, noise
FIELDS = ((50, 1.5, 0.01), (150, 1.3, 0.005), (30, 2.0, 0.02), (80, 2.0, 0.003))
ROUND, MAX_ROUNDS, SETTLED_DB = 1000, 12, 0.02


class Case(NamedTuple):
    truth: Floats
    psf: Floats
    data: Floats
    noise_std: float
    background: float


def _seen(rng: np.random.Generator, truth: Floats, psf: Floats, noise: float, background: float) -> Case:
    """`noise` is over the peak that a spike of height 1 makes."""
    data = scipy.signal.fftconvolve(truth, psf, "same") + noise * psf.max() * rng.normal(size=truth.shape)
    return Case(truth, psf, data + background, noise * psf.max(), background)


def traces(count: int, width: float, noise: float) -> Iterator[Case]:
    x = np.arange(-round(5 * width), round(5 * width) + 1) / width
    for rng in map(np.random.default_rng, SEEDS):
        truth = np.zeros(LENGTH)
        truth[rng.choice(LENGTH, count, replace=False)] = rng.choice([-1, 1], count) * rng.uniform(
            0.2, 1, count
        )
        yield _seen(rng, truth, (1 - x * x) * np.exp(-x * x / 2), noise, 0.0)


def fields(count: int, width: float, noise: float) -> Iterator[Case]:
    for rng in map(np.random.default_rng, SEEDS[:2]):
        truth = np.zeros((SIDE, SIDE))
        truth.flat[rng.choice(truth.size, count, replace=False)] = 10 ** rng.uniform(-1.3, 0, count)
        yield _seen(rng, truth, js.psf.gaussian(width), noise, SKY)


@jax.jit
def _fista(transfer: Array, data: Array, seen: Array, weight: float, least: float, state: tuple) -> tuple:
    def blurred(u: Array, transfer: Array) -> Array:
        return jnp.fft.irfftn(transfer * jnp.fft.rfftn(u), u.shape)

    def step(_: int, state: tuple) -> tuple:
        u, ahead, count = state
        rate = 1 / jnp.abs(transfer).max() ** 2
        moved = ahead - rate * blurred(seen * (blurred(ahead, transfer) - data), transfer.conj())
        new = jnp.maximum(jnp.sign(moved) * jnp.maximum(jnp.abs(moved) - rate * weight, 0), least)
        return new, new + count / (count + 3) * (new - u), count + 1

    return jax.lax.fori_loop(0, ROUND, step, state)


def best_l1(case: Case, least: float) -> float:
    """The PSNR of FISTA (Beck and Teboulle 2009), with no value below `least`."""
    truth, psf, shape = case.truth, case.psf, np.add(case.data.shape, case.psf.shape)
    shape = [scipy.fft.next_fast_len(size, real=True) for size in shape]
    spread, data, seen = (
        np.pad(each, [(0, full - n) for full, n in zip(shape, each.shape, strict=True)]).astype(np.float32)
        for each in (psf, case.data - case.background, np.ones(truth.shape))
    )
    transfer = scipy.fft.rfftn(np.roll(spread, [-(n // 2) for n in psf.shape], range(psf.ndim)))
    u, best = np.zeros_like(data), -np.inf
    for octave in np.arange(3, -2.5, -0.5):
        state, scores = (u, u, np.float32(0)), [np.inf, 0.0]
        while len(scores) <= MAX_ROUNDS and abs(scores[-1] - scores[-2]) > SETTLED_DB:
            state = _fista(
                transfer, data, seen, float(2**octave * case.noise_std * np.linalg.norm(psf)), least, state
            )
            scores.append(psnr(np.asarray(u := state[0])[tuple(map(slice, truth.shape))], truth))
        if scores[-1] < best - 1:
            break
        best = max(best, scores[-1])
    return best


def main() -> None:
    table = Table(
        "Scene", "Spikes", "Width", "Noise", "Lead over the best L1", "If that is non-negative", "Time"
    )
    for name, make, kinds in (("Ricker", traces, TRACES), ("Stars", fields, FIELDS)):
        leads: list[list[float]] = []
        for kind in kinds:
            rows, times = [], []
            for case in make(*kind):
                result, seconds = timed(functools.partial(js.deconvolve, case.data, case.psf))
                ours = psnr(result.value - case.background, case.truth)
                rows.append([ours - best_l1(case, least) for least in (-np.inf, 0.0)[: case.truth.ndim]])
                times.append(seconds)
                if result.prior != "spikes":
                    print(f"It chose {result.prior}.")
            plain, *positive = (", ".join(f"{lead:+.1f}" for lead in each) for each in np.transpose(rows))
            table.add(name, *kind[:2], f"{kind[2]:.1%}", plain, "".join(positive), duration(min(times)))
            leads += rows
        summaries = (
            f"mean {each.mean():+.1f}, median {np.median(each):+.1f}" for each in np.transpose(leads)
        )
        table.add(f"{name}, all", "", "", "", *[*summaries, ""][:2], "")
