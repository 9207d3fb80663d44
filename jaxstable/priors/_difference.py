"""The stable prior on the differences of neighbouring nodes."""

from collections.abc import Sequence

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .. import _arguments
from ..distributions import _draws, _hybrid, _radial
from ..distributions._cells import CellTable
from ..distributions._hybrid import HybridDensity

Region = tuple[slice, ...]


def interior(ndim: int) -> Region:
    """The nodes whose indices are all positive."""
    return (slice(1, None),) * ndim


def faces(ndim: int) -> list[Region]:
    """The other nodes, each once."""
    return [(*interior(axis), slice(0, 1), *(slice(None),) * (ndim - axis - 1)) for axis in range(ndim)]


def backward_differences(u: Array) -> tuple[Array, ...]:
    # Differencing first makes an adjoint that XLA runs twice as fast as that of slicing first.
    inner = interior(u.ndim)
    return tuple(jnp.diff(u, axis=k)[(*inner[:k], slice(None), *inner[k + 1 :])] for k in range(u.ndim))


def at_interior(parameter: Array, u: Array) -> Array:
    parameter = parameter.astype(u.dtype)
    return (
        parameter.reshape(())
        if parameter.size == 1
        else jnp.broadcast_to(parameter, u.shape)[interior(u.ndim)]
    )


def at_faces(parameter: Array, u: Array) -> Array:
    parameter = parameter.astype(u.dtype)
    if parameter.size == 1:
        return parameter.reshape(())
    return jnp.concatenate([jnp.broadcast_to(parameter, u.shape)[face].ravel() for face in faces(u.ndim)])


class DifferencePrior(eqx.Module):
    """The first-order stable difference prior on an array with one to three axes.

    At each node whose indices are all positive, the vector of backward differences has the
    spherical stable density with stability `alpha` and scale `scale` (the paper's sigma). The
    value at each other node has the univariate density with `alpha` and `boundary_scale`; with
    `boundary_scale=None` that term is left out, and adding a constant to `u` changes nothing.

    Each parameter is a number, or an array with a value for each node. The density is
    normalised in 1-D only.

    `density` swaps in the paper's approximation: a `HybridDensity`, or in 2-D one for each of the
    dimensions 1 and 2.
    """

    alpha: Array
    scale: Array
    boundary_scale: Array | None
    density: tuple[HybridDensity, ...]
    stencil: str = eqx.field(static=True)

    def __init__(
        self,
        alpha: ArrayLike,
        scale: ArrayLike,
        *,
        boundary_scale: ArrayLike | None = 1.0,
        stencil: str = "backward",
        density: HybridDensity | Sequence[HybridDensity] | None = None,
    ) -> None:
        _arguments.require_choice("stencil", stencil, ("backward",))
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
        dtype = self._checked(jnp.zeros(shape, self.scale.dtype)).dtype
        scale = jnp.where(jnp.arange(shape[0]) == 0, self.boundary_scale.astype(dtype), self.scale)
        steps = scale * _draws.symmetric(key, self.alpha.astype(dtype), shape)
        return jnp.cumsum(steps) + _radial.nan_unless_valid(self.alpha, scale)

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
        tables = (_radial.cell_table(self.alpha, dim, u.dtype, if_traced=if_traced) for dim in (u.ndim, 1))
        return Tabulated(self, *tables)

    def _prepared(self, u: Array) -> "Tabulated":
        return self._tabulated(self._checked(u), if_traced=True)


class Tabulated(eqx.Module):
    """A `DifferencePrior` with the tables of its fixed alpha, if it has one."""

    prior: DifferencePrior
    interior_table: CellTable | None
    face_table: CellTable | None

    def _slopes(self, u: Array) -> tuple[Array, ...]:
        """What total variation measures, where it stands in for this prior."""
        return backward_differences(u)

    def _tail_power(self, u: Array) -> Array:
        """The density of a large difference falls as this power of it."""
        return self.prior.alpha.mean().astype(u.dtype) + u.ndim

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

    def log_prob(self, u: Array) -> Array:
        alpha, scale = at_interior(self.prior.alpha, u), at_interior(self.prior.scale, u)
        total = self._log_density(backward_differences(u), alpha, scale, self.interior_table).sum()
        if self.prior.boundary_scale is None:
            return total
        alpha, scale = at_faces(self.prior.alpha, u), at_faces(self.prior.boundary_scale, u)
        return total + self._log_density((at_faces(u, u),), alpha, scale, self.face_table).sum()
