"""A progress bar that compiled code can move."""

import functools
import itertools
import threading
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike
from tqdm import tqdm

_EVERY = 10  # steps

# Compiled code holds a bar's number, not the bar, so that a new bar needs no new compilation.
_bars: dict[int, tqdm] = {}
_numbers = itertools.count()
# Ordered callbacks are refused on several devices, so those of two devices can come at once.
_lock = threading.Lock()


def new_number() -> Array:
    return jnp.int32(next(_numbers))


def _move(number: ArrayLike, total: ArrayLike, steps: ArrayLike, value: ArrayLike, *, ends: bool) -> None:
    key = np.asarray(number).item()
    with _lock:
        if key not in _bars:
            layout = "{desc} {n} steps of at most {total} [{elapsed}{postfix}] {bar}"
            _bars[key] = tqdm(total=np.asarray(total).item(), desc="MAP:", bar_format=layout, mininterval=0.5)
        _bars[key].set_postfix_str(f"log_prob {-np.asarray(value):.8g}", refresh=False)
        _bars[key].update(np.asarray(steps).item() - _bars[key].n)
        if ends:
            _bars.pop(key).close()


def reporter(number: Array, total: Array, earlier_steps: Array) -> Callable[[Array, Array], None]:
    def report(steps: Array, value: Array) -> None:
        move, arguments = functools.partial(_move, ends=False), (number, total, earlier_steps + steps, value)
        lax.cond(steps % _EVERY == 1, lambda: jax.debug.callback(move, *arguments), lambda: None)

    return report


def close(number: Array, total: Array, steps: Array, value: Array) -> None:
    jax.debug.callback(functools.partial(_move, ends=True), number, total, steps, value)
