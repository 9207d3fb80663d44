"""The stable Matérn prior."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .. import _arguments
from ..distributions import _radial, stable
from ..operators._matern import MaternOperator
from ._difference import require_field
from ._potential import StablePotential
from ._term import Prior, Sum, Term


class _Constant(Prior):
    """The part of a log-density that does not depend on the unknown."""

    value: Array

    def log_prob(self, u: ArrayLike) -> Array:
        return self.value

    def _terms(self, u: Array, *, reused: bool = True) -> tuple[Term, ...]:
        return ()


class MaternPrior(Prior):
    """(1 - length^2 Laplacian)^order u is independent symmetric stable noise, on one to three axes.

    The borders reflect. The density is normalised, so all its parameters can be inferred. At alpha = 2 this
    is the Gaussian Matérn field with the smoothness 2 * order - ndim / 2 (Lindgren, Rue and Lindström,
    2011). A smaller alpha gives isolated peaks on a calm ground, which is at zero.

    Args:
        alpha: the noise's stability, in [0.1, 2].
        scale: the noise's scale. Like `alpha` it is a number, or an array with a value for each node.
        length: in nodes, as one number or one for each axis.
        order: a whole number. A higher one gives smoother fields.
    """

    alpha: Array
    scale: Array
    length: Array
    order: int = eqx.field(static=True)

    def __init__(self, alpha: ArrayLike, scale: ArrayLike, length: ArrayLike, *, order: int = 1) -> None:
        _arguments.require_count("order", order)
        _radial.require_alpha(alpha := _arguments.real("alpha", alpha))
        self.alpha, self.order = _arguments.float_array("alpha", alpha), int(order)
        self.scale = _arguments.positive_array("scale", scale)
        self.length = _arguments.positive_array("length", length)

    def log_prob(self, u: ArrayLike) -> Array:
        u = _arguments.float_array("u", u)
        return self._normalised(u, reused=False).log_prob(u)

    def sample(self, key: Array, shape: int | tuple[int, ...]) -> Array:
        """One draw of this `shape`, differentiable in the parameters. Use `jax.vmap` for many."""
        shape = tuple(np.ravel(shape).tolist())
        for size in shape:
            _arguments.require_count("each size in shape", size)
        operator, dtype = self._operator(shape), _arguments.working_dtype(self.scale.dtype)
        noise = stable.sample(key, self.alpha.astype(dtype), scale=self.scale.astype(dtype), shape=shape)
        return operator.solve(noise).astype(self.scale.dtype)

    def _operator(self, shape: tuple[int, ...]) -> MaternOperator:
        require_field(shape)
        for name in ("alpha", "scale"):
            _arguments.require_fits(name, getattr(self, name), "u", shape)
        if self.length.shape not in ((), (1,), (len(shape),)):
            raise ValueError(
                f"length must be one number, or one for each axis of shape {shape}, "
                f"got shape {self.length.shape}"
            )
        length = jnp.where((self.length > 0) & (self.length < jnp.inf), self.length, jnp.nan)
        return MaternOperator(jnp.broadcast_to(length, (len(shape),)), self.order)

    def _terms(self, u: Array, *, reused: bool = True) -> tuple[Term, ...]:
        operator, table = (
            self._operator(u.shape),
            _radial.cell_table(self.alpha, 1, u.dtype, if_traced=reused),
        )
        potential = StablePotential(self.alpha.astype(u.dtype), 1, table)
        return Term(operator, potential, scale=self.scale)._terms(u)

    def _normalised(self, u: Array, *, reused: bool = True) -> Sum:
        terms = self._terms(u, reused=reused)
        return Sum((*terms, _Constant(self._operator(u.shape).log_determinant(u))))

    _prepared = _normalised
