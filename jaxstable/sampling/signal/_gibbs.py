"""The chain for a signal: the parameters, the signal given them, and then a sweep over the variances."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array, lax

from ... import _arguments
from ...distributions import _radial
from ...model._difference import DifferencePrior
from .._chains import Draw, Time
from .._inferred import Inferred
from .._linear import LinearModel
from . import _blocks, _elimination, _variances
from ._blocks import Blocks
from ._elimination import Factor
from ._sweep import sweep
from ._variances import Seeds, Walk

_TRACED_WEIGHT = "a traced weight must be 1 to sample a signal: give it outside jit, or use sampler='nuts'"
_ROUNDS = 2  # for each inferred parameter
_ACCEPTANCE = 0.3
_RESOLVED = 10.0  # variances above this, over the data's precision for an increment, are pinned down


class _Point(NamedTuple):
    coordinates: Array
    seeds: Seeds
    factor: Factor
    log_evidence: Array


class _Tuning(NamedTuple):
    root: Array  # of the proposal's covariance
    resolved: Array


class _State(NamedTuple):
    signal: Array
    coordinates: Array
    seeds: Seeds
    tuning: _Tuning


class SignalGibbs(eqx.Module):
    prior: DifferencePrior
    inferred: Inferred
    blocks: Blocks
    readings: Array
    squared_data: Array
    nodes: int = eqx.field(static=True)

    name, is_vectorised = "gibbs", True

    def __init__(self, model: LinearModel, prior: DifferencePrior, inferred: Inferred, size: int) -> None:
        if _arguments.concrete(prior.weight) is None:
            prior = eqx.error_if(prior, prior.weight != 1, _TRACED_WEIGHT)
        self.prior, self.inferred, self.nodes = prior, inferred, model.origin.size
        self.blocks = _blocks.blocks(model, size, prior.order)
        self.readings, self.squared_data = model.count(), (model.data**2).sum()

    def _walk(self, coordinates: Array) -> Walk:
        count, size = self.blocks.to_values.shape[:2]
        prior, values = self.prior, self.inferred.values(coordinates)

        def at_nodes(parameter: Array | float) -> Array:
            parameter = jnp.broadcast_to(jnp.asarray(parameter, coordinates.dtype), (self.nodes,))
            return jnp.pad(parameter, (0, count * size - self.nodes), "edge")

        alpha, scale = (at_nodes(values.get(name, getattr(prior, name))) for name in ("alpha", "scale"))
        boundary = at_nodes(jnp.inf if prior.boundary_scale is None else prior.boundary_scale)
        scale += _radial.nan_unless_valid(alpha, scale)
        return Walk(alpha, jnp.where(jnp.arange(count * size) < prior.order, boundary, scale))

    def _point(self, coordinates: Array, seeds: Seeds) -> _Point:
        precisions, noise_factor = (
            self._walk(coordinates).precisions(seeds),
            self.inferred.noise_factor(coordinates),
        )
        factor = _elimination.eliminate(self.blocks, noise_factor, precisions)
        of_prior = jnp.log(jnp.where(precisions > 0, precisions, 1)).sum()
        of_noise = self.readings * jnp.log(noise_factor) - noise_factor * self.squared_data
        total = _elimination.log_integral(factor) + (of_prior + of_noise) / 2
        return _Point(coordinates, seeds, factor, total + self.inferred.log_prior(coordinates))

    def _with_new_parameters(self, key: Array, state: _State, rate: Array) -> tuple[_Point, _Tuning]:
        """The first round only evaluates the present point, so that the elimination is compiled once."""

        def one_round(
            carry: tuple[_Point, Array], given: tuple[Array, ...]
        ) -> tuple[tuple[_Point, Array], None]:
            (point, root), (is_first, direction, uniform) = carry, given
            moved = point.coordinates + jnp.where(is_first, 0, root @ direction)
            walks = (self._walk(point.coordinates), self._walk(moved))
            seeds, log_jacobian = _variances.carried(point.seeds, *walks, state.tuning.resolved)
            trial = self._point(moved, seeds)
            chance = jnp.nan_to_num(
                jnp.exp(jnp.minimum(trial.log_evidence - point.log_evidence + log_jacobian, 0))
            )
            point = jax.tree.map(lambda a, b: jnp.where(is_first | (uniform < chance), a, b), trial, point)
            # Vihola's rule: stretch the proposal along the direction that was tried.
            stretch = jnp.where(is_first, 0, jnp.sqrt(1 + rate * (chance - _ACCEPTANCE)) - 1)
            return (
                point,
                root + stretch * jnp.outer(root @ direction, direction) / (direction @ direction),
            ), None

        dimension, dtype, keys = len(state.coordinates), state.coordinates.dtype, jax.random.split(key)
        count = _ROUNDS * dimension + 1
        blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(self._point, state.coordinates, state.seeds))
        rounds = (
            jnp.arange(count) == 0,
            jax.random.normal(keys[0], (count, dimension), dtype),
            jax.random.uniform(keys[1], (count,), dtype),
        )
        first = blank._replace(coordinates=state.coordinates, seeds=state.seeds)
        (point, root), _ = lax.scan(one_round, (first, state.tuning.root), rounds)
        resolved = _RESOLVED / (point.factor.data_precision.mean() + jnp.finfo(dtype).tiny ** 0.5)
        return point, _Tuning(root, jnp.where(rate > 0, resolved, state.tuning.resolved))

    def start(self, key: Array) -> _State:
        """The variances come from the prior, so each chain finds the edges on its own."""
        keys = jax.random.split(key)
        coordinates = self.inferred.start(keys[0])
        dtype, padded = coordinates.dtype, self._walk(coordinates).alpha
        tuning = _Tuning(jnp.eye(len(coordinates), dtype=dtype) / self.nodes**0.5, jnp.ones((), dtype))
        return _State(
            jnp.zeros_like(padded), coordinates, _variances.from_prior(keys[1], padded.shape, dtype), tuning
        )

    def step(self, key: Array, state: _State, time: Time) -> _State:
        keys = jax.random.split(key, 3)
        if self.inferred.names:
            rate = jnp.where(time.is_warmup(), 1 - 0.95 * time.share_of_warmup(state.signal.dtype), 0) ** 2
            point, tuning = self._with_new_parameters(keys[0], state, rate)
        else:
            point, tuning = self._point(state.coordinates, state.seeds), state.tuning
        ridge = self.blocks.ridge * self.inferred.noise_factor(point.coordinates)
        seeds = sweep(keys[1], self.blocks, point.factor, self._walk(point.coordinates), point.seeds, ridge)
        return _State(
            _elimination.drawn(keys[2], self.blocks, point.factor), point.coordinates, seeds, tuning
        )

    def draw(self, state: _State) -> Draw:
        return Draw(state.signal[: self.nodes], self.inferred.values(state.coordinates), jnp.bool(False))
