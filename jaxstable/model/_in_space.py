"""A prior for real values in square cells, carried over to another space."""

import equinox as eqx
from jax import Array

from ..base._preparation import replaced
from ..spaces._space import Space
from ._term import Prior, Term


def adapted(terms: tuple[Term, ...], space: Space, power: float) -> tuple[Term, ...]:
    return tuple(replaced(term, operator=space.adapted(term.operator, power)) for term in terms)


class InSpace(Prior):
    prior: Prior
    space: Space = eqx.field(static=True)
    power: float = eqx.field(static=True)

    def _terms(self, u: Array, *, reused: bool = True) -> tuple[Term, ...]:
        return adapted(self.prior._terms(self.space.part(u), reused=reused), self.space, self.power)

    _prepared = Prior._as_sum
