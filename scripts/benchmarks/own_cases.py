"""Seeded problems as researchers have them: a sparse matrix, coils, a lag, and two instruments."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import ndimage, sparse
from skimage import data, transform

import jaxstable as js

from .picture_cases import KINDS, Floats, scene

LAG, BASELINE = "lag", "baseline"


class Case(NamedTuple):
    forward: Any
    data: Any
    init: Any
    truth: Any
    noise_std: Any


def rays(side: int, stations: int) -> sparse.csr_array:
    """The length in each cell of the straight rays from a well on the left to one on the right."""
    depths, shares = (np.arange(stations) + 0.5) * side / stations, (np.arange(4 * side) + 0.5) / (4 * side)
    first, last = (each.reshape(-1, 1) for each in np.meshgrid(depths, depths, indexing="ij"))
    cells = (first + (last - first) * shares).astype(int) * side + (side * shares).astype(int)
    lengths, rows = np.broadcast_arrays(
        np.hypot(side, last - first) / len(shares) + 0 * shares, np.arange(len(cells))[:, None]
    )
    return sparse.csr_array((lengths.ravel(), (rows.ravel(), cells.ravel())), (len(cells), side**2))


def cross_well(seed: int, kind: str, side: int = 100) -> Case:
    truth, matrix = scene(len(KINDS) * seed + KINDS.index(kind), (side, side))[1], rays(side, side // 2)
    times = matrix @ truth.ravel()
    noise_std = 0.002 * times.mean()
    readings = times + noise_std * np.random.default_rng(seed).normal(size=len(times))
    return Case(matrix, readings, np.zeros(truth.shape), truth, noise_std)


def coils(seed: int, side: int = 128) -> Case:
    """A third of the lines of k-space, with its middle. The picture has a smooth phase."""
    rng, (y, x) = np.random.default_rng(seed), np.indices((side, side)) / side - 0.5
    head = transform.resize(data.shepp_logan_phantom(), (side, side), order=0, anti_aliasing=False)
    sizes = (head, scene(len(KINDS) * seed, head.shape)[1])[seed % 2]
    truth = sizes * np.exp(1j * np.tensordot(rng.normal(size=4), [1 + 0 * x, x, y, 2 * x * y], 1))
    places = 0.6 * 1j ** np.arange(4)[:, None, None]
    maps = np.exp(-(np.abs(x + 1j * y - places) ** 2) / 0.4 + 1j * np.angle(x + 1j * y - places))
    lines = np.flatnonzero((np.abs(np.fft.fftfreq(side)) < 0.05) | (rng.uniform(size=side) < 0.25))

    def forward(u: Array) -> Array:
        return jnp.fft.fft2(jnp.asarray(maps, u.dtype) * u, norm="ortho")[:, lines]

    clean, noise_std = np.asarray(forward(jnp.asarray(truth))), 0.01
    readings = clean + noise_std * (rng.normal(size=(*clean.shape, 2)) @ [1, 1j])
    return Case(forward, readings, np.zeros(truth.shape, complex), truth, noise_std)


def steps(rng: np.random.Generator, nodes: int) -> Floats:
    count = rng.integers(3, 8)
    places = np.sort(rng.choice(np.arange(1, nodes // 8), count, replace=False)) * 8 + rng.integers(
        4, size=count
    )
    return rng.uniform(size=count + 1)[np.searchsorted(places, np.arange(nodes), "right")]


def sensor(unknowns: dict[str, Array]) -> Array:
    """It starts at rest, follows the field with a lag, and adds a baseline."""

    def follow(last: Array, value: Array) -> tuple[Array, Array]:
        return (unknowns[LAG] * last + (1 - unknowns[LAG]) * value,) * 2

    return jax.lax.scan(follow, 0 * unknowns[LAG], unknowns["u"])[1] + unknowns[BASELINE]


def lagged(seed: int, nodes: int = 200) -> Case:
    """Every third field varies smoothly between its steps."""
    rng = np.random.default_rng(seed)
    slow = ndimage.gaussian_filter1d(rng.normal(size=nodes), nodes / 10) * (seed % 3 == 2)
    truth = {"u": steps(rng, nodes) + slow, LAG: rng.uniform(0.4, 0.9), BASELINE: rng.normal()}
    noise_std = 0.005 * 4 ** rng.uniform()
    readings = sensor(jax.tree.map(jnp.asarray, truth)) + noise_std * rng.normal(size=nodes)
    init = {"u": np.zeros(nodes), LAG: js.Parameter(0.6, bounds=(0.1, 0.95)), BASELINE: js.Parameter(0.0)}
    return Case(sensor, readings, init, truth, noise_std)


def instruments(seed: int, shape: tuple[int, ...]) -> Case:
    """One is sharp and noisy. The other is blurred, reads every second node, and has far smaller units."""
    rng, ndim = np.random.default_rng(seed), len(shape)
    truth = scene(seed, shape)[1] if ndim > 1 else steps(rng, shape[0])
    if ndim == 1:
        truth = ndimage.gaussian_filter1d(truth, 6) if seed % 2 else truth
    fine, coarse = (js.Convolution(js.psf.gaussian(width, ndim)) for width in (1.0, 3.0))

    def forward(u: Any) -> dict[str, Array]:
        return {"fine": fine(u), "coarse": 1e6 * coarse(u)[(slice(None, None, 2),) * ndim]}

    stds = {"fine": 0.02 * 5 ** rng.uniform(), "coarse": 1e3 * 10 ** rng.uniform()}
    readings = {
        name: each + stds[name] * rng.normal(size=each.shape) for name, each in forward(truth).items()
    }
    return Case(forward, readings, np.zeros(shape), truth, stds)


def in_jax(matrix: sparse.csr_array) -> Callable[[Array], Array]:
    """As one would write it: a gather, and a sum for each row."""
    (rows, columns), entries = matrix.tocoo().coords, matrix.data
    return lambda u: jax.ops.segment_sum(entries * u.ravel()[columns], rows, matrix.shape[0], True)
