"""How soon `find_map` gets as far as a baseline did."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jaxstable as js

from .timing import timed

_BUDGETS = [round(25 * 2 ** (k / 2)) for k in range(19)]


class Arrival(NamedTuple):
    seconds: float
    result: js.MAPResult


class Race:
    """Whole calls with a growing `max_steps`, as a user could make them. The first only compiles."""

    def __init__(self, posterior: js.Posterior, init: Any, **options: Any) -> None:
        self._call = lambda **more: js.find_map(posterior, init, **options, **more)
        self.compilation = timed(lambda: self._call(max_steps=1))[1]
        self._runs: dict[int, Arrival] = {}

    def whole(self, **options: Any) -> Arrival:
        return Arrival(*timed(lambda: self._call(**options))[::-1])

    def _growing(self) -> Iterator[Arrival]:
        for budget in _BUDGETS:
            if budget not in self._runs:
                self._runs[budget] = self.whole(max_steps=budget)
            yield self._runs[budget]

    def first(self, has_arrived: Callable[[js.MAPResult], Any]) -> Arrival:
        """If none arrives, the time is infinite."""
        for run in self._growing():
            if has_arrived(run.result):
                return run
        return run._replace(seconds=float("inf"))
