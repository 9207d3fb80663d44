"""Pictures and signals with a known truth: one set to develop on, and one to report on."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.signal
from numpy.typing import NDArray
from skimage import color, data, draw, filters, transform

import jaxstable as js

Floats = NDArray[np.float64]

SIDE, LENGTH, MARGIN = 256, 4000, 16
NOISE_STDS = (0.005, 0.01, 0.02, 0.05)


class Case(NamedTuple):
    kind: str
    name: str
    blur: str
    psf: Floats
    noise_std: float
    truth: Floats
    data: Floats


def _picture(pixels: Any, *, sharp: bool = False) -> Floats:
    """The central square. Without smoothing, a piecewise-constant picture stays one."""
    pixels = np.asarray(pixels, float)
    grey = color.rgb2gray(pixels[..., :3]) if pixels.ndim == 3 else pixels
    side = min(grey.shape)
    square = grey[tuple(slice((n - side) // 2, (n + side) // 2) for n in grey.shape)]
    return transform.resize(
        square, (SIDE + 2 * MARGIN,) * 2, order=0 if sharp else 1, anti_aliasing=not sharp
    )


def _shapes(seed: int) -> Floats:
    options = {"min_shapes": 14, "min_size": 20, "max_size": 150, "allow_overlap": True, "channel_axis": None}
    return draw.random_shapes((SIDE + 2 * MARGIN,) * 2, 20, rng=seed, **options)[0].astype(float)


def _posterised(picture: Floats) -> Floats:
    smooth = filters.gaussian(picture, 2)
    return np.digitize(smooth, filters.threshold_multiotsu(smooth, 4)).astype(float)


def _signals(seed: int) -> dict[str, Floats]:
    rng, t = np.random.default_rng(seed), np.linspace(0, 1, LENGTH + 2 * MARGIN)

    def steps(count: int) -> Floats:
        return rng.uniform(size=count + 1)[np.searchsorted(np.sort(rng.uniform(size=count)), t)]

    return {
        "12 steps": steps(12),
        "80 steps": steps(80),
        "ramps": np.interp(t, np.sort(rng.uniform(size=14)), rng.uniform(size=14)),
        "wave with jumps": np.sin(rng.uniform(10, 30) * t) + 2 * steps(5),
    }


def scenes(development: bool) -> dict[str, dict[str, Floats]]:
    if development:
        flat = {
            "phantom": data.shepp_logan_phantom(),
            "blobs": data.binary_blobs(288, rng=1),
            "shapes": _shapes(0),
        }
        photographs = {name: getattr(data, name)() for name in ("astronaut", "coffee", "rocket", "chelsea")}
    else:
        flat = {
            "horse": data.horse(),
            "shapes": _shapes(1),
            "posterised camera": _posterised(_picture(data.camera())),
        }
        flat["turned chessboard"] = transform.rotate(
            _picture(data.checkerboard() > 127, sharp=True), 20, order=0, mode="wrap"
        )
        flat["posterised coins"] = _posterised(_picture(data.coins()))
        photographs = {
            name: getattr(data, name)()
            for name in ("camera", "coins", "moon", "brick", "immunohistochemistry")
        }
        photographs["motorcycle"] = data.stereo_motorcycle()[0]
    return {
        "piecewise-constant": {name: _picture(pixels, sharp=True) for name, pixels in flat.items()},
        "photographs": {name: _picture(pixels) for name, pixels in photographs.items()},
        "signals": _signals(0 if development else 1),
    }


def cases(development: bool) -> Iterator[Case]:
    """Each scene under three blurs. The data see the scene beyond their borders, as a camera does."""
    rng, noise_stds = np.random.default_rng(0), itertools.cycle(NOISE_STDS)
    for kind, named in scenes(development).items():
        for name, scene in named.items():
            inner = (slice(MARGIN, -MARGIN),) * scene.ndim
            scene = (scene - scene[inner].min()) / np.ptp(scene[inner])
            blurs = {
                "gaussian:2": js.psf.gaussian(2, scene.ndim),
                "disk:3": js.psf.disk(3, scene.ndim),
                "motion:11": js.psf.motion(11, 30 * (scene.ndim - 1), scene.ndim),
            }
            for (blur, psf), noise_std in zip(blurs.items(), noise_stds, strict=False):
                blurred = scipy.signal.fftconvolve(scene, psf, "same")[inner]
                noisy = blurred + noise_std * rng.normal(size=blurred.shape)
                yield Case(kind, name, blur, psf, noise_std, scene[inner], noisy)
