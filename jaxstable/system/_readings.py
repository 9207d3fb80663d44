"""The back end for few readings, whose part is exact by Woodbury's identity."""

import functools

import jax.numpy as jnp
from jax import Array

from ..linalg._banded import DenseCholesky
from ._linearisation import Linearisation
from ._system import BackEnd, Pair

_RIDGE = 4  # roundings of the largest eigenvalue


class Readings:
    """`prior` is the back end of the priors alone, and `gram` is J times its inverse times J'."""

    def __init__(self, data: Linearisation, precision: Array, prior: BackEnd, gram: Array) -> None:
        self._prior, (self._apply, self._adjoint) = prior, data.products()
        self._gram, self._weights = gram, jnp.sqrt(precision).ravel()
        self.resolution = float(_RIDGE * jnp.finfo(gram.dtype).eps)  # a step and its J v round differently
        whitened = self._weights[:, None] * self._gram * self._weights
        ridge = _RIDGE * jnp.finfo(gram.dtype).eps * jnp.abs(whitened).sum(axis=1).max()
        self._shape, self._identity = precision.shape, jnp.eye(len(whitened), dtype=gram.dtype)
        self._matrix = whitened + (1 + ridge) * self._identity
        # Products with the factor's inverse take a tenth of the time of solves with the factor.
        self._whitening = DenseCholesky(self._matrix).forward(self._identity)

    def _of_prior(self, v: Array) -> Array:
        return self._prior.root(self._prior.transposed_root(v))

    def __call__(self, right: Pair) -> Pair:
        free = self._of_prior(right.nodes)
        seen = self._apply(free).ravel()
        wanted = jnp.where(self._weights > 0, right.readings.ravel() / self._weights, 0)
        solved = self._whitening @ (wanted - self._weights * seen) @ self._whitening
        pull = self._weights * solved
        step = free + self._of_prior(self._adjoint(pull.reshape(self._shape)))
        return Pair((seen + self._gram @ pull).reshape(self._shape), step)

    @functools.cached_property
    def _shrinking(self) -> Array:
        """G, such that I - U'GU is the inverse root of I + U'U, where U U' is the whitened Gram matrix."""
        values, vectors = jnp.linalg.eigh(self._matrix, symmetrize_input=False)
        values = jnp.maximum(values, 1)
        vectors = self._weights[:, None] * vectors
        return vectors / (values + jnp.sqrt(values)) @ vectors.T

    def ready_for_roots(self) -> "Readings":
        """Outside the loop that takes them."""
        _ = self._shrinking
        return self

    def _shrunk(self, v: Array) -> Array:
        return self._adjoint((self._shrinking @ self._apply(v).ravel()).reshape(self._shape))

    def root(self, z: Array) -> Array:
        v = self._prior.root(z)
        return v - self._of_prior(self._shrunk(v))

    def transposed_root(self, v: Array) -> Array:
        return self._prior.transposed_root(v - self._shrunk(self._of_prior(v)))
