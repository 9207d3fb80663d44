"""A hint from a solver to the factorisations that a forward model may call."""

import contextlib
import contextvars
from collections.abc import Iterator

_IS_WANTED = contextvars.ContextVar("quick compilation", default=False)


@contextlib.contextmanager
def compiling_quickly(is_wanted: bool = True) -> Iterator[None]:
    """What is traced inside will run only some hundred times, or on many right-hand sides at once."""
    token = _IS_WANTED.set(is_wanted)
    try:
        yield
    finally:
        _IS_WANTED.reset(token)


def should_compile_quickly() -> bool:
    return _IS_WANTED.get()
