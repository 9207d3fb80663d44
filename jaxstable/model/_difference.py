"""The stable prior on the differences of neighbouring nodes."""

from collections.abc import Callable, Sequence

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .. import _arguments
from .._model import Model
from ..distributions import _bits, _hybrid, _radial, stable
from ..distributions._cells import CellTable
from ..distributions._hybrid import HybridDensity
from ..operators import _stencils

_LEAST_SHARE_OF_PEAK = 0.02


def _at(parameter: Array, u: Array, pick: Callable[[Array], Array]) -> Array:
    """The parameter at the nodes that `pick` takes from an array like `u`."""
    parameter = parameter.astype(u.dtype)
    return parameter.reshape(()) if parameter.size == 1 else pick(jnp.broadcast_to(parameter, u.shape))


def _vector_of_length(squared_length: Array, scale: Array, dim: int) -> tuple[Array, ...]:
    # A length that is never quite zero keeps gradient and Hessian right at the origin.
    least = float(jnp.finfo(squared_length.dtype).tiny) ** 0.6
    length = scale * jnp.sqrt(squared_length * (1 / scale) * (1 / scale) + least)
    return (length, *(jnp.zeros_like(length),) * (dim - 1))


class DifferencePrior(Model):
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
        _arguments.require_choice("stencil", stencil, _stencils.CHOICES)
        _arguments.require_choice("order", order, _stencils.ORDERS)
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

    def log_prob(self, u: ArrayLike) -> Array:
        u = self._checked(u)
        return self._tabulated(u, if_traced=False).log_prob(u)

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
        if not 1 <= u.ndim <= 3 or not u.size:
            raise ValueError(f"u must have 1, 2 or 3 axes and not be empty, got shape {u.shape}")
        for name in ("alpha", "scale", "boundary_scale"):
            _arguments.require_fits(name, getattr(self, name), "u", u.shape)
        return u

    def _tabulated(self, u: Array, *, if_traced: bool) -> "Tabulated":
        if self.density:
            return Tabulated(self, None, None)
        dims = (_stencils.vector_size(self.stencil, u.ndim), 1)
        tables = {dim: _radial.cell_table(self.alpha, dim, u.dtype, if_traced=if_traced) for dim in set(dims)}
        return Tabulated(self, *map(tables.get, dims))

    def _prepared(self, u: Array) -> "Tabulated":
        return self._tabulated(self._checked(u), if_traced=True)


class Tabulated(eqx.Module):
    """A `DifferencePrior` with the tables of its fixed alpha, if it has one."""

    prior: DifferencePrior
    interior_table: CellTable | None
    face_table: CellTable | None

    def _slopes(self, u: Array) -> tuple[Array, ...]:
        """What total variation measures, where it stands in for this prior."""
        return _stencils.backward_differences(u, self.prior.order)

    def _tail_power(self, u: Array) -> Array:
        """The density of a large difference falls as this power of it."""
        dim = _stencils.vector_size(self.prior.stencil, u.ndim)
        return self.prior.weight.astype(u.dtype) * (self.prior.alpha.mean().astype(u.dtype) + dim)

    def _width(self, u: Array) -> Array:
        """The geometric mean of the scales."""
        return jnp.exp(jnp.log(self.prior.scale.astype(u.dtype)).mean())

    def _typical_precision(self, u: Array) -> Array:
        """Of the Gaussians that majorise the terms near `u`, with flat parts soon flatter still."""
        variance = self._width(u) ** 2
        narrowing = jnp.log1p(_bits.squared_norm(self._slopes(u)) / variance)
        share = jnp.exp(-narrowing.sum() / max(narrowing.size, 1))
        return self._tail_power(u) / variance * jnp.maximum(share, _LEAST_SHARE_OF_PEAK)

    def _log_density(
        self, x: tuple[Array, ...], alpha: Array, scale: Array, table: CellTable | None
    ) -> Array:
        if not self.prior.density:
            return _radial.log_density(x, alpha, scale, table)
        by_dim = {each.dim: each for each in self.prior.density}
        if len(x) not in by_dim:
            raise ValueError(
                f"this array needs a HybridDensity of dim {len(x)}, but density has dims {list(by_dim)}"
            )
        return by_dim[len(x)]._log_density(x, alpha, scale)

    def _of_vectors(self, x: tuple[Array, ...], u: Array, nodes: _stencils.Region) -> Array:
        alpha, scale = (_at(p, u, lambda p: p[nodes]) for p in (self.prior.alpha, self.prior.scale))
        return self._log_density(x, alpha, scale, self.interior_table).sum()

    def _of_lengths(self, squared: Array, u: Array, nodes: _stencils.Region) -> Array:
        scale = _at(self.prior.scale, u, lambda scale: scale[nodes])
        return self._of_vectors(_vector_of_length(squared, scale, u.ndim), u, nodes)

    def _of_differences(self, u: Array) -> Array:
        order = self.prior.order
        if self.prior.stencil == "axes":
            terms = _stencils.along_axes(u.shape, order)
            parts = (self._of_vectors((_stencils.difference(u, t),), u, _stencils.owners(t)) for t in terms)
            return sum(parts, start=jnp.zeros((), u.dtype))
        if self.prior.stencil == "symmetric" and u.ndim > 1:
            terms = _stencils.terms(u.shape, order)
            squares = [_stencils.difference(u, term) ** 2 for term in terms]
            return self._of_lengths(_stencils.pooled(squares, terms) if terms else 0 * u, u, ())
        x, nodes = _stencils.backward_differences(u, order), _stencils.interior(u.ndim, order)
        if len(x) > u.ndim:
            return self._of_lengths(_bits.squared_norm(x), u, nodes)
        return self._of_vectors(x, u, nodes)

    def _of_boundary(self, u: Array, boundary_scale: Array) -> Array:
        powers = _stencils.boundary_powers(u.shape, self.prior.stencil, self.prior.order)
        outer = np.nonzero(powers)
        alpha, scale = (_at(p, u, lambda p: p[outer]) for p in (self.prior.alpha, boundary_scale))
        return powers[outer].astype(u.dtype) @ self._log_density((u[outer],), alpha, scale, self.face_table)

    def log_prob(self, u: Array) -> Array:
        total, weight = self._of_differences(u), self.prior.weight.astype(u.dtype)
        if self.prior.boundary_scale is not None:
            total += self._of_boundary(u, self.prior.boundary_scale)
        return total * jnp.where((weight > 0) & (weight < jnp.inf), weight, jnp.nan)
