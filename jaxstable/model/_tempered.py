"""A stable prior times total variation, which makes its tails exponential."""

import jax.numpy as jnp
from jax import Array, lax

from ..base._preparation import replaced
from ._potential import Potential, never_zero
from ._term import Prior, Term


class _TemperedPotential(Potential):
    """The corner of total variation is rounded so that it has the curvature of the `inner` peak."""

    inner: Potential
    slope: Array

    def _rounded(self, squares: Array) -> Array:
        corner = self.slope / self.inner.precision(jnp.zeros((), squares.dtype))
        return never_zero(squares + corner**2)

    def log_prob(self, squares: Array) -> Array:
        return self.inner.log_prob(squares) - self.slope * jnp.sqrt(self._rounded(squares))

    def precision(self, squares: Array) -> Array:
        return self.inner.precision(squares) + self.slope * lax.rsqrt(self._rounded(squares))


class Tempered(Prior):
    """prior.log_prob(u), less `tv_weight` times the length of each output of its terms.

    Where the data leave an edge's place open, a stable prior's mode picks one place. This takes the middle.
    """

    prior: Prior
    tv_weight: Array

    def _terms(self, u: Array, *, reused: bool = True) -> tuple[Term, ...]:
        def tempered(term: Term) -> Term:
            slope = self.tv_weight.astype(u.dtype) * term.scale / term.weight
            return replaced(term, potential=_TemperedPotential(term.potential, slope))

        return tuple(map(tempered, self.prior._terms(u, reused=reused)))

    _prepared = Prior._as_sum
