"""Potentials: log-densities that depend only on the length of an operator's output."""

import abc
from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from ..base._model import Model
from ..distributions import _bits, _cells, _radial
from ..distributions._cells import CellTable
from ..distributions._hybrid import HybridDensity


def never_zero(squares: Array) -> Array:
    """This keeps the derivatives of a root right at the origin."""
    return squares + float(jnp.finfo(squares.dtype).tiny) ** 0.6


class Potential(Model):
    r"""The base class of your own potentials, which `Term` makes into priors.

    A potential is a log-density as a function :math:`\phi(s)` of the squared length s. Subclass this, and
    define `log_prob`. Declare any parameters as annotated fields, as in a dataclass.

    For MAP estimates, `precision` must be positive and never grow with the length. For Gibbs sampling, the
    density must be a scale mixture of Gaussians, as the stable, Student and Laplace laws are.

    Raises:
        TypeError: If the class that is instantiated does not define `log_prob`.

    Example:
        Student's law gives a large value a small precision, and so hardly shrinks it:

        >>> class Student(js.Potential):
        ...     degrees: float
        ...
        ...     def log_prob(self, squares):
        ...         return -(self.degrees + 1) / 2 * jnp.log1p(squares / self.degrees)
        >>> potential, squares = Student(degrees=2.0), jnp.array([1.0, 98.0])
        >>> print(np.round(potential.log_prob(squares), 2), np.round(potential.precision(squares), 2))
        [-0.61 -5.87] [1.   0.03]
    """

    _is_bounded: ClassVar[bool] = False  # whether it lets go of large outputs altogether

    @abc.abstractmethod
    def log_prob(self, squares: Array) -> Array:
        r"""The log-density :math:`\phi(s)` at unit scale, up to a constant. A subclass defines it with
        `jax.numpy`.

        Args:
            squares: An array of squared lengths s.

        Returns:
            The log-density at each, in the same shape.
        """

    def precision(self, squares: Array) -> Array:
        r"""The precision :math:`-2 \phi'(s)` of the Gaussian that touches the density from below at s.

        It is the weight of iteratively reweighted least squares. By default it comes from `log_prob`, by
        automatic differentiation.

        Args:
            squares: A floating-point array of squared lengths s.

        Returns:
            The precision at each, in the same shape.
        """
        return -2 * jax.grad(lambda squares: self.log_prob(squares).sum())(never_zero(squares))

    def _of_squares(self, squares: Array, scale: Array) -> Array:
        return self.log_prob(never_zero(squares * (1 / scale) * (1 / scale)))

    def _of_vectors(self, x: tuple[Array, ...], scale: Array) -> Array:
        return self._of_squares(_bits.squared_norm(x), scale)


class CauchyPotential(Potential):
    """The stable law at alpha = 1, up to a constant. In closed form a sampler's step takes half the time."""

    dim: int = eqx.field(static=True)

    def log_prob(self, squares: Array) -> Array:
        return -(1 + self.dim) / 2 * jnp.log1p(squares)

    def precision(self, squares: Array) -> Array:
        return (1 + self.dim) / (1 + squares)


class GaussianPotential(Potential):
    """The stable law at alpha = 2, up to a constant. The solvers know that its precision is fixed."""

    def log_prob(self, squares: Array) -> Array:
        return -squares / 4

    def precision(self, squares: Array) -> Array:
        return jnp.full_like(squares, 0.5)


class WelschPotential(Potential):
    """Gaussian near zero, and level far from it, where it so pulls no more (Dennis and Welsch 1978)."""

    _is_bounded: ClassVar[bool] = True

    def log_prob(self, squares: Array) -> Array:
        return jnp.expm1(-squares / 2)

    def precision(self, squares: Array) -> Array:
        return jnp.exp(-squares / 2)


class StablePotential(Potential):
    """The spherical stable law in `dim` dimensions: from one alpha's `table` or a `density`, if given."""

    alpha: Array
    dim: int = eqx.field(static=True)
    table: CellTable | None = None
    density: tuple[HybridDensity, ...] = ()

    def _along_first_axis(self, length: Array) -> tuple[Array, ...]:
        return (length, *(jnp.zeros_like(length),) * (self.dim - 1))

    def log_prob(self, squares: Array) -> Array:
        return self._of_squares(squares, jnp.ones((), squares.dtype))

    def precision(self, squares: Array) -> Array:
        if self.table is None:
            return super().precision(jnp.broadcast_arrays(squares, self.alpha)[0])
        x, one = self._along_first_axis(jnp.sqrt(squares)), jnp.ones((), squares.dtype)
        return _cells.Points(x, self.alpha, one, self.table).precision()

    def _of_squares(self, squares: Array, scale: Array) -> Array:
        length = scale * jnp.sqrt(never_zero(squares * (1 / scale) * (1 / scale)))
        return self._of_vectors(self._along_first_axis(length), scale)

    def _of_vectors(self, x: tuple[Array, ...], scale: Array) -> Array:
        if len(x) != self.dim:
            return super()._of_vectors(x, scale)
        if not self.density:
            return _radial.log_density(x, self.alpha, scale, self.table)
        by_dim = {each.dim: each for each in self.density}
        if self.dim not in by_dim:
            raise ValueError(
                f"this array needs a HybridDensity of dim {self.dim}, but density has dims {list(by_dim)}"
            )
        return by_dim[self.dim]._log_density(x, self.alpha, scale)
