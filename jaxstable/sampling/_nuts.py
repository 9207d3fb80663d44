"""BlackJAX's No-U-Turn sampler, for any differentiable posterior."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from blackjax.adaptation.step_size import DualAveragingAdaptationState, dual_averaging_adaptation
from blackjax.mcmc import nuts
from blackjax.mcmc.hmc import HMCState
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from ..base._compilation import jit
from ..model._posterior import LogDensity
from ..solvers._coordinates import hierarchy_of
from ..solvers._line_search import Bounds
from . import _mass, _unbounded
from ._chains import Draw, Time
from ._inferred import Inferred

_WINDOWS = (0.1, 0.15, 0.25, 0.45, 0.85)  # shares of the warm-up; the mass is estimated between them
_SCATTER = 10.0  # the most that a start's log-density falls, for each unknown
_begin_tuning, _tune, _tuned_step = dual_averaging_adaptation(target=0.85)


class _State(NamedTuple):
    chain: HMCState
    tuning: DualAveragingAdaptationState
    inverse_mass: Array
    moments: _mass.Moments
    has_diverged: Array


class Nuts(eqx.Module):
    posterior: LogDensity
    init: Any
    bounds: Bounds | None
    inferred: Inferred
    units: Array | None = None  # of the coordinates

    name, is_vectorised = "nuts", False

    def _unpacked(self, z: Array) -> tuple[Any, Array, Array]:
        flat, unravel = ravel_pytree(self.init)
        own = z[: flat.size] if self.units is None else z[: flat.size] * self.units
        x, log_jacobian = _unbounded.values(own, self.bounds)
        return unravel(x), z[flat.size :], log_jacobian

    def _log_density(self, z: Array) -> Array:
        unknowns, coordinates, log_jacobian = self._unpacked(z)
        value = self.inferred.replaced_in(self.posterior, coordinates).log_prob(unknowns)
        return value.astype(z.dtype) + log_jacobian + self.inferred.log_prior(coordinates)

    def _around_init(self, key: Array) -> Array:
        own = _unbounded.coordinates(ravel_pytree(self.init)[0], self.bounds)
        return jnp.append(own if self.units is None else own / self.units, self.inferred.start(key))

    @jit
    def log_density_at_init(self) -> Array:
        return self._log_density(self._around_init(jax.random.key(0)))

    def _scattered(self, key: Array) -> tuple[Array, Array]:
        """A start that is farther from `init` than the posterior is wide there, and its distance."""
        keys = jax.random.split(key)
        centre = self._around_init(keys[0])
        direction = jax.random.uniform(keys[1], centre.shape, centre.dtype, -1, 1)
        least = self._log_density(centre) - _SCATTER * centre.size

        def is_too_far(distance: Array) -> Array:
            return ~(self._log_density(centre + distance * direction) > least) & (distance > 1e-15)

        distance = lax.while_loop(is_too_far, lambda distance: distance / 2, 2 + jnp.abs(centre).max())
        return centre + distance * direction, distance

    def start(self, key: Array) -> _State:
        z, distance = self._scattered(key)
        tuning = jax.tree.map(lambda part: jnp.asarray(part, z.dtype), _begin_tuning(0.1))
        chain = nuts.init(z, self._log_density)
        return _State(chain, tuning, _mass.uniform(z, distance**2), _mass.no_moments(z), jnp.bool(False))

    def step(self, key: Array, state: _State, time: Time) -> _State:
        def like_old(tuning: DualAveragingAdaptationState) -> DualAveragingAdaptationState:
            return jax.tree.map(lambda new, old: jnp.asarray(new, old.dtype), tuning, state.tuning)

        def next_window(state: _State) -> _State:
            estimate = _mass.estimated(state.moments, state.inverse_mass)
            return state._replace(
                tuning=like_old(_begin_tuning(_tuned_step(state.tuning))),
                inverse_mass=jnp.where(time.step > ends[0], estimate, state.inverse_mass),
                moments=_mass.no_moments(state.chain.position),
            )

        def tuned(state: _State) -> _State:
            moments = state.moments.adding(jnp.stack([chain.position, chain.logdensity_grad]))
            state = state._replace(
                tuning=like_old(_tune(state.tuning, info.acceptance_rate)), moments=moments
            )
            return lax.cond((time.step == ends).any(), next_window, lambda state: state, state)

        ends = (jnp.array(_WINDOWS) * time.warmup).astype(time.step.dtype)
        is_trying = time.is_warmup() | (state.tuning.step <= 1)
        step_size = jnp.where(is_trying, jnp.exp(state.tuning.log_step_size), _tuned_step(state.tuning))
        chain, info = nuts.build_kernel()(key, state.chain, self._log_density, step_size, state.inverse_mass)
        moved = state._replace(chain=chain, has_diverged=info.is_divergent)
        return lax.cond(time.is_warmup(), tuned, lambda state: state, moved)

    def draw(self, state: _State) -> Draw:
        z = jnp.where(jnp.isnan(state.chain.logdensity), jnp.nan, state.chain.position)
        unknowns, coordinates, _ = self._unpacked(z)
        if (hierarchy := hierarchy_of(self.posterior)) is not None:
            unknowns = hierarchy.describe(unknowns)
        return Draw(unknowns, self.inferred.values(coordinates), state.has_diverged)
