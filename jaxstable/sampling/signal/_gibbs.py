"""The chain for a signal: the parameters, the signal given them, and then a sweep over the variances."""

import functools
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array, lax

from ...base import _arguments
from ...distributions import _radial
from ...model._difference import DifferencePrior
from .._chains import Draw, Time
from .._inferred import Inferred
from .._linear import LinearModel
from . import _blocks, _elimination, _proposal, _tuning, _variances
from ._blocks import Blocks
from ._elimination import Factor
from ._sweep import sweep
from ._tuning import Tuning
from ._variances import Walk

_TRACED_WEIGHT = "a traced weight must be 1 to sample a signal: give it outside jit, or use sampler='nuts'"
_STAY, _INDEPENDENT, _WALK, _REFRESH = range(4)  # the kinds of round
# For each cycle, the thresholds of its two moves of the parameters, in units of the data's resolution.
# Low ones suit sparse edges and high ones an alpha near 2, and a posterior may hold both.
_THRESHOLDS = ((100, 1000), (300, 100), (30, 3000), (300, 300))


class _Point(NamedTuple):
    coordinates: Array
    seeds: Array
    factor: Factor
    log_evidence: Array


class _Round(NamedTuple):
    kind: Array
    threshold: Array
    noise: Array
    uniform: Array
    key: Array


class _State(NamedTuple):
    signal: Array
    coordinates: Array
    seeds: Array
    tuning: Tuning


class SignalGibbs(eqx.Module):
    prior: DifferencePrior
    inferred: Inferred
    blocks: Blocks
    readings: Array
    squared_data: Array
    nodes: int = eqx.field(static=True)
    cycles: int = eqx.field(static=True)  # of the parameters' moves in a step; one is enough for the signal

    name, is_vectorised = "gibbs", True

    def __init__(self, model: LinearModel, prior: DifferencePrior, inferred: Inferred, size: int) -> None:
        if _arguments.concrete(prior.weight) is None:
            prior = eqx.error_if(prior, prior.weight != 1, _TRACED_WEIGHT)
        self.prior, self.inferred, self.nodes = prior, inferred, model.origin.size
        self.cycles = len(_THRESHOLDS) if _proposal.has_ridge(inferred) else len(inferred.names)
        self.blocks = _blocks.blocks(model, size, prior.order)
        self.readings, self.squared_data = model.count(), (model.data**2).sum()

    def _walk(self, coordinates: Array) -> Walk:
        count, size = self.blocks.to_values.shape[:2]
        prior, values = self.prior, self.inferred.values(coordinates)

        def at_nodes(parameter: Array | float) -> Array:
            parameter = jnp.broadcast_to(jnp.asarray(parameter, coordinates.dtype), (self.nodes,))
            return jnp.pad(parameter, (0, count * size - self.nodes), "edge")

        alpha, scale = (values.get(name, getattr(prior, name)) for name in ("alpha", "scale"))
        alpha = at_nodes(alpha) if jnp.ndim(alpha) else jnp.asarray(alpha, coordinates.dtype)
        scale = at_nodes(scale)
        boundary = at_nodes(jnp.inf if prior.boundary_scale is None else prior.boundary_scale)
        scale += _radial.nan_unless_valid(alpha, scale)
        return Walk(alpha, jnp.where(jnp.arange(count * size) < prior.order, boundary, scale))

    def _point(self, coordinates: Array, seeds: Array) -> _Point:
        precisions, noise_factor = (
            self._walk(coordinates).precisions(seeds),
            self.inferred.noise_factor(coordinates),
        )
        factor = _elimination.eliminate(self.blocks, noise_factor, precisions)
        of_prior = jnp.log(jnp.where(precisions > 0, precisions, 1)).sum()
        of_noise = self.readings * jnp.log(noise_factor) - noise_factor * self.squared_data
        total = _elimination.log_integral(factor) + (of_prior + of_noise) / 2
        return _Point(coordinates, seeds, factor, total + self.inferred.log_prior(coordinates))

    def _rounds(self, key: Array, coordinates: Array) -> _Round:
        """The first only evaluates the present point, so that the elimination is compiled once."""
        plan = [(_STAY, 0)]
        for first, second in _THRESHOLDS[: self.cycles]:
            plan += [(_INDEPENDENT, first), (_WALK, second), (_REFRESH, 0)]
        (kinds, thresholds), keys = zip(*plan, strict=True), jax.random.split(key, len(plan) + 2)
        return _Round(
            jnp.array(kinds),
            jnp.array(thresholds, coordinates.dtype),
            _proposal.noise(keys[0], (len(plan), len(coordinates)), coordinates.dtype),
            jax.random.uniform(keys[1], (len(plan),), coordinates.dtype),
            keys[2:],
        )

    def _with_new_parameters(self, key: Array, state: _State, time: Time) -> tuple[_Point, Array, Tuning]:
        """The last round draws the signal, so it goes with the new parameters."""
        penalty = functools.partial(_tuning.early_penalty, self.inferred, time=time)

        def one_round(
            carry: tuple[_Point, Array, Tuning], now: _Round
        ) -> tuple[tuple[_Point, Array, Tuning], None]:
            point, signal, tuning = carry
            walk, zero = self._walk(point.coordinates), jnp.zeros_like(now.uniform)

            def stay() -> tuple[Array, ...]:
                return point.coordinates, point.seeds, signal, zero

            def propose() -> tuple[Array, ...]:
                is_walk = now.kind == _WALK
                noise = now.noise * jnp.where(is_walk, jnp.exp(tuning.log_step), 1)
                moved, log_ratio = tuning.proposal.moved(self.inferred, point.coordinates, noise, ~is_walk)
                log_ratio += penalty(point.coordinates) - penalty(moved)
                resolved = now.threshold * tuning.resolution
                seeds, log_ratios = _variances.carried(point.seeds, walk, self._walk(moved), resolved)
                seeds = jnp.append(seeds[: self.nodes], point.seeds[self.nodes :])  # no data see the padding
                return moved, seeds, signal, log_ratio + log_ratios[: self.nodes].sum()

            def refresh() -> tuple[Array, ...]:
                keys = jax.random.split(now.key)
                signal, increments = _elimination.drawn(keys[0], self.blocks, point.factor)
                seeds = _variances.refreshed(keys[1], point.seeds, walk, increments)
                return point.coordinates, seeds, signal, zero

            is_proposal = (now.kind == _INDEPENDENT) | (now.kind == _WALK)
            branch = jnp.where(is_proposal, 1, jnp.where(now.kind == _REFRESH, 2, 0))
            coordinates, seeds, signal, log_ratio = lax.switch(branch, (stay, propose, refresh))
            trial = self._point(coordinates, seeds)
            log_ratio += trial.log_evidence - point.log_evidence
            chance = jnp.nan_to_num(jnp.exp(jnp.minimum(log_ratio, 0)))
            moves = ~is_proposal | (now.uniform < chance)
            point = jax.tree.map(lambda a, b: jnp.where(moves, a, b), trial, point)
            log_step = jnp.where(now.kind == _WALK, tuning.log_step_after(chance, time), tuning.log_step)
            return (point, signal, tuning._replace(log_step=log_step)), None

        blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(self._point, state.coordinates, state.seeds))
        first = blank._replace(coordinates=state.coordinates, seeds=state.seeds), state.signal, state.tuning
        point, signal, tuning = lax.scan(one_round, first, self._rounds(key, state.coordinates))[0]

        def tuned() -> Tuning:
            resolution = _variances.resolution(self._walk(point.coordinates), point.factor.data_precision)
            return tuning.after_step(self.inferred, point.coordinates, resolution, time, self.nodes)

        return point, signal, lax.cond(time.is_warmup(), tuned, lambda: tuning)

    def start(self, key: Array) -> _State:
        """The variances come from the prior, so each chain finds the edges on its own."""
        keys = jax.random.split(key)
        coordinates = self.inferred.start(keys[0])
        padded = jnp.zeros_like(self._walk(coordinates).scale)
        seeds = jax.random.logistic(keys[1], padded.shape, padded.dtype)
        return _State(padded, coordinates, seeds, Tuning.first(coordinates, self.nodes))

    def step(self, key: Array, state: _State, time: Time) -> _State:
        keys = jax.random.split(key)
        if self.inferred.names:
            point, signal, tuning = self._with_new_parameters(keys[0], state, time)
        else:
            point, tuning = self._point(state.coordinates, state.seeds), state.tuning
            signal = _elimination.drawn(keys[0], self.blocks, point.factor)[0]
        ridge = self.blocks.ridge * self.inferred.noise_factor(point.coordinates)
        seeds = sweep(keys[1], self.blocks, point.factor, self._walk(point.coordinates), point.seeds, ridge)
        return _State(signal, point.coordinates, seeds, tuning)

    def draw(self, state: _State) -> Draw:
        return Draw(state.signal[: self.nodes], self.inferred.values(state.coordinates), jnp.bool(False))
