"""The inverse mass matrix of NUTS, from the spread of positions and of gradients.

For a Gaussian their geometric mean is the covariance itself, even from few draws.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

_MOST_DENSE = 400  # unknowns
_PRIOR_DRAWS = 3.0  # worth of no correlation


class Moments(NamedTuple):
    """Welford's sums. The first axis has the positions and then the gradients."""

    seen: Array
    means: Array
    squares: Array

    def adding(self, values: Array) -> "Moments":
        before = values - self.means
        means = self.means + before / (self.seen + 1)
        after = values - means
        products = before * after if self.squares.ndim == 2 else before[:, :, None] * after[:, None]
        return Moments(self.seen + 1, means, self.squares + products)


def no_moments(x: Array) -> Moments:
    shape = (2, *x.shape * (2 if x.size <= _MOST_DENSE else 1))
    return Moments(jnp.zeros((), x.dtype), jnp.zeros((2, x.size), x.dtype), jnp.zeros(shape, x.dtype))


def uniform(x: Array, variance: Array) -> Array:
    return variance * (jnp.eye(x.size, dtype=x.dtype) if x.size <= _MOST_DENSE else jnp.ones_like(x))


def _power(matrix: Array, power: float) -> Array:
    values, vectors = jnp.linalg.eigh(matrix)
    return vectors * jnp.maximum(values, jnp.finfo(values.dtype).eps * values[-1]) ** power @ vectors.T


def estimated(moments: Moments, fallback: Array) -> Array:
    is_dense = moments.squares.ndim == 3
    diagonals = jnp.diagonal(moments.squares, axis1=1, axis2=2) if is_dense else moments.squares
    estimate = jnp.sqrt(diagonals[0] / diagonals[1])
    if is_dense:
        sizes = jnp.sqrt(estimate[:, None] * estimate)
        ridge = jnp.diag(jnp.sqrt(diagonals[0] * diagonals[1])) * (_PRIOR_DRAWS / moments.seen) ** 2
        positions, gradients = moments.squares[0] / sizes + ridge, moments.squares[1] * sizes + ridge
        root, inverse_root = _power(gradients, 0.5), _power(gradients, -0.5)
        estimate = sizes * (inverse_root @ _power(root @ positions @ root, 0.5) @ inverse_root)
    is_usable = jnp.isfinite(estimate).all() & (diagonals > 0).all() & (moments.seen > 2 * _PRIOR_DRAWS)
    return jnp.where(is_usable, estimate, fallback)
