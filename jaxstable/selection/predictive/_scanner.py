"""The faults of a scanner: its axis's offset, its cells' own offsets, and dead cells.

They are fitted together with the picture. The first two are kept only if withheld readings bear them out.
"""

import math
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from scipy import ndimage

from ...base._preparation import replaced
from ...base._types import Floats
from ...operators.xray._centring import centred, told_apart
from ...operators.xray._profiled import ProfiledScan, projections
from ...operators.xray._transform import XRayTransform
from ...solvers._driver import Task, predicted
from ...solvers.start import _start
from ...solvers.start._problem import Problem, Run
from ..families._edges import Edges
from ..families._family import Settings
from ..noise import _cells
from ..noise._laws import DECISIVE
from ..noise._level import floor_of
from ..noise._residuals import outlying
from . import _choice, _cross_validation
from ._cross_validation import CrossValidation
from ._model import FIRST_NOISE, LEAST_NOISE, spread_of
from ._score import Levels, Score
from ._search import STRONG

_ROUNDS, _FOLDS = 24, 2
_NUDGE, _REACH = 0.1, 3.0  # cells: for a difference, and the usual size of a shift
_HINT = 2.0  # standard errors
_SETTLED = 0.1  # a round's change of the readings, in the noise's standard deviations
_KNEES = (1, 1 / 4, 1 / 4)  # of the last fits, over the usual one. Only flat parts tell a ring from a stripe.
_SMOOTH = 9  # cells


class Faults(NamedTuple):
    shift: float  # of the axis's offset, in the scan's unit
    slope: Floats  # of the readings in the shift; 0 holds it
    stripes: Floats
    shares: Floats  # of each cell's mean residual, that its stripe takes up
    is_dead: np.ndarray  # each cell
    is_wild: np.ndarray  # each reading

    def exist(self) -> bool:
        return bool(self.shift or self.shares.any() or self.is_dead.any())


class _Fit(NamedTuple):
    score: Score
    picture: Floats
    errors: Floats  # of the withheld readings, and 0 for the others


def _is_near(level: float, other: float) -> bool:
    return abs(math.log2(level / other)) < 1 / 2


class Scan:
    """`task` has an `XRayTransform` and Gaussian noise. Only the `wanted` faults are looked for.

    A `level` is that of the noise, over the one that the fits assume.
    """

    def __init__(
        self,
        task: Task,
        edges: Edges,
        wanted: Collection[str],
        is_stated: bool,
        on_trial: Callable[[], object],
    ) -> None:
        self._task, self._edges, self._wanted, self._on_trial = task, edges, set(wanted), on_trial
        self._scan: XRayTransform = task.likelihood.forward
        self._data, self._cell = np.asarray(task.likelihood.data, float), self._scan.detector_size
        self._stds = np.asarray(
            task.likelihood.noise_std if is_stated else FIRST_NOISE * spread_of(task), float
        )
        self._levels = Levels(1.0 if is_stated else LEAST_NOISE / FIRST_NOISE)
        self._floor = floor_of(self._data)
        self._masks = _cross_validation.withheld([task], None)[0][:_FOLDS]
        cells, readings = np.zeros(self._data.shape[1]), np.zeros(self._data.shape)
        self._none = Faults(0.0, readings, cells, cells, cells > 0, readings > 0)

    def _array(self, values: Any) -> Any:
        return jnp.asarray(values, self._task.init.dtype)

    def _moved(self, shift: float) -> XRayTransform:
        return replaced(self._scan, offset=self._scan.offset + shift)

    def _projected(self, picture: Floats, shift: float) -> Floats:
        return np.asarray(self._moved(shift)(self._array(picture)), float)

    def _weights(self, faults: Faults) -> Floats:
        return np.where(np.isnan(self._data) | faults.is_dead | faults.is_wild, 0, self._stds**-2)

    def model(self, faults: Faults, is_withheld: np.ndarray | bool = False) -> Any:
        """In which the faults are free."""
        if not (faults.shares.any() or faults.slope.any()):
            return self._moved(faults.shift)
        weights = np.where(is_withheld, 0, self._weights(faults))
        parts = projections(weights, faults.shares, faults.slope, _REACH * self._cell)
        return ProfiledScan(self._moved(faults.shift), *map(self._array, (np.nan_to_num(self._data), *parts)))

    def _opened(self, faults: Faults, forward: Any, data: Floats) -> tuple[Task, Problem, Run]:
        data, stds = map(self._array, (np.where(self._weights(faults) > 0, data, np.nan), self._stds))
        likelihood = replaced(self._task.likelihood, forward=forward, data=data, noise_std=stds)
        task = self._task._replace(likelihood=likelihood)
        return task, *task.opened(self._edges.terms(Settings(1.0, 1.0, 1.0, 1), task.init))

    def _fit(self, faults: Faults, level: float, data: Floats | None = None) -> _Fit:
        """Under the usual prior for edges."""
        data = self._data if data is None else data
        parts = [self._opened(faults, self.model(faults, mask), data)[:2] for mask in self._masks]
        is_used = self._weights(faults) > 0
        masks = [(mask & is_used)[None] for mask in self._masks]
        trials = CrossValidation(lambda _: parts, self._levels, None, self._on_trial, masks).of(self._edges)
        score = trials(_choice.usual(trials, level, int(is_used.sum()) < self._task.init.size))
        pairs = zip(trials.folds, trials.last, strict=True)
        errors = np.sum([np.where(fold.is_withheld, fold.errors(run), 0) for fold, run in pairs], axis=0)
        return _Fit(score, np.mean([run.u for run in trials.last], axis=0), errors)

    def _refitted(self, faults: Faults, picture: Floats) -> tuple[float, Floats]:
        """The shift's step and the fit, with a free contrast. The prior would leave some to the stripes."""
        weights, fit = self._weights(faults), self._projected(picture, faults.shift)
        means = projections(weights, faults.shares, faults.slope, _REACH * self._cell)[0]
        rows = np.array([fit, faults.slope, np.nan_to_num(self._data) - fit])
        rows = (np.sqrt(weights) * (rows - (means * rows).sum(axis=1, keepdims=True))).reshape(len(rows), -1)
        normal = rows[:2] @ rows[:2].T + np.diag([1, (_REACH * self._cell) ** -2])
        gain, step = np.linalg.solve(normal, rows[:2] @ rows[2])
        return float(step), (1 + gain) * fit + step * faults.slope

    def _renewed(self, before: Faults, picture: Floats) -> Faults:
        """From a picture that was fitted under them."""
        step, fit = self._refitted(before, picture)
        is_dead = _cells.dead(self._data, fit, self._floor) & ("dead" in self._wanted)
        residuals = np.where(is_dead, np.nan, self._data - fit)
        is_wild = outlying((residuals - _cells.medians(residuals)) / self._stds)
        faults = before._replace(shift=before.shift + step, is_dead=is_dead, is_wild=is_wild)
        left = 0.0
        if "offset" in self._wanted:
            # Over about the distance that is left, or the picture's finest detail would hold the shift back.
            left = min(abs(step), self._cell) if before.slope.any() else self._cell
            nudge = max(left, _NUDGE * self._cell)
            ahead, behind = (self._projected(picture, faults.shift + each) for each in (nudge, -nudge))
            faults = faults._replace(slope=(ahead - behind) / (2 * nudge))
        # Until the axis is about right, stripes would take the blame for its error, and keep it.
        if "stripes" in self._wanted and (left < _NUDGE * self._cell or before.shares.any()):
            axis = (self._scan.detectors - 1) / 2 - (
                float(self._scan.offset.mean()) + faults.shift
            ) / self._cell
            means, shares = _cells.stripes(residuals, self._weights(faults), axis, self._floor)
            faults = faults._replace(stripes=shares * means, shares=shares)
        return faults

    def _plain(self, faults: Faults, level: float) -> tuple[_Fit, Faults, Faults]:
        """At the noise level that it shows: a fit without stripes, its faults, and those it suggests."""
        for _ in range(_ROUNDS):
            fit = self._fit(used := faults, level)
            after = self._renewed(faults, fit.picture)
            if _is_near(fit.score.level, level) and not (after.is_dead & ~faults.is_dead).any():
                break
            faults = faults._replace(is_dead=after.is_dead | faults.is_dead, is_wild=after.is_wild)
            level = fit.score.level
        return fit, used, after._replace(is_dead=used.is_dead)

    def _begun(self) -> tuple[_Fit, Faults]:
        """From the offset of the centres of mass, unless the stated one beats it. Steps find one nearby."""
        fit, used, faults = self._plain(self._none, 1.0)
        shift = "offset" in self._wanted and centred(self._scan, np.where(faults.is_dead, np.nan, self._data))
        if abs(shift) > _NUDGE * self._cell:
            other = used._replace(shift=shift)
            if fit.score.lead(self._fit(other, fit.score.level).score) <= DECISIVE:
                fit, _, faults = self._plain(other, fit.score.level)
        return fit, faults

    def _has_hints(self, fit: _Fit, faults: Faults) -> bool:
        """By score tests, which spare a sound scan the rounds."""
        along = fit.errors * faults.slope / self._stds
        sums, squares, fourths = (np.sum(fit.errors**power, axis=0) for power in (1, 2, 4))
        is_shifted = abs(along.sum()) > _HINT * np.linalg.norm(along)
        is_striped = np.sum(sums**2 - squares) > _HINT * np.sqrt(2 * np.sum(squares**2 - fourths).clip(0))
        return bool(is_shifted or (is_striped and "stripes" in self._wanted))

    def _settled(self, faults: Faults, level: float) -> tuple[Faults, float]:
        for _ in range(_ROUNDS):
            fit, before, assumed = self._fit(faults, level), faults, level
            faults, level = self._renewed(faults, fit.picture), fit.score.level
            change = (faults.shift - before.shift) * faults.slope + faults.stripes - before.stripes
            is_same = np.sqrt(np.mean((change / self._stds) ** 2)) < _SETTLED * level
            if is_same and _is_near(assumed, level) and (faults.is_dead == before.is_dead).all():
                break
        return faults, level

    def _borne_out(self, faults: Faults, level: float) -> Faults:
        """Each is judged with the other held. Free stripes would mimic a shift, at no cost in the score."""
        none = self._none

        def beats(one: Faults, other: Faults, data: Floats) -> bool:
            best, plain = (
                self._fit(each._replace(slope=none.slope), level, data).score for each in (one, other)
            )
            return best.lead(plain) > DECISIVE and best.gains(plain).sum() > 2 * STRONG

        seen = told_apart(self._scan) * np.linalg.norm(faults.shift * faults.slope / self._stds) / level
        even = faults._replace(stripes=none.stripes, shares=none.shares)
        if not (seen > DECISIVE and beats(even, even._replace(shift=0.0), self._data - faults.stripes)):
            faults, even = (each._replace(shift=0.0, slope=none.slope) for each in (faults, even))
            self._wanted -= {"offset"}
        if not (faults.shares.any() and beats(faults, even, self._data)):
            faults, self._wanted = even, self._wanted - {"stripes"}
        return faults

    def _polished(self, faults: Faults, level: float) -> Faults:
        """On all the readings. The start has the stripes' smooth part, as free stripes leave it slowly."""
        live = np.flatnonzero(~faults.is_dead)
        smooth = np.interp(
            range(len(faults.stripes)), live, ndimage.median_filter(faults.stripes[live], _SMOOTH)
        )
        _, problem, run = self._opened(
            faults, self._moved(faults.shift), self._data - faults.stripes + smooth
        )
        usual, like = self._edges.first(Settings(), problem, run.u, level**2), self._task.init
        plan = _start.plan(problem := problem._replace(terms=self._edges.terms(usual, like)))
        u = _start.advance(problem, _start.begin(problem, run.u, run.prediction), plan.convex_rounds).u
        for knee in _KNEES:
            task, free, _ = self._opened(faults, self.model(faults), self._data)
            terms = self._edges.terms(usual._replace(scale=knee * usual.scale), like)
            free = free._replace(terms=terms, contrast=problem.contrast)
            first = plan.convex_rounds if knee == 1 else plan.rounds - 1
            run = _start.begin(free, u, predicted(task.likelihood, u))._replace(round=jnp.int32(first))
            u = _start.advance(free, run, first + plan.rounds - plan.convex_rounds).u
            faults = self._renewed(faults, np.asarray(u, float))
        return faults

    def faults(self) -> Faults:
        fit, faults = self._begun()
        if not (faults.shift or faults.is_dead.any() or self._has_hints(fit, faults)):
            return self._none
        faults, level = self._settled(faults, fit.score.level)
        faults = self._borne_out(faults, level)
        return self._polished(faults, level) if faults.shift or faults.shares.any() else faults
