"""Time each way to apply a separable blur, and the one chosen."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxstable as js
from jaxstable.operators import _convolution

from .report import Table, duration
from .timing import median_seconds

CASES = [
    ((4000,), 9),
    ((4000,), 31),
    ((4000,), 101),
    ((64, 64), 9),
    ((256, 256), 5),
    ((256, 256), 15),
    ((256, 256), 41),
]
CASES += [((1024, 1024), 9), ((1024, 1024), 21), ((1024, 1024), 61), ((64, 64, 64), 7), ((64, 64, 64), 21)]


@jax.jit
def there_and_back(blur: Any, u: jax.Array) -> jax.Array:
    return jax.grad(lambda u: (blur(u) ** 2).sum())(u)


def main() -> None:
    table = Table("Shape", "Taps", "Matrices", "FFT", "Chosen", "Chosen over best")
    for shape, taps in CASES:
        u = jnp.asarray(np.random.default_rng(0).normal(size=shape))
        factors = [np.hanning(taps + 2)[1:-1]] * len(shape)
        psf = jnp.asarray(functools.reduce(np.multiply.outer, factors))
        methods = {
            "matrices": _convolution._by_matrices(factors, shape, "reflect"),
            "FFT": _convolution._ByFFT(psf, shape, "reflect"),
            "chosen": js.Convolution(psf)._prepared(u),
        }
        seconds = median_seconds(
            {name: functools.partial(there_and_back, m, u) for name, m in methods.items()}, 3, 3
        )
        table.add(
            shape, taps, *map(duration, seconds.values()), f"{seconds['chosen'] / min(seconds.values()):.1f}"
        )
