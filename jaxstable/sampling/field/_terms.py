"""A difference prior as a sum of terms, each of which is Gaussian given its precision."""

import math
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...model._difference import DifferencePrior
from ...operators import _stencils
from ._mixture import Mixture, mixture


def boundary_shares(prior: DifferencePrior, shape: tuple[int, ...]) -> np.ndarray:
    """The power of each node's boundary term."""
    if prior.boundary_scale is None:
        return np.zeros(shape)
    return _stencils.boundary_powers(shape, prior.stencil, prior.order)


class _Boundary(NamedTuple):
    nodes: Array
    unit: Array  # 1 / scale^2
    mixture: Mixture


def _spread_over_nodes(weights: Array, term: _stencils.Term) -> Array:
    """The diagonal of the transposed differences, times `weights`, times the differences."""
    for axis, count in enumerate(term):
        if count:
            widths = [
                [(k, count - k) if a == axis else (0, 0) for a in range(len(term))] for k in range(count + 1)
            ]
            weights = sum(
                (math.comb(count, k) ** 2 * jnp.pad(weights, w) for k, w in enumerate(widths)),
                start=jnp.zeros((), weights.dtype),
            )
    return weights


class Quadratic(eqx.Module):
    """The prior given the precisions: a weight for each squared difference and each squared value."""

    of_differences: list[Array]
    of_values: Array
    terms: tuple[_stencils.Term, ...] = eqx.field(static=True)

    def _differences(self, u: Array) -> list[Array]:
        return [_stencils.difference(u, term) for term in self.terms]

    def _transposed(self, differences: list[Array]) -> Array:
        return jax.linear_transpose(self._differences, self.of_values)(differences)[0]

    def __call__(self, u: Array) -> Array:
        forces = list(map(jnp.multiply, self.of_differences, self._differences(u)))
        return self._transposed(forces) + self.of_values * u

    def diagonal(self) -> Array:
        return sum(map(_spread_over_nodes, self.of_differences, self.terms), start=self.of_values)

    def perturbation(self, key: Array) -> Array:
        """A Gaussian array whose covariance is this matrix."""
        weights = [self.of_values, *self.of_differences]
        keys = jax.random.split(key, len(weights))
        own, *others = (
            jnp.sqrt(w) * jax.random.normal(k, w.shape, w.dtype) for k, w in zip(keys, weights, strict=True)
        )
        return own + self._transposed(others)


class Terms(eqx.Module):
    unit: Array  # 1 / scale^2
    mixture: Mixture
    boundaries: list[_Boundary]
    terms: tuple[_stencils.Term, ...] = eqx.field(static=True)
    order: int = eqx.field(static=True)
    dim: int = eqx.field(static=True)  # of each term's law
    is_pooled: bool = eqx.field(static=True)

    def __init__(self, prior: DifferencePrior, like: Array) -> None:
        def unit(scale: Any) -> Array:
            return jnp.broadcast_to(
                jnp.where(scale > 0, 1 / scale.astype(like.dtype) ** 2, jnp.nan), like.shape
            )

        self.order, self.is_pooled = prior.order, prior.stencil == "symmetric" and like.ndim > 1
        self.dim = _stencils.vector_size(prior.stencil, like.ndim)
        self.terms = tuple(
            (_stencils.terms if self.dim > 1 else _stencils.along_axes)(like.shape, prior.order)
        )
        self.unit, self.mixture = unit(prior.scale), mixture(prior.alpha, prior.weight, self.dim, like.dtype)
        shares = boundary_shares(prior, like.shape).ravel()
        self.boundaries = [
            _Boundary(
                jnp.asarray(np.flatnonzero(shares == share)),
                unit(prior.boundary_scale).ravel()[shares == share],
                mixture(prior.alpha, share * prior.weight, 1, like.dtype),
            )
            for share in np.unique(shares[shares > 0]).tolist()
        ]

    def with_scale_times(self, factor: Array) -> "Terms":
        return eqx.tree_at(lambda terms: terms.unit, self, self.unit / factor**2)

    def _pooled(self, squares: list[Array]) -> Array:
        """Zero at a node without a term. Where each axis has its own, they are stacked."""
        if self.dim < self.unit.ndim and squares:
            margins = ([(count, 0) for count in term] for term in self.terms)
            return jnp.stack(list(map(jnp.pad, squares, margins)))
        if self.is_pooled and squares:
            return _stencils.pooled(squares, self.terms)
        total = jnp.zeros_like(self.unit)
        for square, term in zip(squares, self.terms, strict=True):
            inner = square[tuple(slice(self.order - count, None) for count in term)]
            widths = [(whole - part, 0) for whole, part in zip(total.shape, inner.shape, strict=True)]
            total += _stencils.multiplicity(term) * jnp.pad(inner, widths)
        return total

    def squares(self, u: Array) -> Array:
        """The squared length of each node's differences, at unit scale."""
        return self.unit * self._pooled([_stencils.difference(u, term) ** 2 for term in self.terms])

    def of_differences(self, u: Array) -> Array:
        return self.mixture.log_density(self.squares(u), self.dim).reshape(-1, *u.shape).sum(axis=0)

    def _groups(self, u: Array) -> list[tuple[Mixture, Array, int]]:
        outer = [(each.mixture, each.unit * u.ravel()[each.nodes] ** 2, 1) for each in self.boundaries]
        return [(self.mixture, self.squares(u), self.dim), *outer]

    def log_error(self, u: Array) -> Array:
        """The logarithm of the mixtures over the prior."""
        return jnp.stack([jnp.log(each.ratio(r2, dim)).sum() for each, r2, dim in self._groups(u)]).sum()

    def drawn(self, key: Array, u: Array) -> tuple[Quadratic, Array]:
        """The precisions given `u`, and its `log_error`."""
        groups, precisions, log_error = self._groups(u), [], jnp.zeros((), u.dtype)
        for (each, squares, dim), own_key in zip(groups, jax.random.split(key, len(groups)), strict=True):
            ratio = each.ratio(squares, dim)
            precisions.append(each.drawn(own_key, squares, ratio, dim))
            log_error += jnp.log(ratio).sum()
        of_values = jnp.zeros(u.size, u.dtype)
        for boundary, of_boundary in zip(self.boundaries, precisions[1:], strict=True):
            of_values = of_values.at[boundary.nodes].set(boundary.unit * of_boundary)
        differences = [_stencils.difference(u, term) for term in self.terms]
        (of_differences,) = jax.vjp(self._pooled, differences)[1](self.unit * precisions[0])
        return Quadratic(of_differences, of_values.reshape(u.shape), self.terms), log_error
