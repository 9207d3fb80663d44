"""Seeded inverse problems for signals: kernels crossed with truths, sizes, and levels and kinds of noise."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.random import Generator
from scipy import signal, sparse
from scipy.sparse.linalg import LinearOperator

from .total_variation import Floats

DEVELOPMENT, FRESH = range(600), range(30_000, 30_300)

# The share of each range of sizes. Dense kernels stay where a baseline can factorise them often.
_SIZES = {(30, 400): 0.75, (401, 2000): 0.17, (2001, 10_000): 0.08}
_DENSE_NODES, _DENSE_READINGS = 1000, 300

Forward = Callable[[jax.Array], jax.Array]
Model = tuple[Forward, Any]


class Case(NamedTuple):
    seed: int
    kernel: str
    truth_kind: str
    noise_kind: str  # "constant" in the clean cases
    noise_level: float  # of the readings' range; of each reading if relative, and of the largest for counts
    truth: Floats
    data: Floats
    forward: Forward
    matrix: Any  # the same model for NumPy: an array, a sparse array or a `RunningSum`
    bounds: tuple[float, None] | None
    is_like_truth: bool  # the data are a blurred or noisy copy, on the same grid


class RunningSum(LinearOperator):
    def __init__(self, size: int, step: float) -> None:
        super().__init__(float, (size, size))
        self.step = step

    def _matvec(self, u: Floats) -> Floats:
        return self.step * np.cumsum(u, axis=0)

    def _rmatvec(self, v: Floats) -> Floats:
        return self._matvec(v[::-1])[::-1]

    _matmat, _rmatmat = _matvec, _rmatvec


def _log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _pick(rng: Generator, weights: dict[Any, float]) -> Any:
    shares = np.array(list(weights.values()))
    return list(weights)[rng.choice(len(shares), p=shares / shares.sum())]


def _grid(size: int) -> Floats:
    return (np.arange(size) + 0.5) / size


def _places(rng: Generator, size: int, fewest: int, most: int) -> Floats:
    """Each in a cell of its own, so that features do not merge. Longer signals have more of them."""
    count = rng.integers(fewest, min(size // 10, most * (1 + size // 1500)) + 1)
    return 0.06 + 0.88 * (np.arange(count) + rng.uniform(0.15, 0.85, count)) / count


def _signed(rng: Generator, count: int) -> Floats:
    return rng.choice([-1, 1], count) * rng.uniform(0.25, 1, count)


def _smooth(rng: Generator, t: Floats) -> Floats:
    a, b, c = rng.uniform(size=3)
    return [
        np.sin((3 + 9 * a) * t + 6 * b) + 0.5 * c * np.sin((10 + 12 * b) * t),
        np.sin((8 + 17 * a) * t**1.5 + 6 * b),
        np.exp(-(1 + 3 * a) * t) * np.cos((6 + 18 * b) * t + 6 * c),
        np.tanh((t - 0.3 - 0.4 * a) / (0.08 + 0.15 * b)) + (c - 0.5) * t,
        (t - 0.3 * a) * (t - 0.3 - 0.4 * b) * (t - 0.7 - 0.3 * c),
        np.exp(-(((t - 0.2 - 0.2 * a) / 0.2) ** 2))
        + (0.4 + b) * np.exp(-(((t - 0.65 - 0.2 * c) / 0.15) ** 2)),
    ][rng.integers(6)]


def _peaks(rng: Generator, t: Floats) -> Floats:
    places = _places(rng, len(t), 1, 5)
    widths = _log_uniform(rng, 0.03, 0.15) / len(places) * rng.uniform(0.6, 1.5, len(places))
    z = (t[:, None] - places) / np.maximum(widths, 1.2 / len(t))
    gaussian, lorentzian = np.exp(-(z**2) / 2), 1 / (1 + z**2)
    tailed = np.maximum(z + 1.5, 0) ** 2 * np.exp(-np.abs(z + 1.5) / 0.75)
    shape = [gaussian, gaussian, lorentzian, tailed, np.maximum(1 - np.abs(z) / 2.5, 0)][rng.integers(5)]
    return shape @ rng.uniform(0.25, 1, len(places))


def _steps(rng: Generator, t: Floats) -> Floats:
    places = _places(rng, len(t), 2, 8)
    return (t[:, None] > places) @ _signed(rng, len(places))


def _mixed(rng: Generator, t: Floats) -> Floats:
    smooth, jumps, kinks = _smooth(rng, t), _places(rng, len(t), 1, 4), _places(rng, len(t), 1, 3)
    return (
        rng.uniform(0.5, 1.5) * smooth / np.ptp(smooth)
        + (t[:, None] > jumps) @ _signed(rng, len(jumps))
        + np.abs(t[:, None] - kinks) @ _signed(rng, len(kinks)) * 1.5
    )


def _spikes(rng: Generator, t: Floats) -> Floats:
    places, u = _places(rng, len(t), 2, 8), np.zeros_like(t)
    heights = _signed(rng, len(places))
    u[(places * len(t)).astype(int)] = heights if rng.random() < 0.3 else np.abs(heights)
    return u


TRUTHS = {"smooth": _smooth, "peaks": _peaks, "steps": _steps, "mixed": _mixed, "spikes": _spikes}


def _none(rng: Generator, size: int) -> Model:
    return lambda u: u, sparse.eye_array(size, format="csr")


def _gaps(rng: Generator, size: int) -> Model:
    """Some readings are lost here and there, and some in runs."""
    is_read = rng.random(size) > rng.uniform(0, 0.4)
    for place in _places(rng, size, 1, 3):
        is_read[int(place * size) :][: 2 + int(size * _log_uniform(rng, 0.01, 0.08))] = False
    read = np.flatnonzero(is_read)
    return lambda u: u[read], sparse.eye_array(size, format="csr")[read]


def _blur(rng: Generator, size: int, psf: Floats, before: int) -> Model:
    """`before` nodes come before the one that is read. Beyond its ends, the signal is held or is zero."""
    psf, is_held = psf / psf.sum(), rng.random() < 0.6
    stride = int(rng.integers(2, 4)) if rng.random() < 0.3 and size >= 60 and psf.max() < 0.3 else 1
    nodes = np.arange(-before, size + len(psf) - 1 - before)
    sources = nodes.clip(0, size - 1)
    weights = np.where(is_held | (nodes == sources), 1.0, 0.0)
    extend = sparse.csr_array((weights, (np.arange(len(nodes)), sources)))
    slide = sparse.diags_array(list(psf), offsets=range(len(psf)), shape=(size, len(nodes)), format="csr")
    return lambda u: jnp.correlate(weights * u[sources], psf)[::stride], (slide @ extend)[::stride]


def _gaussian(rng: Generator, size: int) -> Model:
    width = _log_uniform(rng, 1, min(size / 20, 10))
    reach = int(4 * width)
    return _blur(rng, size, np.exp(-((np.arange(-reach, reach + 1) / width) ** 2) / 2), reach)


def _box(rng: Generator, size: int) -> Model:
    reach = round(_log_uniform(rng, 1, min(size / 15, 20)))
    return _blur(rng, size, np.ones(2 * reach + 1), reach)


def _exponential(rng: Generator, size: int) -> Model:
    life = _log_uniform(rng, 1, min(size / 15, 12))
    reach = int(6 * life)
    return _blur(rng, size, np.exp(np.arange(-reach, 1) / life), reach)


def _running_sum(rng: Generator, size: int) -> Model:
    step = _log_uniform(rng, 1e-3, 10)
    return lambda u: step * jnp.cumsum(u), RunningSum(size, step)


def _green(rng: Generator, size: int) -> Model:
    """The sag of a string under a load, which is a second integral."""
    t = _grid(size)

    def forward(u: jax.Array) -> jax.Array:
        right = (1 - t) * u
        return ((1 - t) * jnp.cumsum(t * u) + t * (right.sum() - jnp.cumsum(right))) / size

    return forward, np.minimum.outer(t, t) * (1 - np.maximum.outer(t, t)) / size


def _dense(kernel: Callable[[Generator, Floats, Floats], Floats]) -> Callable[[Generator, int], Model]:
    """From a function of the readings' places, as a column, and the nodes', all between 0 and 1."""

    def model(rng: Generator, size: int) -> Model:
        readings = int(np.clip(size * rng.uniform(0.4, 1.3), 24, _DENSE_READINGS))
        matrix = kernel(rng, _grid(readings)[:, None], _grid(size)) * _log_uniform(rng, 0.01, 100) / size
        return lambda u: jnp.matmul(matrix, u), matrix

    return model


def _abel(rng: Generator, s: Floats, t: Floats) -> Floats:
    """The chords through each ring of a round body."""
    edges = np.linspace(0, 1, len(t) + 1)
    return 2 * len(t) * np.diff(np.sqrt(np.maximum(edges**2 - s**2, 0)))


def _laplace(rng: Generator, s: Floats, t: Floats) -> Floats:
    """Decays whose lifetimes span some decades, read at times that span one more on each side."""
    decades = rng.uniform(2, 4)
    return np.exp(-(10 ** ((decades + 2) * s - 1 - decades * t)))


def _gravity(rng: Generator, s: Floats, t: Floats) -> Floats:
    depth = _log_uniform(rng, 0.04, 0.25)
    return depth / (depth**2 + (s - t) ** 2) ** 1.5


def _shaw(rng: Generator, s: Floats, t: Floats) -> Floats:
    s, t = np.pi * (s - 0.5), np.pi * (t - 0.5)
    return ((np.cos(s) + np.cos(t)) * np.sinc(np.sin(s) + np.sin(t))) ** 2


_UNBLURRED = {"none": _none, "gaps": _gaps}
_BLURS = {"Gaussian blur": _gaussian, "box blur": _box, "exponential blur": _exponential}
_DENSE = {
    "Green": _green,
    "Abel": _dense(_abel),
    "Laplace": _dense(_laplace),
    "gravity": _dense(_gravity),
    "Shaw": _dense(_shaw),
}
KERNELS = _UNBLURRED | _BLURS | {"running sum": _running_sum} | _DENSE
NOISES = {"constant": 7.0} | dict.fromkeys(
    ("counts", "relative", "correlated", "rounded", "clipped", "outliers", "bursts"), 1.0
)


def _noisy(rng: Generator, clean: Floats, kind: str, level: float) -> Floats:
    count, span = len(clean), np.ptp(clean)
    std, normal = level * span, rng.normal(size=count)
    data = clean + std * normal
    match kind:
        case "counts":
            gain = clean.max() * level**2
            return gain * rng.poisson(clean / gain)
        case "relative":
            return clean * (1 + level * normal)
        case "correlated":
            memory = rng.uniform(0.5, 0.9)
            normal[1:] *= np.sqrt(1 - memory**2)  # stationary from the first reading
            return clean + std * signal.lfilter([1], [1, -memory], normal)
        case "rounded":
            step = std * np.sqrt(12)
            return step * np.round(clean / step + rng.uniform(0, 0.3) * normal)
        case "clipped":  # few enough readings, and little enough of the range, to leave something to restore
            side = rng.choice([1, -1], p=[0.7, 0.3])
            limit = max(np.quantile(side * data, rng.uniform(0.8, 0.95)), (side * clean).max() - 0.3 * span)
            return side * np.minimum(side * data, limit)
        case "outliers":
            bad = rng.choice(count, 1 + int(count * _log_uniform(rng, 0.005, 0.05)), replace=False)
            data[bad] += _signed(rng, len(bad)) * _log_uniform(rng, 20 * std, 20 * std + 3 * span)
        case "bursts":
            for place in _places(rng, max(count, 10), 1, 3):
                burst = data[int(place * count) :][: rng.integers(2, min(3 + count // 40, 12) + 1)]
                size = _signed(rng, 1) * _log_uniform(rng, 20 * std, 20 * std + 2 * span)
                burst += size * (1 + 0.4 * rng.normal(size=len(burst)))
    return data


def _is_identifiable(kernel: str, truth_kind: str, noise_kind: str) -> bool:
    """A spike in a gap leaves no trace. Unblurred, it is an outlier, and clipping takes its height."""
    is_lost = kernel == "none" and noise_kind in ("outliers", "bursts", "clipped")
    return truth_kind != "spikes" or not (kernel == "gaps" or is_lost)


def case(seed: int) -> Case:
    rng = np.random.default_rng(seed)
    size, noise_kind = round(_log_uniform(rng, *_pick(rng, _SIZES))), _pick(rng, NOISES)
    truth_kind = _pick(rng, dict.fromkeys(TRUTHS, 1.0))
    kernels = {
        name: 2.0 if name in ("none", "Gaussian blur") else 1.0
        for name in KERNELS
        if _is_identifiable(name, truth_kind, noise_kind) and (size <= _DENSE_NODES or name not in _DENSE)
    }
    kernel, level = _pick(rng, kernels), _log_uniform(rng, 1e-3, 0.1)
    forward, matrix = KERNELS[kernel](rng, size)

    truth = TRUTHS[truth_kind](rng, _grid(size))
    truth /= np.ptp(truth)
    if noise_kind == "counts" and truth_kind == "spikes":
        truth = np.abs(truth)
    if noise_kind == "counts" or (truth_kind not in ("peaks", "spikes") and rng.random() < 0.6):
        truth -= min(truth.min(), 0)
    if noise_kind == "relative":  # a reading of zero would be exact
        truth += _log_uniform(rng, 0.03, 0.5) - truth.min()
    elif truth_kind != "spikes" and rng.random() < 0.25:
        truth += _log_uniform(rng, 0.1, 3)
    is_counted = noise_kind == "counts" and rng.random() < 0.7  # else the counts have a gain
    truth *= 1 / (level**2 * (matrix @ truth).max()) if is_counted else _log_uniform(rng, 1e-4, 1e4)

    data = _noisy(rng, matrix @ truth, noise_kind, level)
    data = data.round() if is_counted else data
    bounds = (0.0, None) if truth.min() >= 0 and rng.random() < 1 / 3 else None
    is_like_truth = len(data) == size and (kernel == "none" or kernel in _BLURS)
    return Case(
        seed, kernel, truth_kind, noise_kind, level, truth, data, forward, matrix, bounds, is_like_truth
    )
