"""Blurred scenes as a detector reads them: with gain, outliers and saturation, and with a measured blur."""

import functools
from typing import Any, NamedTuple

import numpy as np
import scipy.signal

import jaxstable as js

from .restoration_cases import Floats, scenes

SIDE, LENGTH, MARGIN = 96, 600, 12
TROUBLES = ("gain", "outliers", "saturation", "background", "origin")
GAINS = (0.25, 50.0)


class Case(NamedTuple):
    name: str
    truth: Floats
    data: Floats
    psf: Floats | None  # as it was measured
    known: dict[str, Any]  # the arguments of `deconvolve` that give the true blur and noise
    troubles: tuple[str, ...]


@functools.cache
def _scenes(development: bool) -> list[tuple[str, Floats]]:
    return [pair for named in scenes(development).values() for pair in named.items()]


def _decays(rng: np.random.Generator) -> Floats:
    t = np.arange(LENGTH + 2 * MARGIN)
    onsets = rng.integers(40, LENGTH - 60, 3)
    return np.sum(
        [rng.uniform(0.2, 1) * (t >= k) * np.exp(-np.abs(t - k) / rng.uniform(15, 80)) for k in onsets], 0
    )


def _scene(rng: np.random.Generator, development: bool) -> tuple[str, Floats]:
    """It spans 0 to 1."""
    if rng.uniform() < 0.1:
        name, scene = "decays", _decays(rng)
    else:
        name, scene = _scenes(development)[rng.integers(len(_scenes(development)))]
        side = 2 * MARGIN + (SIDE if scene.ndim == 2 else LENGTH)
        scene = scene[::2, ::2] if scene.ndim == 2 else scene[::4]
        scene = scene[tuple(slice(k, k + side) for k in rng.integers(0, len(scene) - side, scene.ndim))]
    return name, (scene - scene.min()) / np.ptp(scene)


def _blur(rng: np.random.Generator, ndim: int, must_blur: bool) -> Floats | None:
    kind = rng.integers(4 if must_blur else 5)
    if kind < 2:
        return js.psf.gaussian((1.2, 2.0)[kind] * (3 - ndim), ndim)
    return (js.psf.disk(3, ndim), js.psf.motion(9, 30 * (ndim - 1), ndim), None)[kind - 2]


def _as_measured(rng: np.random.Generator, psf: Floats, troubles: tuple[str, ...]) -> Floats:
    if "origin" in troubles:
        psf = np.pad(psf, np.array([(0, 2 * rng.integers(2, 6))[:: rng.choice([-1, 1])] for _ in psf.shape]))
    if "background" in troubles:
        psf = np.pad(psf / psf.max(), 6) + 10 ** rng.uniform(-2.3, -1)
        psf += rng.choice([0, 0.002]) * rng.normal(size=psf.shape)
    return psf


def case(seed: int, troubles: tuple[str, ...], development: bool = False) -> Case:
    rng = np.random.default_rng([development, seed])
    name, scene = _scene(rng, development)
    psf, inner = _blur(rng, scene.ndim, bool({"origin", "background"} & {*troubles})), np.s_[MARGIN:-MARGIN]
    light = 10 ** rng.uniform(1.3, 3.7) * (scene + 10 ** rng.uniform(-3, -1))  # in counts
    blurred = light if psf is None else scipy.signal.fftconvolve(light, psf, "same").clip(0)
    truth, blurred = light[(inner,) * scene.ndim], blurred[(inner,) * scene.ndim]
    if "gain" in troubles:
        gain, offset = float(np.exp(rng.uniform(*np.log(GAINS)))), rng.choice([0.0, 100.0, 2000.0])
        read_noise = gain * rng.uniform(0.3, 4) * (rng.uniform() < 0.75)
        gain, offset, read_noise = (1.0, 0.0, 0.0) if rng.uniform() < 0.2 else (gain, offset, read_noise)
        data = offset + gain * rng.poisson(blurred) + read_noise * rng.normal(size=truth.shape)
        truth, known = offset + gain * truth, {"gain": gain, "offset": offset, "read_noise": read_noise}
    else:
        std = np.ptp(light) * 10 ** rng.uniform(-2.4, -1.1)
        data, known = blurred + std * rng.normal(size=truth.shape), {"gain": 0, "noise_std": std}
    if np.ptp(data) > 200 and rng.uniform() < 0.5 and known.get("noise_std", 1) >= 1:
        data = np.rint(data)
    known |= {"psf": psf, "outliers": "outliers" in troubles, "saturation": (None, None)}
    span = np.ptp(data)
    if "outliers" in troubles:
        count = max(2, round(data.size * 10 ** rng.uniform(-3.3, -1.6)))
        signs = rng.choice([1, rng.choice([-1, 1])], count)
        data.flat[rng.choice(data.size, count, replace=False)] += signs * span * rng.uniform(0.5, 5, count)
    if "saturation" in troubles:
        known["saturation"] = float(np.rint(np.quantile(data, rng.uniform(0.85, 0.97))))
        data = data.clip(max=known["saturation"])
    return Case(name, truth, data, None if psf is None else _as_measured(rng, psf, troubles), known, troubles)
