"""The way to a good mode for any array: ADMM on total variation first, then on the stable prior."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..distributions import _cells
from . import _splitting
from ._canvas import Canvas
from ._channel import Channel, Solution
from ._noise import Floats, filled
from ._penalty import Penalty


class _Schedule(NamedTuple):
    """Rounds of steps. Ties start slack, so that edges can move, and stiffen, so that they settle."""

    steps: int  # in a round
    convex: tuple[float, ...]  # the stiffness in each round, in total variation's weight over the spread
    stable: tuple[float, ...]


_PICTURE = _Schedule(20, (5, 5), (5, 23, 110, 500))
# Signals have longer flat pieces, across which only a stiff tie carries a force.
_SIGNAL = {
    1: _Schedule(50, (30, 300, 3000), (300, 1000, 3000, 10000)),
    2: _Schedule(50, (3e2, 1e4, 3e5), (1e4, 1e5, 1e6, 1e7)),
}
_LEAST_SPREAD = 16
_CONVEX_ROUNDS = 3
_TOLERANCE = 2e-5  # what follows is a slow creep that does not improve the picture
_LEAST_STIFFNESS = 1e-5  # below it, rounding in single precision grows from step to step
_STALLED, _STIFFENING = 0.8, 2.0


def _number_type(ndim: int, spread: float) -> type:
    """Single precision is twice as fast, but too coarse for stiff ties or very faint noise."""
    return np.float64 if ndim == 1 or spread > 1e4 else np.float32


class FFTSolver:
    def __init__(self, channel: Channel) -> None:
        data, clean, model = channel
        number = _number_type(data.ndim, model.spread)
        self.model, self.canvas = model, Canvas(data.shape, model.psf, number)
        self.start = self.canvas.with_mirror_images(filled(clean))
        self.scene = _splitting.Scene(
            jnp.asarray(self.canvas.with_zeros(np.nan_to_num(data).astype(number))),
            jnp.asarray(self.canvas.with_zeros(~np.isnan(data))),
            self.canvas.spectrum,
            jax.tree.map(number, model.noise),
            jax.tree.map(number, model.bounds),
        )

    def _plan(self, penalty: Penalty) -> tuple[_splitting.State, list[_splitting.Stage], int]:
        number, spread = self.canvas.dtype, self.model.spread
        schedule = _SIGNAL[penalty.order] if penalty.dim == 1 else _PICTURE
        cap = self.model.starting_slope(penalty)
        table = _cells.for_number(penalty.alpha, penalty.dim, np.dtype(number))

        def stage(convex: bool, stiffness: float) -> _splitting.Stage:
            alpha, scale, weight, most = map(number, (*penalty[:3], cap if convex else np.inf))
            tie = min(stiffness * cap / max(spread, _LEAST_SPREAD), penalty.peak_precision)
            ties = (max(tie, _LEAST_STIFFNESS), self.model.noise.stiffness())
            return _splitting.Stage(
                table, alpha, scale, weight, most, np.bool(convex), np.array(ties, number)
            )

        stages = [stage(True, s) for s in schedule.convex] + [stage(False, s) for s in schedule.stable]
        state = _splitting.start(self.start, penalty.order, bounded=self.model.bounds is not None)
        return state, stages, schedule.steps

    def rough_fit(self, penalty: Penalty, *, convex: bool = False) -> Floats:
        """The blurred solution after the planned rounds alone; if `convex`, total variation's."""
        state, stages, steps = self._plan(penalty)
        for stage in [stages[0]] * _CONVEX_ROUNDS if convex else stages:
            state, _ = _splitting.advance(self.scene, stage, state, steps, penalty.order)
        return self.canvas.crop(state.blurred)

    def solve(
        self, penalty: Penalty, max_steps: int, tolerance: float | None, on_steps: Callable[[int], object]
    ) -> Solution:
        state, stages, round_steps = self._plan(penalty)
        tolerance = tolerance or _TOLERANCE
        steps, strain, converged = 0, np.full(2, np.inf), False
        while steps < max_steps and not converged:
            stage, count, earlier_strain = stages[0], min(round_steps, max_steps - steps), strain
            state, unrest = _splitting.advance(self.scene, stage, state, count, penalty.order)
            (drift, strain), steps = jax.device_get(unrest), steps + count
            on_steps(count)
            if not np.isfinite(drift + strain).all():
                raise ValueError(
                    "the solver overflowed: scale, weight or noise_std is far from what suits the data"
                )
            if len(stages) > 1:
                stages.pop(0)
                continue
            converged = bool((drift + strain).sum() <= tolerance)
            swings = strain > np.maximum(np.maximum(drift, tolerance) / 4, _STALLED * earlier_strain)
            stages[0] = stage._replace(
                stiffness=np.where(swings, _STIFFENING * stage.stiffness, stage.stiffness)
            )
        return Solution(self.canvas.crop(state.u), converged, steps)
