"""Unlike forward models on piecewise-smooth truths: one set to develop on, and another to report on."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy import ndimage, signal
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter
from skimage import draw

import jaxstable as js

Floats = NDArray[np.float64]
Forward = Callable[[Any], Any]

SIDE, LENGTH, CUBE = 96, 256, 28


class Case(NamedTuple):
    name: str
    forward: Forward
    data: NDArray[Any]
    truth: Floats


def _smooth(rng: np.random.Generator, shape: tuple[int, ...], size: float) -> Floats:
    field = gaussian_filter(rng.normal(size=shape), shape[0] / 6)
    return size * (field - field.mean()) / field.std()


def _painted(rng: np.random.Generator, regions: list[NDArray[np.bool_]]) -> Floats:
    """Each region has a level of its own, and varies smoothly around it. It spans 0 to 1."""
    shape = regions[0].shape
    truth = _smooth(rng, shape, 0.02)
    for region in regions:
        level = rng.choice([-1, 1, 1]) * rng.uniform(0.3, 1)
        truth = np.where(region, level + _smooth(rng, shape, 0.06), truth)
    return (truth - truth.min()) / np.ptp(truth)


def scene(rng: np.random.Generator, ndim: int, *, polygons: bool) -> Floats:
    if ndim == 1:
        ends = np.sort(rng.choice(np.arange(8, LENGTH, 12), 8, replace=False) + rng.integers(0, 5, 8))
        return _painted(rng, [(np.arange(LENGTH) >= end) for end in ends])
    side = SIDE if ndim == 2 else CUBE
    places, regions = np.moveaxis(np.indices((side,) * ndim), 0, -1) / side, []
    for number in range(6):
        centre, radii = rng.uniform(0.2, 0.8, ndim), rng.uniform(0.07, 0.25, ndim)
        if polygons and ndim == 2 and number % 2:
            turns = np.linspace(0, 2 * np.pi, rng.integers(3, 6), endpoint=False) + rng.uniform(0, 6)
            corners = centre + 1.3 * radii * np.c_[np.cos(turns), np.sin(turns)]
            regions.append(draw.polygon2mask((side, side), side * corners))
        else:
            turned = (places - centre) @ np.linalg.qr(rng.normal(size=(ndim, ndim)))[0]
            regions.append(((turned / radii) ** 2).sum(axis=-1) < 1)
    return _painted(rng, regions)


def _fourier(mask: NDArray[np.bool_]) -> Forward:
    return lambda u: jnp.fft.fft2(u, norm="ortho")[mask]


def _kept(mask: NDArray[np.bool_]) -> Forward:
    return lambda u: u[mask]


def _blur(psf: Any) -> Forward:
    return lambda u: signal.fftconvolve(u, psf, "valid")


def _projections(degrees: Floats) -> Forward:
    across, along = np.indices((SIDE * 4 // 3,) * 2) - (SIDE * 4 // 3 - 1) / 2
    cos, sin = (f(np.radians(degrees))[:, None, None] for f in (np.cos, np.sin))
    places = [(SIDE - 1) / 2 + each for each in (cos * along + sin * across, cos * across - sin * along)]
    return lambda u: ndimage.map_coordinates(u, places, 1).mean(axis=-1)


def _development(rng: np.random.Generator) -> dict[str, tuple[int, Forward, float]]:
    """For each model: the unknown's axes, the model, and the noise over the readings' standard deviation."""
    rows = rng.uniform(size=SIDE) < 0.15 + np.exp(-((np.fft.fftfreq(SIDE) / 0.05) ** 2))
    blur, line = _blur(js.psf.gaussian(1.5)), _blur(js.psf.gaussian(3.0, 1))
    return {
        "Fourier rows": (2, _fourier(np.repeat(rows[:, None], SIDE, 1)), 0.02),
        "Inpainting, 50% kept": (2, _kept(rng.uniform(size=(SIDE, SIDE)) < 0.5), 0.1),
        "Means of 3 × 3 blocks": (2, lambda u: u.reshape(SIDE // 3, 3, -1, 3).mean(axis=(1, 3)), 0.03),
        "Running total": (1, lambda u: jnp.cumsum(u) / LENGTH, 0.003),
        "Saturating blur": (2, lambda u: jnp.tanh(1.5 * blur(u)), 0.05),
        "Blurred signal": (1, lambda u: line(u)[::2], 0.05),
        "Denoising": (2, lambda u: u, 0.3),
    }


def _reported(rng: np.random.Generator) -> dict[str, tuple[int, Forward, float]]:
    y, x = np.meshgrid(*[np.fft.fftfreq(SIDE, 1 / SIDE)] * 2, indexing="ij")
    turns = np.pi * np.arange(14)[:, None, None] / 14
    spokes = (np.abs(x * np.sin(turns) - y * np.cos(turns)) < 0.5).any(axis=0)
    scratches = np.ones((SIDE, SIDE), bool)
    for _ in range(40):
        scratches[draw.line(*rng.integers(0, SIDE, 4))] = False
    radii = np.arange(LENGTH + 1)
    chords = np.diff(np.sqrt((radii**2 - (radii[:-1, None] + 0.5) ** 2).clip(0)), axis=1) * 2 / LENGTH
    sensing = rng.normal(size=(LENGTH // 4, LENGTH))
    lag = np.subtract.outer(np.arange(LENGTH), np.arange(LENGTH))
    memory = (lag >= 0) * np.exp(-np.abs(lag) / 25) / 25
    lens, shadows, ball = (
        _blur(js.psf.gaussian(1.2)),
        _projections(np.arange(0, 180, 10.0)),
        js.psf.gaussian(1.0, 3),
    )
    return {
        "Fourier spokes": (2, _fourier(spokes), 0.01),
        "Inpainting of scratches": (2, _kept(scratches), 0.15),
        "Super-resolution by 2": (2, lambda u: lens(u)[::2, ::2], 0.03),
        "Abel integral": (1, lambda u: chords @ u, 0.01),
        "Random projections": (1, lambda u: sensing @ u, 0.02),
        "Nonlinear Volterra integral": (1, lambda u: memory @ jnp.exp(u), 0.02),
        "Beer–Lambert shadows, 18 views": (2, lambda u: jnp.exp(-4 * shadows(u)), 0.01),
        "Every second slice of a blurred volume": (3, lambda u: jax.jit(js.Convolution(ball))(u)[::2], 0.05),
    }


def cases(is_development: bool, seeds: range) -> Iterator[Case]:
    models = _development(np.random.default_rng(0)) if is_development else _reported(np.random.default_rng(1))
    for number, (name, (ndim, forward, noise)) in enumerate(models.items()):
        for seed in seeds:
            rng = np.random.default_rng([is_development, number, seed])
            truth = scene(rng, ndim, polygons=not is_development)
            clean = np.asarray(forward(truth))
            draws = rng.normal(size=(2, *clean.shape))
            error = (draws[0] + 1j * draws[1]) / 2**0.5 if np.iscomplexobj(clean) else draws[0]
            yield Case(name, forward, clean + noise * clean.std() * error, truth)
