"""Photographs as a camera takes them, drawn from a seed. The blurs here share no code with the package."""

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np
import scipy.signal
from scipy import ndimage
from skimage import color, data, transform

import jaxstable as js

from .total_variation import Floats

DEVELOPMENT = ("astronaut", "coffee", "rocket", "chelsea", "page")
FRESH = ("camera", "coins", "brick", "immunohistochemistry", "stereo_motorcycle", "hubble_deep_field")
MARGIN = 24


class Shot(NamedTuple):
    name: str
    psf: Floats
    truth: Floats  # as it would be stored, from 0 to 255
    data: np.ndarray


def to_light(stored: Floats) -> Floats:
    return np.where(stored <= 0.04045, stored / 12.92, ((stored.clip(0) + 0.055) / 1.055) ** 2.4)


def to_srgb(light: Floats) -> Floats:
    return np.where(light <= 0.0031308, 12.92 * light, 1.055 * light.clip(0) ** (1 / 2.4) - 0.055)


@functools.cache
def _grey(name: str) -> Floats:
    pixels = getattr(data, name)()
    pixels = np.asarray(pixels[0] if isinstance(pixels, tuple) else pixels) / 255
    return color.rgb2gray(pixels[..., :3]) if pixels.ndim == 3 else pixels


def scene(rng: np.random.Generator, side: int, development: bool) -> tuple[str, Floats]:
    """A square from a photograph, turned at random, with a margin that the blur reaches into."""
    name = str(rng.choice(DEVELOPMENT if development else FRESH))
    grey, full = _grey(name), side + 2 * MARGIN
    cut = rng.integers(min(full, min(grey.shape)), min(grey.shape) + 1)
    row, column = (rng.integers(n - cut + 1) for n in grey.shape)
    square = transform.resize(grey[row : row + cut, column : column + cut], (full, full))
    return name, np.rot90(square, int(rng.integers(4)))


def shake(rng: np.random.Generator, length: float) -> Floats:
    """A path whose direction wanders."""
    turns = rng.uniform(0, 2 * np.pi) + ndimage.gaussian_filter1d(rng.normal(0, 0.2, 400), 10).cumsum()
    path = 1.3 * length * np.stack([np.sin(turns), np.cos(turns)]).cumsum(axis=1) / len(turns)
    path -= path.mean(axis=1, keepdims=True)
    places = np.arange(-(reach := int(np.abs(path).max()) + 1), reach + 1)
    rows, columns = (1 - np.abs(path[..., None] - places)).clip(0)
    return rows.T @ columns / len(turns)


def blur(rng: np.random.Generator) -> tuple[str, Floats]:
    kind, size = str(rng.choice(["shake", "motion", "disk", "gaussian"])), rng.uniform(7, 17)
    makers = {
        "shake": lambda: shake(rng, size),
        "motion": lambda: js.psf.motion(size, rng.uniform(0, 180)),
        "disk": lambda: js.psf.disk(size / 3.5),
        "gaussian": lambda: js.psf.gaussian(size / 7),
    }
    return f"{kind} {size:.0f}", makers[kind]()


def shot(seed: int, *, in_light: bool, development: bool = False, side: int = 256) -> Shot:
    """Blurred in light or after encoding, in 8 bits. The noise is shot noise, or even in either."""
    rng, inner = np.random.default_rng(seed), (slice(MARGIN, -MARGIN),) * 2
    (name, truth), (kind, psf) = scene(rng, side, development), blur(rng)
    blurred = scipy.signal.fftconvolve(to_light(truth) if in_light else truth, psf, "same")[inner]
    std, noise = np.exp(rng.uniform(np.log(0.002), np.log(0.012))), rng.normal(size=blurred.shape)
    if in_light and (kind_of_noise := rng.integers(3)):
        stored = to_srgb(
            blurred + std * noise * (2 * np.sqrt(blurred.clip(0) + 0.002), 1 / 2)[kind_of_noise - 1]
        )
    else:
        stored = (to_srgb(blurred) if in_light else blurred) + std * noise
    pixels = np.rint(255 * stored).clip(0, 255).astype(np.uint8)
    return Shot(f"{name}, {kind}, noise {255 * std:.1f}", psf, 255 * truth[inner], pixels)


class Defocus(NamedTuple):
    name: str
    radii: Floats  # at each pixel
    truth: Floats
    data: Floats

    def sampled(self, count: int) -> js.VaryingConvolution:
        """As it would be measured, on a square grid."""
        places = list(itertools.product(np.linspace(0, len(self.radii) - 1, count).round(), repeat=2))
        return js.VaryingConvolution([js.psf.disk(self.radii[int(i), int(j)]) for i, j in places], places)


def defocus(seed: int, *, development: bool = False, side: int = 256) -> Defocus:
    """A tilted plane: the disk's radius doubles from one side or corner to the other."""
    rng, inner = np.random.default_rng(seed), (slice(MARGIN, -MARGIN),) * 2
    (name, truth), least, angle = scene(rng, side, development), rng.uniform(2, 4), rng.uniform(0, 2 * np.pi)
    depth = np.tensordot([np.cos(angle), np.sin(angle)], np.indices(truth.shape), 1)
    radii = least * (1 + (depth - depth[inner].min()) / np.ptp(depth[inner]))
    layers = np.rint(radii * 50) / 50
    blurred: Any = sum(
        scipy.signal.fftconvolve(truth * (layers == each), js.psf.disk(each), "same")
        for each in np.unique(layers)
    )
    std = np.exp(rng.uniform(np.log(0.002), np.log(0.01)))
    noisy = blurred[inner] + std * rng.normal(size=(side, side))
    return Defocus(f"{name}, radius {least:.1f}, noise {std:.3f}", radii[inner], truth[inner], noisy)
