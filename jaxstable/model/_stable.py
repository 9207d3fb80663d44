"""The stable prior on any linear function of the unknown."""

import jax
from jax import Array
from jax.typing import ArrayLike

from .. import _arguments
from .._preparation import as_pytree, prepared
from ..distributions import _radial, _table
from ..operators._values import Values
from ._potential import StablePotential
from ._term import Operator, Prior, Term, outputs_of


class StablePrior(Prior):
    """Each output of `operator(u)`, or each value of u, is independent and symmetric stable.

    Args:
        alpha: the stability, in [0.1, 2].
        scale: like `alpha`, a number or an array that broadcasts to the outputs.
        operator: a linear JAX function. If it returns a tuple of two or three arrays with one shape, they
            are the coordinates of vectors with the spherical stable law.
        weight: multiplies the log-density.
    """

    alpha: Array
    scale: Array
    operator: Operator | None
    weight: Array

    def __init__(
        self, alpha: ArrayLike, scale: ArrayLike, operator: Operator | None = None, *, weight: ArrayLike = 1.0
    ) -> None:
        _radial.require_alpha(alpha := _arguments.real("alpha", alpha))
        self.alpha, self.scale = (
            _arguments.float_array("alpha", alpha),
            _arguments.positive_array("scale", scale),
        )
        self.operator = None if operator is None else as_pytree("operator", operator)
        self.weight = _arguments.positive_array("weight", weight)
        _arguments.require_fits("weight", self.weight, "one number", ())

    def _terms(self, u: Array, *, reused: bool = True) -> tuple[Term, ...]:
        operator = Values() if self.operator is None else prepared(self.operator, u)
        shapes = [each.shape for each in jax.eval_shape(lambda u: outputs_of(operator, u), u)]
        if len(set(shapes)) != 1 or len(shapes) > _table.MAX_DIM:
            raise ValueError(
                f"operator must return one array, or up to three of one shape, got shapes {shapes}"
            )
        _arguments.require_fits("alpha", self.alpha, "the operator's outputs", shapes[0])
        table = _radial.cell_table(self.alpha, len(shapes), u.dtype, if_traced=reused)
        potential = StablePotential(self.alpha.astype(u.dtype), len(shapes), table)
        return (
            Term(operator, potential, scale=self.scale.astype(u.dtype), weight=self.weight.astype(u.dtype)),
        )

    _prepared = Prior._as_sum
