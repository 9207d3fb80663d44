"""`deconvolve` with no settings on smooth signals with a few jumps, beside the best total variation.

For `decay`, TCSPC names a folder with Atto550_DNA.txt and irf.txt, from Fabio Steffen's Lifefit.
"""

import functools
import os
from pathlib import Path

import numpy as np
import scipy.signal

import jaxstable as js

from .report import Table, duration
from .timing import timed
from .total_variation import Floats, best_total_variation, psnr

CONDITIONS = (
    (300, 1.5, 0.02),
    (1000, 3.0, 0.01),
    (1000, 2.0, 0.05),
    (3000, 4.0, 0.02),
)  # length, blur, noise
MARGIN = 20
LIFETIMES, SHARES, CHANNEL = (1.01, 3.89), (0.29, 0.71), 0.02743484  # Lifefit's fit, in nanoseconds


def signals(rng: np.random.Generator, length: int) -> dict[str, Floats]:
    t = np.linspace(0, 1, length + 2 * MARGIN)

    def steps(count: int) -> Floats:
        return rng.uniform(-1, 1, count + 1)[np.searchsorted(np.sort(rng.uniform(0.1, 0.9, count)), t)]

    onsets, lives = rng.uniform(0.1, 0.8, (3, 1)), rng.uniform(0.05, 0.2, (3, 1))
    return {
        "Chirp with 4 jumps": np.sin(rng.uniform(15, 30) * t**1.5) + steps(4),
        "3 decays": ((t > onsets) * np.exp(-np.abs(t - onsets) / lives)).sum(axis=0),
        "Cubic with 2 jumps": np.polyval(np.poly(rng.uniform(size=3)), t) * 12 + steps(2),
    }


def main() -> None:
    rng, rows = np.random.default_rng(100), {}  # type: ignore[var-annotated]
    for length, width, noise_std in CONDITIONS:
        for name, scene in signals(rng, length).items():
            psf, scene = js.psf.gaussian(width, 1), (scene - scene.min()) / np.ptp(scene)
            truth, data = scene[MARGIN:-MARGIN], scipy.signal.fftconvolve(scene, psf, "same")[MARGIN:-MARGIN]
            result = js.deconvolve(data := data + noise_std * rng.normal(size=length), psf)
            lead = psnr(result.value, truth) - psnr(best_total_variation(data, psf, noise_std, truth), truth)
            rows.setdefault(name, []).append((lead, result.prior))
    table = Table("Signal", "Lead over the best TV", "Chosen")
    for name, pairs in rows.items():
        table.add(
            name, ", ".join(f"{lead:+.1f}" for lead, _ in pairs), ", ".join(prior for _, prior in pairs)
        )
    print(f"\nThe mean lead is {np.mean([lead for pairs in rows.values() for lead, _ in pairs]):+.1f} dB.")


def decay() -> None:
    """In the 500 channels from the 20th after the peak. A stair falls under a quarter as the fit does."""
    if "TCSPC" not in os.environ:
        raise SystemExit(__doc__)
    counts, response = (
        np.loadtxt(Path(os.environ["TCSPC"]) / name, skiprows=10)[:, 1]
        for name in ("Atto550_DNA.txt", "irf.txt")
    )
    table, first = Table("Channels", "Prior", "On stairs", "From the fit", "Time"), response.argmax() - 150
    for part in (slice(first, first + 1000), slice(None)):
        for prior in ("auto", "edges"):
            call = functools.partial(js.deconvolve, counts[part], response[part], origin="peak", prior=prior)
            result, seconds = timed(call)
            since = np.arange(20, 520)
            u = result.value[result.value.argmax() + since]
            fit = np.exp(-np.outer(since * CHANNEL, np.reciprocal(LIFETIMES))) @ SHARES
            fit *= u @ fit / (fit @ fit)
            stairs, gap = (
                np.mean(np.diff(u) / np.diff(fit) < 0.25),
                np.linalg.norm(u - fit) / np.linalg.norm(fit),
            )
            table.add(
                len(result.value),
                f"{prior}: {result.prior}",
                f"{stairs:.0%}",
                f"{gap:.1%}",
                duration(seconds),
            )
