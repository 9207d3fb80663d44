"""The stable prior on the differences of neighbouring nodes."""

import functools
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ..base import _arguments
from ..distributions import _hybrid, _radial, stable
from ..distributions._cells import CellTable
from ..distributions._hybrid import HybridDensity
from ..operators._values import Values
from ..spaces import _differences
from ._potential import StablePotential
from ._term import Prior, Term


def require_field(shape: tuple[int, ...]) -> None:
    if not 1 <= len(shape) <= 3 or 0 in shape:
        raise ValueError(f"u must have 1, 2 or 3 axes and not be empty, got shape {shape}")


def _at(parameter: Array, u: Array, nodes: Any) -> Array:
    """The parameter at these nodes of an array like `u`."""
    parameter = parameter.astype(u.dtype)
    return parameter.reshape(()) if parameter.size == 1 else jnp.broadcast_to(parameter, u.shape)[nodes]


class DifferencePrior(Prior):
    r"""The stable prior on the differences of neighbouring nodes, for a signal, picture or volume.

    Heavy tails let most differences be tiny and a few be large. So the prior favours flat pieces with sharp
    edges. With the default options it is the prior of Suuronen et al.:

    .. math:: p(u) \propto \prod_{i \notin B} f_d\bigl((\nabla u)_i; \alpha, \sigma\bigr) \prod_{i \in B}
        f_1(u_i; \alpha, \sigma_B).

    Here :math:`f_d` is the density of `spherical_stable` in as many dimensions as u has axes.
    :math:`(\nabla u)_i` is the vector of backward differences at node i. The boundary B holds the nodes
    that have an index of 0.

    The density is normalised only in 1-D, with the backward stencil, a `boundary_scale` and weight 1.
    `prior + other` is the product of two priors' densities.

    Args:
        alpha: The stability, in [0.1, 2]. 2 gives a Gaussian prior, and a smaller one gives sharper edges.
            Like the two scales it is a number, or an array with a value for each node.
        scale: The scale :math:`\sigma` of the differences, in the units of u. They are not divided by a
            grid's spacing.
        boundary_scale: The scale :math:`\sigma_B` of the boundary's values. None leaves their term out, so
            that adding a constant to u changes nothing.
        stencil: "backward" is the formula above. "symmetric" favours no diagonal, so mirroring or turning
            the array changes nothing. Each node's squared length is then the mean of the squared
            differences on both sides, summed over the axes. The boundary term is averaged over the array's
            mirror images. "axes" favours edges along the axes. Each difference then has the univariate
            density, and so has the value at each end of each line.
        order: 1 favours flat pieces. 2 favours straight ones, by the Frobenius norm of the second
            differences. The boundary is then two nodes deep.
        weight: A positive number that multiplies the log-density.
        density: The paper's approximation, in place of the exact density. It is a `HybridDensity`, or for a
            picture one for each of the dimensions 1 and 2. `alpha` must then lie in [0.5, 1.9].

    Raises:
        ValueError: If a parameter is out of range, an option is not one of its choices, or `density` holds
            anything but a `HybridDensity`. A traced parameter that is out of range makes `log_prob` NaN.

    Example:
        One jump is more probable than a ramp of the same height:

        >>> prior = js.DifferencePrior(alpha=1.0, scale=0.01)
        >>> jump, ramp = jnp.repeat(jnp.array([0.0, 1.0]), 10), jnp.linspace(0, 1, 20)
        >>> print(f"{prior.log_prob(jump):.0f} {prior.log_prob(ramp):.0f}")
        55 1
        >>> prior.sample(jax.random.key(0), 20).shape
        (20,)
    """

    alpha: Array
    scale: Array
    boundary_scale: Array | None
    weight: Array
    density: tuple[HybridDensity, ...]
    stencil: str = eqx.field(static=True)
    order: int = eqx.field(static=True)

    def __init__(
        self,
        alpha: ArrayLike,
        scale: ArrayLike,
        *,
        boundary_scale: ArrayLike | None = 1.0,
        stencil: str = "backward",
        order: int = 1,
        weight: ArrayLike = 1.0,
        density: HybridDensity | Sequence[HybridDensity] | None = None,
    ) -> None:
        _arguments.require_choice("stencil", stencil, _differences.STENCILS)
        _arguments.require_choice("order", order, _differences.ORDERS)
        self.order, self.weight = int(order), _arguments.positive_array("weight", weight)
        _arguments.require_number("weight", self.weight)
        self.alpha, self.stencil = _arguments.float_array("alpha", alpha), stencil
        self.density = (
            () if density is None else tuple(density) if isinstance(density, Sequence) else (density,)
        )
        if not all(isinstance(each, HybridDensity) for each in self.density):
            raise ValueError(f"density must be a HybridDensity or several, got {density!r:.60}")
        (_hybrid if self.density else _radial).require_alpha(alpha)
        self.scale = _arguments.positive_array("scale", scale)
        self.boundary_scale = (
            None if boundary_scale is None else _arguments.positive_array("boundary_scale", boundary_scale)
        )

    def sample(self, key: Array, shape: int | tuple[int, ...]) -> Array:
        """Draw one signal, which is a stable random walk. Use `jax.vmap` over keys for many.

        Args:
            key: A JAX random key.
            shape: The number of nodes, alone or in a tuple.

        Returns:
            An array of this shape.

        Raises:
            ValueError: If the prior is not normalised: draws need one axis, the backward stencil, a
                `boundary_scale` and weight 1. Also if `key` is not one JAX random key, or a parameter does
                not fit `shape`.
        """
        shape = _arguments.sizes(shape)
        if len(shape) != 1:
            raise ValueError(
                f"draws are for 1-D priors, got shape {shape}: only there are the differences independent"
            )
        if self.boundary_scale is None:
            raise ValueError("a prior with boundary_scale=None is improper, so it has no draws")
        _arguments.require("for draws, weight", self.weight, lambda weight: weight == 1, "1")
        if self.stencil != "backward":
            raise ValueError("draws need stencil='backward': the others tie down both ends")
        dtype = self._checked(jnp.zeros(shape, self.scale.dtype)).dtype
        is_boundary = jnp.arange(shape[0]) < self.order
        scale = jnp.where(is_boundary, self.boundary_scale.astype(dtype), self.scale)
        steps = scale * stable.sample(key, self.alpha.astype(dtype), shape=shape)
        if self.order == 2:  # the first two draws are values, not differences
            steps = steps.at[1:].set(jnp.cumsum(steps[1:]) - steps[0])
        walk = jnp.cumsum(steps) + _radial.nan_unless_valid(self.alpha, scale)
        return jnp.where(self.weight == 1, walk, jnp.nan)

    def _checked(self, u: ArrayLike) -> Array:
        u = _arguments.float_array("u", u)
        require_field(u.shape)
        for name in ("alpha", "scale", "boundary_scale"):
            _arguments.require_fits(name, getattr(self, name), "u", u.shape)
        return u

    def _terms(self, u: Array, *, reused: bool = True) -> tuple[Term, ...]:
        u = self._checked(u)
        weight = self.weight.astype(u.dtype)

        @functools.cache
        def table(dim: int) -> CellTable | None:
            return None if self.density else _radial.cell_table(self.alpha, dim, u.dtype, if_traced=reused)

        def term(operator: Any, dim: int, scale: Array, nodes: Any, multiplicity: float = 1.0) -> Term:
            alpha, scale = (_at(parameter, u, nodes) for parameter in (self.alpha, scale))
            return Term(
                operator,
                StablePotential(alpha, dim, table(dim), self.density),
                scale=scale,
                weight=multiplicity * weight,
            )

        dim = 1 if self.stencil == "axes" else u.ndim
        operators = _differences.differences(u.shape, self.stencil, self.order)
        terms = [term(each, dim, self.scale, each.nodes) for each in operators]
        if self.boundary_scale is not None:
            counts = _differences.boundary_multiplicities(u.shape, self.stencil, self.order)
            for count in np.unique(counts[counts > 0]).tolist():
                nodes = np.nonzero(counts == count)
                terms.append(term(Values(nodes), 1, self.boundary_scale, nodes, count))
        return tuple(terms)

    _prepared = Prior._as_sum
