"""Time each way to apply a separable blur, and the one chosen: python scripts/benchmark_convolution.py"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from timing import median_seconds

import jaxstable as js
from jaxstable.operators import _convolution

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
    jax.config.update("jax_enable_x64", True)
    print("milliseconds for the blur and its adjoint")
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
        listing = "  ".join(f"{name} {1e3 * time:7.2f}" for name, time in seconds.items())
        print(f"{shape!s:13} {taps:3} taps  {listing}  {seconds['chosen'] / min(seconds.values()):.1f}x best")


if __name__ == "__main__":
    main()
