"""Seeded pictures and volumes with a known truth, and their blurred, noisy data."""

import functools
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.signal
from numpy.typing import NDArray
from skimage import color, data, transform

import jaxstable as js

Floats = NDArray[np.float64]

KINDS = ("blocky", "piecewise smooth", "smooth", "photograph")
DEVELOPMENT, FRESH = 0, 20_000  # the first seeds
REACH = 8  # of any blur; one size lets the cases share their compiled code

_PHOTOGRAPHS = {
    DEVELOPMENT: ("astronaut", "coffee", "rocket", "chelsea", "grass", "text"),
    FRESH: ("camera", "coins", "moon", "brick", "immunohistochemistry", "gravel"),
}


class Case(NamedTuple):
    seed: int
    kind: str
    blur: str
    psf: Floats
    noise_std: float
    truth: Floats
    data: Floats


def _field(rng: np.random.Generator, shape: tuple[int, ...], length: float, power: float) -> Floats:
    """A Matérn field of unit variance, cut from a larger one so that it has no rule at its borders."""
    whole = [2 * n for n in shape]
    squares = sum(np.ix_(*((2 * np.pi * np.fft.fftfreq(n)) ** 2 for n in whole)))
    gains = (1 + length**2 * squares / power) ** (-power / 2)
    field = scipy.fft.ifftn(gains * scipy.fft.fftn(rng.normal(size=whole))).real[tuple(map(slice, shape))]
    return (field - field.mean()) / field.std()


def _regions(rng: np.random.Generator, shape: tuple[int, ...], variation: float) -> Floats:
    """Ellipses and boxes at any angle. Each varies smoothly about a level of its own."""
    places = np.moveaxis(np.indices(shape), 0, -1) / shape
    truth = variation * _field(rng, shape, shape[0] / 3, 6)
    for _ in range(rng.integers(3, 10)):
        turn = np.linalg.qr(rng.normal(size=(len(shape),) * 2))[0]
        offsets = (places - rng.uniform(0.15, 0.85, len(shape))) @ turn / rng.uniform(0.08, 0.28, len(shape))
        inside = np.linalg.norm(offsets, rng.choice([2, np.inf]), axis=-1) < 1
        level = rng.choice([-1, 1]) * rng.uniform(0.3, 1)
        truth = np.where(inside, level + variation * _field(rng, shape, shape[0] / 4, 6), truth)
    return truth


def _smooth(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    if rng.uniform() < 0.6:
        return _field(rng, shape, shape[0] * rng.uniform(0.05, 0.25), rng.choice([3, 4, 20]))
    places = np.moveaxis(np.indices(shape), 0, -1) / shape
    squares = (
        (((places - rng.uniform(0.2, 0.8, len(shape))) / rng.uniform(0.06, 0.2, len(shape))) ** 2).sum(-1)
        for _ in range(rng.integers(2, 7))
    )
    return np.sum([rng.uniform(0.3, 1) * np.exp(-each / 2) for each in squares], axis=0)


@functools.cache
def _photograph(name: str) -> Floats:
    pixels = getattr(data, name)() / 255
    return color.rgb2gray(pixels) if pixels.ndim == 3 else pixels


def _crop(rng: np.random.Generator, shape: tuple[int, ...], names: tuple[str, ...]) -> Floats:
    whole = _photograph(rng.choice(names))
    side = min(round(shape[0] * rng.uniform(1, 3)), *whole.shape)
    corner = rng.integers(0, np.subtract(whole.shape, side) + 1)
    return transform.resize(whole[tuple(map(slice, corner, corner + side))], shape, anti_aliasing=True)


def scene(seed: int, shape: tuple[int, ...]) -> tuple[str, Floats]:
    """Its kind, and values from 0 to 1. Fresh seeds have other photographs, and volumes have none."""
    rng, kind = np.random.default_rng([seed, 0]), KINDS[seed % (len(KINDS) - (len(shape) == 3))]
    if kind == "photograph":
        truth = _crop(rng, shape, _PHOTOGRAPHS[FRESH if seed >= FRESH else DEVELOPMENT])
    elif kind == "smooth":
        truth = _smooth(rng, shape)
    else:
        truth = _regions(rng, shape, 0 if kind == "blocky" else rng.uniform(0.05, 0.25))
    return kind, (truth - truth.min()) / np.ptp(truth)


def _blur(rng: np.random.Generator, ndim: int) -> tuple[str, Floats]:
    size = rng.uniform()
    blurs = {
        "none": np.ones((1,) * ndim),
        "gaussian": js.psf.gaussian(0.8 + 1.2 * size / (ndim - 1), ndim),
        "disk": js.psf.disk(1.5 + 3 * size / (ndim - 1), ndim),
    } | ({"motion": js.psf.motion(5 + 8 * size, rng.uniform(0, 180))} if ndim == 2 else {})
    name = rng.choice([*blurs, "gaussian"])
    reach = REACH // (ndim - 1)
    psf = np.pad(blurs[name], reach)
    psf = psf[tuple(slice(n // 2 - reach, n // 2 + reach + 1) for n in psf.shape)]
    return str(name), psf / psf.sum()


def case(seed: int, shape: tuple[int, ...] = (64, 64)) -> Case:
    """The data see the scene beyond their borders, as a camera does. The noise is from 0.3% to 6%."""
    rng = np.random.default_rng([seed, 1])
    (blur, psf), noise_std = _blur(rng, len(shape)), 0.003 * 20 ** rng.uniform()
    kind, whole = scene(seed, tuple(np.add(shape, psf.shape) - 1))
    truth = whole[(slice(len(psf) // 2, -(len(psf) // 2)),) * len(shape)]
    blurred = scipy.signal.fftconvolve(whole, psf, "valid")
    return Case(seed, kind, blur, psf, noise_std, truth, blurred + noise_std * rng.normal(size=shape))
