"""Running chains, and what is kept of their draws."""

import functools
import time
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.flatten_util import ravel_pytree
from jax.sharding import Mesh
from jax.typing import DTypeLike
from tqdm import tqdm

from ..base._compilation import jit
from . import _devices
from ._sums import Sums, part_of

# Thinned draws, of each chain and of all. With fewer, chance alone would lift some R-hat over its limit.
MOST_CHAINS, MOST_STEPS = 1 << 14, 10_000_000
_THINNED, _LEAST_THINNED = 128, 256
_SECONDS_BETWEEN_LOOKS = 0.3
_SHARED_STRIDE = 10  # several processes must make the same calls, so no clock may decide them


class Time(NamedTuple):
    step: Array
    warmup: Array

    def is_warmup(self) -> Array:
        return self.step < self.warmup

    def share_of_warmup(self, dtype: DTypeLike) -> Array:
        return (self.step + 1).astype(dtype) / jnp.maximum(self.warmup, 1).astype(dtype)


class Draw(NamedTuple):
    unknowns: Any
    parameters: dict[str, Array]
    has_diverged: Array


class Sampler(Protocol):
    """A pytree. It may tune itself during the warm-up only."""

    name: str

    @property
    def is_vectorised(self) -> bool:
        """Whether chains gain from running side by side."""

    def start(self, key: Array) -> Any: ...

    def step(self, key: Array, state: Any, time: Time) -> Any: ...

    def draw(self, state: Any) -> Draw: ...


class Record(NamedTuple):
    """Of the unknowns as one vector. With `sums`, `kept` holds only evenly spaced draws."""

    kept: Array
    sums: Sums | None
    parameters: dict[str, Array]
    divergences: Array  # for each kept draw, since the last that was kept


class Chains(NamedTuple):
    chains: int
    draws: int
    warmup: int
    keep_draws: bool
    progress: bool
    mesh: Mesh | None


def kept_draws(chains: int, draws: int, keep_draws: bool) -> int:
    """Of each chain."""
    return draws if keep_draws else min(max(_THINNED, _LEAST_THINNED // chains), draws)


def _blank_record(draw: Draw, plan: Chains, dtype: DTypeLike) -> Record:
    x, slots = ravel_pytree(draw.unknowns)[0], kept_draws(plan.chains, plan.draws, plan.keep_draws)
    return Record(
        jnp.zeros((slots, x.size), dtype),
        None if plan.keep_draws else Sums.blank(x, plan.draws),
        {name: jnp.zeros(plan.draws, dtype) for name in draw.parameters},
        jnp.zeros(slots, jnp.int32),
    )


def _recorded(record: Record, draw: Draw, index: Array, draws: int) -> Record:
    """During the warm-up `index` is negative, and the first draw overwrites what that leaves."""
    x, place = ravel_pytree(draw.unknowns)[0], jnp.maximum(index, 0)
    slot = place if record.sums is None else part_of(place, draws, len(record.kept))

    def put(array: Array, row: Array, place: Array) -> Array:
        return lax.dynamic_update_index_in_dim(array, row.astype(array.dtype), place, 0)

    return Record(
        put(record.kept, x, slot),
        None if record.sums is None else record.sums.adding(x, index, draws),
        {name: put(kept, draw.parameters[name], place) for name, kept in record.parameters.items()},
        record.divergences.at[slot].add(((index >= 0) & draw.has_diverged).astype(jnp.int32)),
    )


@jit
def _begin(sampler: Sampler, keys: Array, plan: Chains, dtype: DTypeLike) -> tuple[Array, Any, Record]:
    def begin(sampler: Sampler, key: Array) -> tuple[Array, object, Record]:
        for_start, for_steps = jax.random.split(key)
        state = sampler.start(for_start)
        return for_steps, state, _blank_record(sampler.draw(state), plan, dtype)

    def begin_all(sampler: Sampler, keys: Array) -> tuple[Array, Any, Record]:
        return lax.map(functools.partial(begin, sampler), keys)

    return _devices.on_each_share(plan.mesh, begin_all, sampler, keys)


def _steps(given: tuple[Sampler, Array, Array, Array, int], chains: tuple[Array, object, Record]) -> object:
    (sampler, begin, end, warmup, draws), (keys, *first) = given, chains

    def one_step(step: Array, carry: tuple[Any, ...]) -> tuple[Any, Record]:
        def move(chain: tuple[Array, object]) -> object:
            return sampler.step(jax.random.fold_in(chain[0], step), chain[1], Time(step, warmup))

        def note(record: Record, state: object) -> Record:
            return _recorded(record, sampler.draw(state), step - warmup, draws)

        now = (keys, carry[0])
        states = jax.vmap(move)(now) if sampler.is_vectorised else lax.map(move, now)
        return states, jax.vmap(note)(carry[1], states)

    return keys, *lax.fori_loop(begin, end, one_step, tuple(first))


@functools.partial(jit, in_place=True)
def _advance(given: object, chains: object, mesh: Mesh | None) -> Any:
    return _devices.on_each_share(mesh, _steps, given, chains)


def run(sampler: Sampler, keys: Array, plan: Chains, dtype: DTypeLike) -> tuple[Record, Any]:
    """The records of a chain for each key, and the shapes of the unknowns.

    Outside `jit` it returns to Python often, for the progress bar and Ctrl-C. That changes no draw.
    """
    chains = _begin(sampler, keys, plan._replace(warmup=0, progress=False), dtype)  # neither compiles anew
    total, is_traced = plan.warmup + plan.draws, isinstance(chains[2].kept, jax.core.Tracer)
    done, stride = 0, total if is_traced else 1
    with tqdm(total=total, unit="draw", disable=is_traced or not plan.progress) as bar:
        while done < total:
            phase = "warm-up" if done < plan.warmup else "sampling"
            bar.set_description(f"{sampler.name}, {plan.chains} chains, {phase}", refresh=not done)
            end, began = min(done + stride, total), time.perf_counter()
            given = (sampler, jnp.int32(done), jnp.int32(end), jnp.int32(plan.warmup), plan.draws)
            chains = jax.block_until_ready(_advance(given, chains, plan.mesh))
            bar.update(end - done)
            done, growth = end, min(_SECONDS_BETWEEN_LOOKS / (time.perf_counter() - began), 10)
            stride = _SHARED_STRIDE if jax.process_count() > 1 else 1 + int(stride * growth)
    shapes = jax.eval_shape(lambda all_: sampler.draw(jax.tree.map(lambda x: x[0], all_)).unknowns, chains[1])
    return _devices.gathered(plan.mesh, chains[2]), shapes
