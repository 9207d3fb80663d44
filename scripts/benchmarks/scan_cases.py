"""Scans of slices that are drawn from a seed, by a sound scanner and by a faulty one."""

from typing import Any, NamedTuple

import numpy as np

import jaxstable as js

from .total_variation import Floats

FINER = 3  # the grid on which the readings are made


class Scan(NamedTuple):
    name: str
    geometry: dict[str, Any]
    truth: Floats
    clean: Floats
    faulty: Floats
    offset: float
    dead: np.ndarray

    def transform(self, **options: Any) -> js.XRayTransform:
        return js.XRayTransform(self.truth.shape, **self.geometry, **options)


def _slice(rng: np.random.Generator, side: int) -> Floats:
    """An ellipse with inclusions. Every third is a disc on the axis, which stripes resemble most."""
    y, x = (np.indices((side, side)) - (side - 1) / 2) / (side / 2)

    def ellipse(middle: Floats, radii: Floats) -> Floats:
        angle = rng.uniform(0, np.pi)
        turned = ((x - middle[0]) + 1j * (y - middle[1])) * np.exp(1j * angle)
        return 1.0 * (np.hypot(turned.real / radii[0], turned.imag / radii[1]) < 1)

    if rng.integers(3):
        body = ellipse(rng.uniform(-0.1, 0.1, 2), rng.uniform(0.6, 0.85, 2))
    else:
        body = ellipse(np.zeros(2), np.full(2, rng.uniform(0.6, 0.85)))
    parts = (
        rng.uniform(0.2, 0.6)
        * rng.choice([-1, 1])
        * ellipse(rng.uniform(-0.45, 0.45, 2), rng.uniform(0.06, 0.25, 2))
        for _ in range(rng.integers(3, 8))
    )
    return body * np.clip(1 + sum(parts), 0, None)


def scan(seed: int, side: int = 48) -> Scan:
    """Every second one is made on a finer grid, so that no picture fits its readings exactly."""
    rng, cells, finer = np.random.default_rng(seed), round(1.5 * side), FINER if seed % 2 else 1
    fine, views, is_fan = _slice(rng, finer * side), int(rng.choice([30, 60, 120])), rng.uniform() < 1 / 3
    geometry: dict[str, Any] = {
        "angles": np.arange(views) * (360 if is_fan else 180) / views,
        "detectors": cells,
    }
    geometry |= {"source_distance": 3.0 * side, "detector_distance": 1.0 * side} if is_fan else {}
    width = js.XRayTransform((side, side), **geometry).detector_size
    offset = rng.uniform(-3, 3) * width
    finely: dict[str, Any] = geometry | {
        "detectors": finer * cells,
        "pixel_size": 1 / finer,
        "detector_size": width / finer,
    }

    def readings(offset: float) -> Floats:
        own = js.XRayTransform(fine.shape, **finely, offset=offset)
        return np.asarray(own(fine), float).reshape(views, cells, finer).mean(axis=-1)

    clean = readings(0.0)
    std = clean.max() * np.exp(rng.uniform(np.log(0.002), np.log(0.015)))
    noise, is_sparse = std * rng.normal(size=clean.shape), rng.uniform() < 1 / 2
    stripes = (
        std
        * rng.normal(size=cells)
        * (10 * (rng.uniform(size=cells) < 0.1) if is_sparse else rng.uniform(1, 5))
    )
    faulty, dead = (
        readings(offset) + noise + stripes,
        np.sort(rng.choice(cells, rng.integers(1, 5), replace=False)),
    )
    faulty[:, dead] = rng.choice([0, 1.5 * clean.max()], len(dead)) + rng.integers(2) * noise[:, dead]
    name = f"{views} views, {'fan' if is_fan else 'parallel'}, {'few' if is_sparse else 'many'} stripes"
    truth = fine.reshape(side, finer, side, finer).mean(axis=(1, 3))
    return Scan(name, geometry, truth, clean + noise, faulty, offset, dead)
