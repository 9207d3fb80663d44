"""The stable prior on the differences of neighbouring nodes."""

import functools
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .. import _arguments
from ..distributions import _hybrid, _radial, stable
from ..distributions._cells import CellTable
from ..distributions._hybrid import HybridDensity
from ..operators import _differences
from ..operators._values import Values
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
    """The stable difference prior on an array with one to three axes.

    At each node whose indices are all positive, the vector of backward differences has the
    spherical stable density with stability `alpha` and scale `scale` (the paper's sigma). The
    value at each other node has the univariate density with `alpha` and `boundary_scale`; with
    `boundary_scale=None` that term is left out, and adding a constant to `u` changes nothing.

    With `stencil="symmetric"` every node has a term, whose squared length is the mean of the squared
    differences on both sides, summed over the axes; the boundary term is averaged over the array's
    mirror images. Mirroring or turning the array then changes nothing.

    With `stencil="axes"` each difference along each axis has the univariate density, and so has the value at
    each end of each line. That favours edges along the axes.

    With `order=2` the length is the Frobenius norm of the second differences, and the boundary is two
    nodes deep. `weight` multiplies the log-density.

    `alpha` and the scales are numbers, or arrays with a value for each node. The density is
    normalised only in 1-D, with the backward stencil and weight 1.

    `density` swaps in the paper's approximation: a `HybridDensity`, or in 2-D one for each of the
    dimensions 1 and 2.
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
        _arguments.require_fits("weight", self.weight, "one number", ())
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
        """One draw on `shape` nodes: a random walk, so in 1-D only. Use `jax.vmap` for many."""
        shape = tuple(np.ravel(shape).tolist())
        if len(shape) != 1:
            raise ValueError(
                f"draws are for 1-D priors, got shape {shape}: only there are the differences independent"
            )
        _arguments.require_count("shape", shape[0])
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
