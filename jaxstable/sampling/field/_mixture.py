"""A power of the stable density as a finite mixture of Gaussians.

Only the first power has a known mixing law, so the mixture is fitted. A Metropolis step removes its error.
"""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy.optimize
from jax import Array, lax
from numpy.typing import NDArray

from ...distributions import _cells, _radial, _table
from ...distributions._cells import CellTable
from .. import _host

_WIDE, _NARROW = 64, 16  # components over the whole range, and around the peak
_FARTHEST = 1e7  # in scales


class Fit(NamedTuple):
    precisions: NDArray[np.float64]
    log_weights: NDArray[np.float64]
    error: float  # the largest, relative


@functools.lru_cache(maxsize=32)
def fit(alpha: float, power: float, dim: int) -> Fit:
    count = _WIDE + _NARROW
    if not (alpha * (1 + 1e-7) >= _table.ALPHA_MIN and alpha <= 2 and 0 < power < np.inf):
        return Fit(np.full(count, np.nan), np.full(count, np.nan), np.nan)
    if alpha == 2:
        log_weight = -power * dim / 2 * math.log(4 * math.pi) - math.log(count)
        return Fit(np.full(count, power / 2), np.full(count, log_weight), 0.0)
    log_width = float(_table.log_width(np.float64(alpha)))
    v = np.linspace(0, math.sqrt(2 * (math.log(_FARTHEST) - log_width)), 12 * count) ** 2
    log_density, slope = _cells.value_and_slope(v, np.float64(alpha), dim, np)
    log_peak = math.log(-2 * power * slope[0]) - 2 * log_width
    wide = np.linspace(log_peak + 3 + max(-math.log(power), 0), -2 * math.log(_FARTHEST) - 2, _WIDE)
    precisions = np.exp(np.append(log_peak + np.linspace(-1, 0.5, _NARROW), wide))
    squares = np.expm1(v) * math.exp(2 * log_width)
    exponents = -squares[:, None] * precisions / 2 - power * log_density[:, None]
    largest = exponents.max(axis=0)
    basis = np.exp(exponents - largest)
    weights = scipy.optimize.nnls(basis, np.ones(len(v)), maxiter=100 * count)[0]
    with np.errstate(divide="ignore"):
        return Fit(precisions, np.log(weights) - largest, float(np.abs(basis @ weights - 1).max()))


class Mixture(NamedTuple):
    """Its methods take squared lengths at unit scale."""

    alpha: Array
    power: Array
    table: CellTable | None
    precisions: Array
    log_weights: Array

    def log_density(self, squares: Array, dim: int) -> Array:
        """The exact one."""
        x = (jnp.sqrt(squares), *(jnp.zeros_like(squares),) * (dim - 1))
        return self.power * _radial.log_density(x, self.alpha, 1.0, self.table)

    def _parts(self, squares: Array, exact: Array, component: tuple[Array, Array]) -> Array:
        return jnp.exp(component[1] - component[0] * squares / 2 - exact)

    def ratio(self, squares: Array, dim: int) -> Array:
        """Of the mixture to the exact density."""
        exact, components = self.log_density(squares, dim), (self.precisions, self.log_weights)

        def add(total: Array, component: tuple[Array, Array]) -> tuple[Array, None]:
            return total + self._parts(squares, exact, component), None

        return lax.scan(add, jnp.zeros_like(squares), components, unroll=4)[0]

    def drawn(self, key: Array, squares: Array, ratio: Array, dim: int) -> Array:
        """The precision of a component, given the length."""
        exact, components = self.log_density(squares, dim), (self.precisions, self.log_weights)

        def spend(left: Array, component: tuple[Array, Array]) -> tuple[Array, None]:
            """Once it runs out, `left` holds minus the precision."""
            less = left - self._parts(squares, exact, component)
            return jnp.where(left < 0, left, jnp.where(less < 0, -component[0], less)), None

        first = ratio * jax.random.uniform(key, squares.shape, squares.dtype)
        return jnp.maximum(-lax.scan(spend, first, components, unroll=4)[0], self.precisions[-1])


def mixture(alpha: Array, power: Array, dim: int, dtype: np.dtype) -> Mixture:
    def on_host(alpha: Array, power: Array) -> tuple[NDArray[np.floating], ...]:
        return tuple(part.astype(dtype) for part in fit(float(alpha), float(power), dim)[:2])

    table = _radial.cell_table(alpha, dim, dtype, if_traced=True)
    alpha, power = alpha.astype(dtype).reshape(()), power.astype(dtype).reshape(())
    shapes = (jax.ShapeDtypeStruct((_WIDE + _NARROW,), dtype),) * 2
    return Mixture(alpha, power, table, *_host.call(on_host, shapes, alpha, power))
