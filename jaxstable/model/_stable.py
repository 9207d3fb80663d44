"""The stable prior on any linear function of the unknown."""

import jax
from jax import Array
from jax.typing import ArrayLike

from ..base import _arguments
from ..base._preparation import as_pytree, prepared
from ..distributions import _radial, _table
from ..operators._values import Values
from ._potential import StablePotential
from ._term import Operator, Prior, Term, outputs_of


class StablePrior(Prior):
    r"""The stable prior on the values of the unknown, or on any linear function of them.

    .. math:: \log p(u) = w \sum_i \log f\bigl((L u)_i; \alpha, \sigma\bigr) + \text{const}

    Here f is the symmetric stable density. The prior favours sparse outputs: most near zero, and a few
    large. `prior + other` is the product of two priors' densities.

    Args:
        alpha: The stability, in [0.1, 2]: a number, or an array that broadcasts to the outputs.
        scale: The positive scale :math:`\sigma`, which broadcasts in the same way.
        operator: L, a linear JAX function, or None for the values themselves. It may return a tuple of two
            or three arrays with one shape. They are then the coordinates of vectors with the law of
            `spherical_stable`.
        weight: The positive number w.

    Raises:
        ValueError: If a parameter is out of range, `weight` is not one number, or `operator` is not
            callable. A traced parameter that is out of range makes `log_prob` NaN.

    Example:
        The estimate keeps the spike, and shrinks the noise to zero:

        >>> data = jnp.array([0.1, -0.1, 3.0, 0.1])
        >>> prior = js.StablePrior(alpha=1.0, scale=0.01)
        >>> posterior = js.Posterior(js.GaussianLikelihood(lambda u: u, data, noise_std=0.1), prior)
        >>> u = js.find_map(posterior, data).value
        >>> print(np.round(abs(u), 1), prior.log_prob(u) > prior.log_prob(data))
        [0. 0. 3. 0.] True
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
        _arguments.require_number("weight", self.weight)

    def _terms(self, u: Array, *, reused: bool = True) -> tuple[Term, ...]:
        operator = Values() if self.operator is None else self.operator
        operator = prepared(operator, u) if reused else operator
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
