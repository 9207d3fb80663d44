"""A forward model that gives no derivatives. Its runs make a linear one, which is solved in turn.

With many unknowns this is ensemble Kalman inversion (Iglesias, Law and Stuart 2013), as a Gauss-Newton method
that keeps what earlier ensembles showed, as Broyden's does.
"""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base import _warnings
from ..base._preparation import replaced
from ..base._types import Floats
from ..base._warnings import ConvergenceWarning, warn
from ..operators._external import MOST_DIFFERENCES, STEP
from ..operators._matern import MaternOperator
from ..solvers._driver import Task
from ..solvers._profile import SURPRISE
from ..spaces._space import Space
from . import _checks
from ._drawing import Request
from ._result import Outcome

_MEMBERS, _ENSEMBLES, _ROUNDS = 256, 7, 15
_MOST_ENTRIES = 1 << 27
_SAME = 1e-3  # the change of a slope that counts as none
_SPANNED = 0.3  # the most by which the last ensemble may change the Jacobian
_NEGLIGIBLE = 0.1  # a change of the Jacobian; an error of the linear model, over the noise

Solve = Callable[[Task, Callable[[Array], Array], Request | None], Outcome]


class _Affine(eqx.Module):
    matrix: Array
    point: Array
    prediction: Array

    def __call__(self, u: Array) -> Array:
        return self.prediction + (self.matrix @ (u - self.point).ravel()).reshape(self.prediction.shape)


class _Secants:
    """The Jacobian as far as runs have shown it."""

    def __init__(self, task: Task, forward: Callable[[Array], Array], space: Space) -> None:
        self._like, self._forward, self._rng = task.init, forward, np.random.default_rng(0)
        ends = task.bounds or (-np.inf, np.inf)
        self._bounds = [np.broadcast_to(np.asarray(end, float), task.init.shape).ravel() for end in ends]
        lengths = [0] * space.is_complex + [size / 4 for size in space.shape]
        self._smoothed = jax.vmap(MaternOperator(jnp.asarray(lengths, task.init.dtype), 1).solve)
        self.matrix = np.zeros((task.likelihood.data.size, task.init.size))
        self._step, self._bend = STEP, 0.0
        self._basis = np.zeros((0, task.init.size))  # in which the matrix is right
        self.ensembles, self.change = 0, 1.0  # of the matrix by the last one, over its size

    def run(self, u: Floats) -> Floats:
        return np.asarray(
            self._forward(jnp.asarray(u.reshape(self._like.shape), self._like.dtype)), float
        ).ravel()

    def _members(self) -> Floats:
        """Draws of a Gaussian field, which show the smooth directions first."""
        if (count := self._like.size) <= MOST_DIFFERENCES:
            return np.eye(count)
        self.ensembles += 1
        noise = self._rng.normal(size=(min(_MEMBERS, count - len(self._basis)), *self._like.shape))
        fields = np.asarray(self._smoothed(jnp.asarray(noise, self._like.dtype)), float).reshape(
            len(noise), -1
        )
        return np.linalg.qr(np.vstack([self._basis, fields]).T)[0].T[len(self._basis) :]

    def _tried(self, u: Floats, here: Floats, directions: Floats) -> tuple[Floats, Floats]:
        """The moves, which stay within the bounds; and what the matrix misses of their readings."""
        steps = directions * (
            self._step * (np.abs(u).max() or 1) / np.abs(directions).max(axis=1, keepdims=True)
        )
        forth, back = (
            (u + sign * steps).clip(*self._bounds).astype(self._like.dtype) - u for sign in (1, -1)
        )
        moves = np.where((np.abs(forth).sum(axis=1) >= np.abs(back).sum(axis=1))[:, None], forth, back)
        seen = np.array([self.run(u + move) for move in moves]) - here
        _checks.require_finite_model("forward near the estimate", seen)
        return moves, seen - moves @ self.matrix.T

    def calibrate(self, u: Floats, here: Floats) -> None:
        """The step at which the model is straightest. Output that is rounded or noisy needs a long one."""
        direction, bends = 1.0 * (np.arange(u.size) == u.size // 2), {}
        for step in (STEP, 10 * STEP, 100 * STEP):
            self._step = step
            (move,), (whole,) = self._tried(u, here, direction[None])
            with np.errstate(all="ignore"):
                bend = np.linalg.norm(whole - 2 * (self.run(u + move / 2) - here)) / np.linalg.norm(whole)
            bends[step] = float(np.nan_to_num(bend, nan=1))
            if bend < _SAME:
                break
        self._step, self._bend = min(bends.items(), key=lambda each: each[1])

    def renew(self, u: Floats, here: Floats) -> None:
        """By the least change that meets new runs. Older ones still count if the slope has stayed."""
        if len(self._basis):
            moves, errors = self._tried(u, here, self._basis.sum(axis=0, keepdims=True))
            is_same = np.linalg.norm(errors) < (_SAME + 2 * self._bend) * np.linalg.norm(
                moves @ self.matrix.T
            )
            self._basis = self._basis[: None if is_same else 0]
        if self.is_whole:
            return
        moves, errors = self._tried(u, here, members := self._members())
        self.matrix += (update := np.linalg.lstsq(moves - moves @ self._basis.T @ self._basis, errors)[0].T)
        self.change = float(np.linalg.norm(update) / (np.linalg.norm(self.matrix) or 1))
        self._basis = np.vstack([self._basis, members])

    @property
    def is_whole(self) -> bool:
        return len(self._basis) == self._like.size


def outcome(
    task: Task, forward: Callable[[Array], Array], space: Space, solve: Solve, asked: Request | None
) -> Outcome:
    """`forward` is the user's, and `solve` gives the outcome under a JAX model."""
    like, data = task.init, np.asarray(task.likelihood.data, float)
    if (entries := like.size * data.size) > _MOST_ENTRIES:
        raise ValueError(
            f"without an adjoint, the unknowns times the readings must be at most {_MOST_ENTRIES:,}, got "
            f"{entries:,}. Give the External model its adjoint, or use a coarser grid"
        )
    secants, u = _Secants(task, forward, space), np.asarray(like, float).ravel()
    _checks.require_finite_model("forward(init)", here := secants.run(u))
    secants.calibrate(u, here)
    whole = np.inf
    for _ in range(_ROUNDS):
        secants.renew(u, here)
        parts = secants.matrix, u.reshape(like.shape), here.reshape(data.shape)
        model = _Affine(*(jnp.asarray(np.array(each, like.dtype)) for each in parts))
        linear = task._replace(likelihood=replaced(task.likelihood, forward=model), init=model.point)
        with _warnings.held() as kept:
            found = solve(linear, model, None)
        step = np.asarray(found.mode, float).ravel() - u
        stds = np.broadcast_to(
            found.noise._for_each_reading(data, here.reshape(data.shape)), data.shape
        ).ravel()

        def size(errors: Floats, stds: Floats = stds) -> float:
            return float(np.nanmean((errors / stds + 0 * data.ravel()) ** 2))

        promised, share, last = secants.matrix @ step, 1.0, whole
        whole = error = size((moved := secants.run(u + step)) - here - promised)
        while not error <= SURPRISE * (1 + size(share * promised)) and share > STEP:
            share /= 2
            error = size((moved := secants.run(u + share * step)) - here - share * promised)
        u, here = u + share * step, moved
        is_known = secants.is_whole or secants.change < _NEGLIGIBLE
        if secants.ensembles == _ENSEMBLES or (is_known and (whole < _NEGLIGIBLE**2 or last / 2 < whole < 1)):
            break
    if asked:
        with _warnings.held() as kept:
            found = solve(linear, model, asked)
    is_settled = (is_spanned := secants.is_whole or secants.change < _SPANNED) and whole < 1
    if not is_settled:
        cause = "it is far from linear" if is_spanned else "its runs did not show all that the readings see"
        remedy = "Give its adjoint, or use a coarser grid, or an init near the answer"
        kept.append(
            (f"reconstruct did not converge on the External model: {cause}. {remedy}", ConvergenceWarning)
        )
    for message, category in kept:
        warn(message, category)
    caveat = "the forward model is linearised from its runs"
    drawn = found.drawn and found.drawn._replace(caveats=(*found.drawn.caveats, caveat))
    return found._replace(converged=found.converged & is_settled, drawn=drawn)
