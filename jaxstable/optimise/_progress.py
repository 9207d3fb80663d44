"""A progress bar that compiled code can move."""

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


def _move(number: ArrayLike, total: ArrayLike, steps: ArrayLike, text: str) -> None:
    key = np.asarray(number).item()
    if key not in _bars:
        layout = "{desc} {n} steps of at most {total} [{elapsed}{postfix}] {bar}"
        _bars[key] = tqdm(total=np.asarray(total).item(), desc="MAP:", bar_format=layout, mininterval=0.5)
    _bars[key].set_postfix_str(text, refresh=False)
    _bars[key].update(np.asarray(steps).item() - _bars[key].n)


def reporter(
    number: Array, total: Array, earlier_steps: Array, is_final: Array
) -> Callable[[Array, Array], None]:
    def move(
        number: ArrayLike, total: ArrayLike, steps: ArrayLike, value: ArrayLike, final: ArrayLike
    ) -> None:
        with _lock:
            _move(number, total, steps, f"log_prob {-np.asarray(value):.8g}" if final else "finding a start")

    def report(steps: Array, value: Array) -> None:
        arguments = (number, total, earlier_steps + steps, value, is_final)
        lax.cond(steps % _EVERY == 1, lambda: jax.debug.callback(move, *arguments), lambda: None)

    return report


def close(number: Array, total: Array, steps: Array, value: Array) -> None:
    def finish(number: ArrayLike, total: ArrayLike, steps: ArrayLike, value: ArrayLike) -> None:
        with _lock:
            _move(number, total, steps, f"log_prob {-np.asarray(value):.8g}")
            _bars.pop(np.asarray(number).item()).close()

    jax.debug.callback(finish, number, total, steps, value)
