"""A signal's posterior as a model in JAX: the Gaussian one that has the estimate as its mode."""

from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import DTypeLike

from ...base import _arguments
from ...base._preparation import prepared
from ...model._likelihood import GaussianLikelihood
from ...model._potential import Potential
from ...model._term import Term
from ...selection.evidence._problem import rms
from ...selection.evidence._solution import Piece

_NUGGET = 0.1  # the prior's spread beside its shapes, over the least that the data could leave
_RANKS = 64  # its multiples share compiled code


def innovations(values: Any, stds: Any, is_used: Any, correlation: Any, xp: ModuleType = jnp) -> Any:
    """The part of each value that the last one in use does not predict, in standard deviations."""
    places = xp.arange(values.size)
    latest = xp.where(is_used.ravel(), places, -1)
    latest = xp.roll(jax.lax.cummax(latest) if xp is jnp else np.maximum.accumulate(latest), 1)
    scaled, has_one = (
        xp.where(is_used, values / xp.where(is_used, stds, 1), 0).ravel(),
        (latest >= 0) & (places > 0),
    )
    gaps = xp.where(has_one, places - latest, 1)
    further = xp.where(gaps > 1, correlation, 1) ** xp.maximum(gaps - 1, 1).astype(scaled.dtype)
    carried = xp.where(has_one, correlation * further, 0)
    return ((scaled - carried * scaled[latest]) / xp.sqrt(1 - carried**2)).reshape(values.shape)


class _Whitened(eqx.Module):
    forward: Callable[[Array], Array]
    stds: Array
    is_used: Array
    correlation: Array

    def __call__(self, u: Array) -> Array:
        return innovations(self.forward(u), self.stds, self.is_used, self.correlation)

    def _prepared(self, u: Array) -> "_Whitened":
        return _Whitened(prepared(self.forward, u), self.stds, self.is_used, self.correlation)


def likelihood(forward: Any, readings: Array, stds: Array, correlation: Any) -> GaussianLikelihood:
    """Readings that are NaN are left out."""
    is_used = ~jnp.isnan(readings)
    if correlation is None:
        return GaussianLikelihood(forward, readings, jnp.where(is_used, stds, 1))
    parts = stds, is_used, jnp.asarray(correlation, readings.dtype)
    whitened = jnp.where(is_used, innovations(jnp.where(is_used, readings, 0), *parts), jnp.nan)
    return GaussianLikelihood(_Whitened(forward, *parts), whitened, 1.0)


class _Normal(Potential):
    def log_prob(self, squares: Array) -> Array:
        return -squares / 2


class _Whitening(eqx.Module):
    """For each stretch of nodes, the inverse root of shapes @ shapes' + nugget^2."""

    places: Array  # (stretches, nodes in one), and beyond the last node where there is none
    vectors: Array
    shares: Array
    nuggets: Array

    def __call__(self, u: Array) -> Array:
        own = jnp.append(u, jnp.zeros(1, u.dtype))[self.places]
        vectors, shares, nuggets = (
            each.astype(u.dtype) for each in (self.vectors, self.shares, self.nuggets)
        )
        along = shares * jnp.einsum("tn,tnk->tk", own, vectors, precision="highest")
        return ((own - jnp.einsum("tk,tnk->tn", along, vectors, precision="highest")) / nuggets).ravel()


def prior(pieces: Sequence[Piece], nodes: int, dtype: DTypeLike) -> Term:
    """With the atoms in their places. The stretches that the tiles answer for are independent."""
    found = []
    for tile, _, candidate, mode in pieces:
        problem, shapes = candidate.system.problem, tile.own(mode.prior.shapes.T).T
        nugget = _NUGGET * rms(1 / mode.readings.stds) ** -1 / max(problem.gain, rms(problem.constant))
        nugget *= (problem.nodes / len(problem.data)) ** 0.5
        # The level's mean goes into its variance, since a term has none.
        level = np.full(len(shapes), problem.centre / _NUGGET)
        vectors, sizes, _ = np.linalg.svd(np.c_[shapes, level], full_matrices=False)
        found.append((tile.core, vectors, 1 - nugget / np.hypot(sizes, nugget), nugget))
    length, rank = np.max([each[1].shape for each in found], axis=0)
    rank = -(-rank // _RANKS) * _RANKS
    places, vectors = np.full((len(found), length), nodes), np.zeros((len(found), length, rank))
    shares = np.zeros((len(found), rank))
    for k, (core, own, share, _) in enumerate(found):
        places[k, : len(own)], vectors[k, : len(own), : len(share)] = np.arange(core.start, core.stop), own
        shares[k, : len(share)] = share
    numbers = (_arguments.owned(x, dtype) for x in (vectors, shares, [[each[3]] for each in found]))
    return Term(_Whitening(jnp.asarray(places), *numbers), _Normal())
