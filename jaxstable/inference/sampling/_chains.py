"""Running chains, and what is kept of their draws."""

import time
from typing import Any, NamedTuple, Protocol

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.flatten_util import ravel_pytree
from tqdm import tqdm

BATCHES = 32  # of each chain, when only summaries are kept
_SECONDS_BETWEEN_LOOKS = 0.3


class Time(NamedTuple):
    step: Array
    warmup: Array

    def is_warmup(self) -> Array:
        return self.step < self.warmup

    def share_of_warmup(self, dtype: Any) -> Array:
        return (self.step + 1).astype(dtype) / jnp.maximum(self.warmup, 1).astype(dtype)


class Draw(NamedTuple):
    unknowns: Any
    parameters: dict[str, Array]
    has_diverged: Array


class Sampler(Protocol):
    """A pytree. It may tune itself during the warm-up only."""

    name: str
    is_vectorised: bool  # whether chains gain from running side by side

    def start(self, key: Array) -> Any: ...

    def step(self, key: Array, state: Any, time: Time) -> Any: ...

    def draw(self, state: Any) -> Draw: ...


class Sums(NamedTuple):
    """Of the distances from a chain's first draw, so that an offset costs no digits."""

    first: Array
    by_batch: Array
    squares_by_half: Array


class Record(NamedTuple):
    """Of the unknowns as one vector. With `sums`, `kept` holds only the last draw of each batch."""

    kept: Array
    sums: Sums | None
    parameters: dict[str, Array]
    divergences: Array


class Plan(NamedTuple):
    chains: int
    draws: int
    warmup: int
    keep_draws: bool
    progress: bool


def batch_of(index: Any, draws: int) -> Any:
    return (index * min(BATCHES, draws)) // draws


def _blank_record(draw: Draw, draws: int, keep_draws: bool, dtype: Any) -> Record:
    x, batches = ravel_pytree(draw.unknowns)[0], min(BATCHES, draws)
    sums = Sums(*(jnp.zeros((*rows, x.size), x.dtype) for rows in ((), (batches,), (2,))))
    return Record(
        jnp.zeros((draws if keep_draws else batches, x.size), dtype),
        None if keep_draws else sums,
        {name: jnp.zeros(draws, dtype) for name in draw.parameters},
        jnp.int32(0),
    )


def _recorded(record: Record, draw: Draw, index: Array, draws: int) -> Record:
    """During the warm-up `index` is negative, and the first draw overwrites what that leaves."""
    x, counts, index = ravel_pytree(draw.unknowns)[0], index >= 0, jnp.maximum(index, 0)
    slot, sums = index, record.sums

    def put(array: Array, row: Array, place: Array) -> Array:
        return lax.dynamic_update_index_in_dim(array, row.astype(array.dtype), place, 0)

    if sums is not None:
        slot, first = batch_of(index, draws), jnp.where(index == 0, x, sums.first)
        half = 2 * slot // len(sums.by_batch)
        by_batch = put(sums.by_batch, sums.by_batch[slot] + (x - first), slot)
        sums = Sums(
            first, by_batch, put(sums.squares_by_half, sums.squares_by_half[half] + (x - first) ** 2, half)
        )
    parameters = {name: put(kept, draw.parameters[name], index) for name, kept in record.parameters.items()}
    divergences = record.divergences + (counts & draw.has_diverged).astype(jnp.int32)
    return Record(put(record.kept, x, slot), sums, parameters, divergences)


@eqx.filter_jit
def _begin(sampler: Sampler, key: Array, chains: int, draws: int, keep_draws: bool, dtype: Any) -> Any:
    def begin(key: Array) -> tuple[Any, Any, Record]:
        for_start, for_steps = jax.random.split(key)
        state = sampler.start(for_start)
        return for_steps, state, _blank_record(sampler.draw(state), draws, keep_draws, dtype)

    return lax.map(begin, jax.random.split(key, chains))


@eqx.filter_jit(donate="all-except-first")
def _advance(given: tuple[Sampler, Array, Array, Array, Array, int], states: Any, records: Record) -> Any:
    sampler, keys, begin, end, warmup, draws = given

    def one_step(step: Array, carry: tuple[Any, Record]) -> tuple[Any, Record]:
        def move(chain: tuple[Array, Any]) -> Any:
            return sampler.step(jax.random.fold_in(chain[0], step), chain[1], Time(step, warmup))

        states = (
            jax.vmap(move)((keys, carry[0])) if sampler.is_vectorised else lax.map(move, (keys, carry[0]))
        )
        return states, jax.vmap(lambda r, s: _recorded(r, sampler.draw(s), step - warmup, draws))(
            carry[1], states
        )

    return lax.fori_loop(begin, end, one_step, (states, records))


def run(sampler: Sampler, key: Array, plan: Plan, dtype: Any) -> tuple[Record, Any]:
    """The chains' records, and the shapes of the unknowns.

    Outside `jit` it returns to Python often, for the progress bar and Ctrl-C. That changes no draw.
    """
    keys, states, records = _begin(sampler, key, plan.chains, plan.draws, plan.keep_draws, dtype)
    total, is_traced = plan.warmup + plan.draws, isinstance(records.kept, jax.core.Tracer)
    done, stride = 0, total if is_traced else 1
    with tqdm(total=total, unit="draw", disable=is_traced or not plan.progress) as bar:
        while done < total:
            phase = "warm-up" if done < plan.warmup else "sampling"
            bar.set_description(f"{sampler.name}, {plan.chains} chains, {phase}", refresh=not done)
            end, began = min(done + stride, total), time.perf_counter()
            given = (sampler, keys, jnp.int32(done), jnp.int32(end), jnp.int32(plan.warmup), plan.draws)
            states, records = jax.block_until_ready(_advance(given, states, records))
            bar.update(end - done)
            done, stride = (
                end,
                1 + int(stride * min(_SECONDS_BETWEEN_LOOKS / (time.perf_counter() - began), 10)),
            )
    shapes = jax.eval_shape(lambda: sampler.draw(jax.tree.map(lambda part: part[0], states)).unknowns)
    return records, shapes
