"""A term of the prior as a finite mixture of Gaussians, whose component gives each output a precision.

Few potentials have a known mixing law, so the mixture is fitted. A Metropolis step removes its error.
"""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array, lax

from ...base import _arguments
from ...base._compilation import jit
from ...base._threads import at_once
from ...model._potential import Potential
from ...model._term import Outputs, Term
from .. import _host
from . import _fit

Component = tuple[Array, Array]  # its precision, and the logarithm of its weight


def _log_density(potential: Potential, weight: Array, squares: Array) -> Array:
    return weight * potential._of_squares(squares, jnp.ones((), squares.dtype))


@jit
def _table(potential: Potential, weight: Array, squares: Array) -> tuple[Array, Array]:
    return _log_density(potential, weight, squares).ravel(), weight * potential.precision(squares).ravel()


def _exponent(component: Component, squares: Array) -> Array:
    return component[1] - component[0] * squares / 2


class Mixture(eqx.Module):
    term: Term
    fit: _fit.ScaleMixture

    def __init__(self, term: Term) -> None:
        def table(squares: Any) -> tuple[Array, Array]:
            return _table(term.potential, term.weight, squares)

        squares = _fit.SQUARES
        many, one = (jax.ShapeDtypeStruct(shape, squares.dtype) for shape in ((_fit.COMPONENTS,), ()))

        def fit() -> _fit.ScaleMixture:
            return _host.call(_fit.fit, _fit.ScaleMixture(many, many, one), *table(squares))

        self.fit = at_once(fit) if _arguments.is_known(table, squares) else fit()
        self.term = term

    @staticmethod
    def has_one_law(term: Term, like: Array) -> bool:
        """Whether the potential has the same parameters for all outputs."""
        square = jax.ShapeDtypeStruct((), like.dtype)
        return jax.eval_shape(lambda square: term.potential.log_prob(square), square).size == 1

    def _unit(self) -> Array:
        return jnp.where(self.term.scale > 0, 1 / self.term.scale**2, jnp.nan)

    def _squares(self, u: Array) -> Array:
        return self._unit() * self.term._squares(self.term._outputs(u))

    def log_density(self, u: Array) -> Array:
        """The exact one, for each length."""
        return _log_density(self.term.potential, self.term.weight, self._squares(u))

    def _total(self, squares: Array) -> tuple[Array, Array]:
        """The mixture is exp(first) * second, which cannot underflow beyond the range of the fit."""

        def larger(largest: Array, component: Component) -> tuple[Array, None]:
            return jnp.maximum(largest, _exponent(component, squares)), None

        def add(total: Array, component: Component) -> tuple[Array, None]:
            return total + jnp.exp(_exponent(component, squares) - largest), None

        largest = lax.scan(larger, jnp.full_like(squares, -jnp.inf), self.fit[:2], unroll=4)[0]
        return largest, lax.scan(add, jnp.zeros_like(squares), self.fit[:2], unroll=4)[0]

    def log_error(self, u: Array) -> Array:
        """The logarithm of the mixture over the exact density."""
        largest, total = self._total(self._squares(u))
        return (largest + jnp.log(total) - self.log_density(u)).sum()

    def drawn(self, key: Array, u: Array) -> tuple[Outputs, Array]:
        """The precision of each output given `u`, and the `log_error` there."""
        squares = self._squares(u)
        largest, total = self._total(squares)

        def spend(left: Array, component: Component) -> tuple[Array, None]:
            """Once it runs out, `left` holds minus the precision."""
            less = left - jnp.exp(_exponent(component, squares) - largest)
            return jnp.where(left < 0, left, jnp.where(less < 0, -component[0], less)), None

        first = total * jax.random.uniform(key, squares.shape, squares.dtype)
        precision = jnp.maximum(-lax.scan(spend, first, self.fit[:2], unroll=4)[0], self.fit.precisions[-1])
        log_error = (largest + jnp.log(total) - self.log_density(u)).sum()
        return self.term._by_output(self._unit() * precision, self.term._outputs(u)), log_error
