"""Sample the density's error against the Mellin-Barnes reference: python scripts/measure_accuracy.py

The reference loses digits next to alpha = 2; the tests cover that corner with mpmath.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np

import jaxstable as js
from jaxstable.base._types import Floats
from jaxstable.distributions import _mellin, _table

ALPHAS, RADII = 10, 1500


def reference(r: Floats, alpha: float, dim: int) -> list[Floats]:
    """The log-density and its derivatives in r and alpha."""
    at = functools.partial(_mellin.log_density, np.log(r))
    value = at(alpha, dim)
    step = min(alpha, 2 - alpha) / 300
    near, far = (at(alpha + k * step, dim) - at(alpha - k * step, dim) for k in (1, 2))
    in_r = -2 * np.pi * np.exp(np.log(r) + at(alpha, dim + 2) - value)
    return [value, in_r, (8 * near - far) / (12 * step)]


def computed(r: Floats, alpha: float, dim: int, dtype: type) -> list[list[Floats]]:
    """The same three, with alpha fixed and with an alpha for each point."""
    x = jnp.zeros((len(r), dim), dtype).at[:, 0].set(r.astype(dtype))
    alphas = jnp.full(len(r), alpha, dtype)
    along = (jnp.zeros_like(x).at[:, 0].set(1),)
    in_alpha = jax.jvp(lambda a: js.spherical_stable.logpdf(x, a), (alphas,), (jnp.ones_like(alphas),))[1]
    paths = [functools.partial(js.spherical_stable.logpdf, alpha=a) for a in (alpha, alphas)]
    return [[np.asarray(part, float) for part in (*jax.jvp(path, (x,), along), in_alpha)] for path in paths]


def worst_errors(low: float, high: float, dim: int, dtype: type) -> Floats:
    rng = np.random.default_rng(0)
    worst = np.zeros(3)
    for drawn in [low, high, *rng.uniform(low, high, ALPHAS)]:
        alpha = float(dtype(drawn))
        peak, end = _table.log_width(np.float64(alpha)), np.log(np.finfo(dtype).max) - 1
        spans = [(peak - 8, 5), (0, 3), (3, end)]
        r = np.exp([rng.uniform(*span, RADII // 3) for span in spans]).ravel().astype(dtype).astype(float)
        exact = reference(r, alpha, dim)
        for path in computed(r, alpha, dim, dtype):
            errors = np.abs(np.array(path) - exact)
            relative = slice(1 if dtype is np.float64 else 0, None)
            errors[relative] /= 1 + np.abs(exact[relative])
            worst = np.maximum(worst, errors.max(axis=1))
    return worst


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    print("largest error / (1 + |true value|); absolute for the float64 value")
    print(f"{'':30}{'value':>9}{'d/dr':>9}{'d/dalpha':>9}")
    for dtype in (np.float64, np.float32):
        for low, high in [(0.3, 1.999), (0.1, 0.3)]:
            worst = np.max([worst_errors(low, high, dim, dtype) for dim in (1, 2, 3)], axis=0)
            print(f"{dtype.__name__}, alpha {low} to {high}".ljust(30) + "".join(f"{e:9.1e}" for e in worst))


if __name__ == "__main__":
    main()
