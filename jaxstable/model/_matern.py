"""The stable Matérn prior."""

import equinox as eqx
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from ..base import _arguments
from ..distributions import _radial, stable
from ..operators._matern import MaternOperator
from ._difference import require_field
from ._potential import StablePotential
from ._term import Prior, Sum, Term

_MOST_ORDER = 32


class _Constant(Prior):
    """The part of a log-density that does not depend on the unknown."""

    value: Array

    def log_prob(self, u: ArrayLike) -> Array:
        return self.value

    def _terms(self, u: Array, *, reused: bool = True) -> tuple[Term, ...]:
        return ()


class MaternPrior(Prior):
    r"""The stable Matérn prior, for a signal, picture or volume.

    .. math:: (1 - \ell^2 \Delta)^m u = \xi

    Here :math:`\xi` is independent symmetric stable noise, and :math:`\Delta` is the discrete Laplacian
    with reflecting borders. At :math:`\alpha = 2` this is the Gaussian Matérn field on d axes, with the
    smoothness :math:`2m - d/2` (Lindgren, Rue and Lindström, 2011). A smaller :math:`\alpha` gives isolated
    peaks on a calm background at zero.

    The density is normalised, so `sample_posterior` can infer `alpha`, `scale` and `length`.
    `prior + other` is the product of two priors' densities.

    Args:
        alpha: The noise's stability, in [0.1, 2]: a number, or an array with a value for each node.
        scale: The noise's positive scale, which may be such an array too.
        length: The correlation length :math:`\ell`, in nodes: one number, or one for each axis.
        order: The positive integer m. A higher one gives smoother fields.

    Raises:
        ValueError: If a parameter is out of range. A traced one that is out of range makes `log_prob` NaN.

    Example:
        A draw is smooth, so it is more probable than the same values in a random order:

        >>> prior = js.MaternPrior(alpha=1.5, scale=1.0, length=3.0)
        >>> u = prior.sample(jax.random.key(0), 20)
        >>> print(prior.log_prob(u) > prior.log_prob(np.random.default_rng(0).permutation(u)))
        True
    """

    alpha: Array
    scale: Array
    length: Array
    order: int = eqx.field(static=True)

    def __init__(self, alpha: ArrayLike, scale: ArrayLike, length: ArrayLike, *, order: int = 1) -> None:
        _arguments.require_count("order", order, most=_MOST_ORDER)
        _radial.require_alpha(alpha := _arguments.real("alpha", alpha))
        self.alpha, self.order = _arguments.float_array("alpha", alpha), int(order)
        self.scale = _arguments.positive_array("scale", scale)
        self.length = _arguments.positive_array("length", length)

    def log_prob(self, u: ArrayLike) -> Array:
        """The logarithm of the normalised density.

        Args:
            u: The unknown, as an array with one to three axes.

        Returns:
            A scalar in the dtype of `u`.

        Raises:
            ValueError: If `u` is empty or has another number of axes, or a parameter does not fit its
                shape.
        """
        u = _arguments.float_array("u", u)
        return self._normalised(u, reused=False).log_prob(u)

    def sample(self, key: Array, shape: int | tuple[int, ...]) -> Array:
        """Draw one field exactly. Use `jax.vmap` over keys for many.

        For a fixed key the draw is differentiable in the parameters.

        Args:
            key: A JAX random key.
            shape: The number of nodes along each of one to three axes.

        Returns:
            An array of this shape.

        Raises:
            ValueError: If `key` is not one JAX random key, `shape` is not one to three positive integers,
                or a parameter does not fit it.
        """
        shape = _arguments.sizes(shape)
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
        operator = self._operator(u.shape)
        table = _radial.cell_table(self.alpha, 1, u.dtype, if_traced=reused)
        potential = StablePotential(self.alpha.astype(u.dtype), 1, table)
        return Term(operator, potential, scale=self.scale)._terms(u)

    def _normalised(self, u: Array, *, reused: bool = True) -> Sum:
        terms = self._terms(u, reused=reused)
        return Sum((*terms, _Constant(self._operator(u.shape).log_determinant(u))))

    _prepared = _normalised
