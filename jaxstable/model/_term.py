"""A prior is a sum of terms, and a term is a potential on the outputs of a linear operator."""

import abc
import contextlib
import contextvars
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from ..base import _arguments
from ..base._keying import has_users_code, keyed
from ..base._model import Model
from ..base._preparation import as_pytree, prepared, replaced
from ..operators._values import Values
from ._potential import Potential

Outputs = tuple[Array, ...]
Operator = Callable[[Array], Any]

_HEARD: contextvars.ContextVar[list[tuple["Term", Array]] | None] = contextvars.ContextVar(
    "heard", default=None
)


@contextlib.contextmanager
def overheard() -> Iterator[list[tuple["Term", Array]]]:
    """Each term whose density is taken meanwhile, with its argument."""
    heard: list[tuple[Term, Array]] = []
    token = _HEARD.set(heard)
    try:
        yield heard
    finally:
        _HEARD.reset(token)


def outputs_of(operator: Operator, u: Array) -> Outputs:
    found = operator(u)
    return tuple(each.astype(u.dtype) for each in (found if isinstance(found, (tuple, list)) else (found,)))


class Prior(Model):
    """A prior that names its terms. From them it gets a start, a preconditioner and Gibbs sampling."""

    @abc.abstractmethod
    def _terms(self, u: Array, *, reused: bool = True) -> tuple["Term", ...]:
        """For arrays like `u`. If they are `reused`, tables pay for a traced alpha too."""

    def log_prob(self, u: ArrayLike) -> Array:
        """The logarithm of the prior's density. In general it leaves out a normalising constant.

        Args:
            u: The unknown, as an array.

        Returns:
            A scalar in the dtype of `u`.

        Raises:
            ValueError: If `u` is not real, or its shape does not suit the prior or the prior's parameters.
        """
        u = _arguments.float_array("u", u)
        return Sum(self._terms(u, reused=False)).log_prob(u)

    def __add__(self, other: "Prior") -> "Sum":
        """The product of the two densities."""
        return Sum((self, other)) if isinstance(other, Prior) else NotImplemented

    def _as_sum(self, u: Array) -> "Sum":
        return Sum(self._terms(u))


class Sum(Prior):
    parts: tuple[Prior, ...]

    def log_prob(self, u: ArrayLike) -> Array:
        u = _arguments.float_array("u", u)
        return sum((part.log_prob(u) for part in self.parts), start=jnp.zeros((), u.dtype))

    def _terms(self, u: Array, *, reused: bool = True) -> tuple["Term", ...]:
        return tuple(term for part in self.parts for term in part._terms(u, reused=reused))

    def _prepared(self, u: Array) -> "Sum":
        return Sum(tuple(prepared(part, u) for part in self.parts))


class Rescaled(Prior):
    """weight * prior.log_prob(u / scale)."""

    prior: Any
    scale: Array
    weight: Array

    def log_prob(self, u: ArrayLike) -> Array:
        u = _arguments.float_array("u", u)
        return self.weight.astype(u.dtype) * self.prior.log_prob(u / self.scale.astype(u.dtype))

    def _terms(self, u: Array, *, reused: bool = True) -> tuple["Term", ...]:
        scale, weight = self.scale.astype(u.dtype), self.weight.astype(u.dtype)
        terms = self.prior._terms(u, reused=reused) if isinstance(self.prior, Prior) else ()
        return tuple(replaced(term, scale=scale * term.scale, weight=weight * term.weight) for term in terms)

    def _prepared(self, u: Array) -> "Rescaled":
        return Rescaled(prepared(self.prior, u), self.scale, self.weight)


class Term(Prior):
    r"""The prior that puts any potential on the outputs of any linear operator.

    .. math:: \log p(u) = w \sum_i \phi\bigl(\|(L u)_i\|^2 / \sigma^2\bigr) + \text{const}

    Here :math:`\phi` is the potential's `log_prob`. `find_map`, `reconstruct` and `sample_posterior` use
    this form for their start, their preconditioner and Gibbs sampling. `term + other` is the product of two
    priors' densities.

    Args:
        operator: L, a linear JAX function of the unknown, or None for its values. It may return a tuple of
            arrays with one shape. They are then the coordinates of vectors, and the potential sees their
            lengths.
        potential: An instance of a subclass of `Potential`.
        scale: The positive scale :math:`\sigma`: a number, or an array that broadcasts to the outputs.
        weight: The positive number w.

    Raises:
        ValueError: If `operator` is not callable, `potential` is not a `Potential`, `scale` is not
            positive, or `weight` is not one positive number.

    Example:
        Cauchy's law on a signal's differences:

        >>> class Cauchy(js.Potential):
        ...     def log_prob(self, squares):
        ...         return -jnp.log1p(squares)
        >>> prior = js.Term(jnp.diff, Cauchy(), scale=0.01)
        >>> print(f"{prior.log_prob(jnp.array([0.0, 0.0, 1.0])):.2f}")
        -9.21
        >>> problem = js.problems.deconvolution_1d()
        >>> result = js.find_map(js.Posterior(problem.likelihood, prior), problem.init)
        >>> print(f"{problem.error(result.value):.1f}")
        0.1
    """

    operator: Operator
    potential: Potential
    scale: Array
    weight: Array

    def __init__(
        self,
        operator: Operator | None,
        potential: Potential,
        *,
        scale: ArrayLike = 1.0,
        weight: ArrayLike = 1.0,
    ) -> None:
        if not isinstance(potential, Potential):
            raise ValueError(
                f"potential must be an instance of a subclass of Potential, got {potential!r:.60}"
            )
        self.operator = Values() if operator is None else as_pytree("operator", operator)
        self.potential, self.scale = potential, _arguments.positive_array("scale", scale)
        self.weight = _arguments.positive_array("weight", weight)
        _arguments.require_number("weight", self.weight)

    def log_prob(self, u: ArrayLike) -> Array:
        """The logarithm of the prior's density, without a normalising constant.

        Args:
            u: The unknown, as an array that the operator takes.

        Returns:
            The weighted sum of the potential over the operator's outputs, as a scalar.

        Raises:
            ValueError: If `u` is not real, or `scale` does not broadcast to the operator's outputs.
        """
        outputs = self._outputs(u := _arguments.float_array("u", u))
        if (heard := _HEARD.get()) is not None:
            heard.append((self, u))
        scale, weight = self.scale.astype(u.dtype), self.weight.astype(u.dtype)
        if hasattr(self.operator, "pool"):
            each = self.potential._of_squares(self._squares(outputs), scale)
        else:
            _arguments.require_fits("scale", scale, "the operator's outputs", outputs[0].shape)
            each = self.potential._of_vectors(outputs, scale)
        return each.sum() * jnp.where((weight > 0) & (weight < jnp.inf), weight, jnp.nan)

    def _terms(self, u: Array, *, reused: bool = True) -> tuple["Term", ...]:
        numbers = {"scale": self.scale.astype(u.dtype), "weight": self.weight.astype(u.dtype)}
        term = replaced(self, **numbers)
        if not reused:
            return (term,)
        term = replaced(term, operator=prepared(self.operator, u))
        if not has_users_code(self.potential):
            return (term,)
        squares = jax.eval_shape(lambda u: term._squares(term._outputs(u)), u)
        return (replaced(term, potential=keyed(self.potential, squares, ("log_prob", "precision"))),)

    _prepared = Prior._as_sum

    def _outputs(self, u: Array) -> Outputs:
        return outputs_of(self.operator, u)

    def _pooled(self, squares: Sequence[Array]) -> Array:
        """An operator may declare how its squared outputs add up to squared lengths."""
        return self.operator.pool(squares) if hasattr(self.operator, "pool") else sum(squares[1:], squares[0])

    def _squares(self, outputs: Outputs) -> Array:
        return self._pooled([output * output for output in outputs])

    def _precision(self, squares: Array) -> Array:
        """For each squared length, in the unknown's units."""
        unit = 1 / self.scale**2
        return self.weight * unit * self.potential.precision(unit * squares)

    def _by_output(self, precision: Array, outputs: Outputs) -> Outputs:
        """From the precision of each length, that of each output."""
        pooled, shared_out = jax.vjp(self._pooled, outputs)
        return shared_out(jnp.broadcast_to(precision, pooled.shape))[0]
