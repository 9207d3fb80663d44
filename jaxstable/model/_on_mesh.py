"""A prior on a mesh: integrals of stable potentials, of the unknown less its level."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import sparse

from ..base._arguments import is_traced
from ..base._types import Floats
from ..distributions import _cells, _table
from ..operators._matrix import as_model
from ._potential import CauchyPotential, GaussianPotential, Potential, StablePotential
from ._term import Sum, Term

_STEP = 1e-4  # of a difference, over the square


class Part(NamedTuple):
    """-log p is weight times the sum of sizes (slope hypot(1, r) - log f(r)), with f the stable density.

    Each r is the length of a vector from consecutive rows of the matrix, over the scale.
    """

    matrix: sparse.csr_array
    sizes: Floats
    alpha: Any
    scale: Any
    weight: Any
    slope: Any = 0.0

    @property
    def dim(self) -> int:
        return self.matrix.shape[0] // len(self.sizes)

    def squares(self, outputs: Floats) -> Floats:
        return ((outputs / self.scale) ** 2).reshape(-1, self.dim) @ np.ones(self.dim)

    def _stable(self, squares: Floats) -> tuple[Floats, Floats]:
        """-log f up to a constant, and its derivative in the square."""
        if self.alpha == 2:
            return squares / 4, np.full(squares.shape, 1 / 4)
        if self.alpha == 1:
            return (1 + self.dim) / 2 * np.log1p(squares), (1 + self.dim) / 2 / (1 + squares)
        square_width = np.exp(2 * _table.log_width(alpha := np.float64(self.alpha)))
        value, slope = _cells.value_and_slope(np.log1p(squares / square_width), alpha, self.dim, np)
        return -value, -slope / (square_width + squares)

    def energy(self, squares: Floats) -> float:
        """-log p, less that of a constant."""
        each = (
            self._stable(squares)[0] - self._stable(np.zeros(1))[0] + self.slope * (np.sqrt(1 + squares) - 1)
        )
        return self.weight * float(self.sizes @ each)

    def precisions(self, squares: Floats) -> Floats:
        """For each row, of the Gaussian that touches the density there."""
        each = 2 * self._stable(squares)[1] + self.slope / np.sqrt(1 + squares)
        return np.repeat(self.weight / self.scale**2 * self.sizes * each, self.dim)

    def radial(self, outputs: Floats, softening: float) -> sparse.csr_array:
        """Times the root of those precisions it is a root of the Hessian, as far as that is positive."""
        vectors, squares = outputs.reshape(-1, self.dim) / self.scale, self.squares(outputs)
        here, further = (
            self.precisions(each * squares + softening**2)[:: self.dim] for each in (1, 1 + _STEP)
        )
        shares = 1 - np.sqrt((1 + 2 * (further / here - 1) / _STEP).clip(0))
        along = np.divide(shares, squares, out=0 * squares, where=squares > 0)
        blocks = np.eye(self.dim) - along[:, None, None] * vectors[:, :, None] * vectors[:, None]
        return sparse.csr_array(
            sparse.bsr_array((blocks, np.arange(len(blocks)), np.arange(len(blocks) + 1)))
        )


class _Integrand(Potential):
    stable: Potential
    slope: Array
    sizes: Array

    def log_prob(self, squares: Array) -> Array:
        return self.sizes * (self.stable.log_prob(squares) - self.slope * jnp.sqrt(1 + squares))

    def precision(self, squares: Array) -> Array:
        return self.sizes * (self.stable.precision(squares) + self.slope / jnp.sqrt(1 + squares))


class _Outputs(eqx.Module):
    matrix: Any
    shares: Array

    def __call__(self, u: Array) -> tuple[Array, ...]:
        return tuple(self.matrix(u - self.shares.astype(u.dtype) @ u).T)


def as_prior(parts: Sequence[Part], shares: Array) -> Sum:
    """In JAX. The level is the mean of the values under these `shares`."""

    def term(part: Part) -> Term:
        alpha, slope, sizes = (
            jnp.asarray(each, shares.dtype) for each in (part.alpha, part.slope, part.sizes)
        )
        operator = _Outputs(as_model(part.matrix, np.empty((len(part.sizes), part.dim))), shares)
        known = 0 if is_traced(part.alpha) else part.alpha
        closed = {1: CauchyPotential(part.dim), 2: GaussianPotential()}  # these compile sooner
        potential = _Integrand(closed.get(known) or StablePotential(alpha, part.dim), slope, sizes)
        return Term(operator, potential, scale=part.scale, weight=part.weight)

    return Sum(tuple(map(term, parts)))
