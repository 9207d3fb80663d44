"""The noise level and the prior for any forward model, by cross-validation."""

import functools
from collections.abc import Callable

import numpy as np
from jax import Array
from tqdm import tqdm

from ..base._preparation import replaced
from ..base._threads import one_blas_thread
from ..model._noise import Noise
from ..model._term import Term
from ..solvers.start import _find, _start
from ..solvers.start._problem import Problem, Run, constant_gain
from ..system._linearisation import Structure
from . import _search
from ._cross_validation import CrossValidation, Verdict
from ._estimate import Task
from ._family import Family, Settings
from ._named import Edges
from ._residual_noise import ResidualEvidence, settled
from ._rounding import three_digits
from ._search import Lattice, Search
from ._selection import Choice, select

_FIRST_NOISE, _LEAST_NOISE = 0.01, 1e-5  # of the data's spread
_UNIT = 1 / 64  # of the contrast
_STRENGTHS, _STRIDE = range(-40, 41), 4
_TV_SHARE = 0.3  # where there are fewer readings than unknowns
_MOST_STEPS = 10_000
# The readings hide most of the error that false edges make, and do not show whether a jump is sharp. So
# the risk counts for more with each octave that the prior is weaker, in standard errors, with each that its
# knee is below the usual ones, and if it makes ramps of jumps.
_FOR_WEAKER, _FOR_NARROWER, _LEAST_USUAL_KNEE, _FOR_RAMPS = 0.25, 0.02, -3, 0.1
_FOR_SMOOTH = 0.5  # standard errors; that prior fits flat pieces nearly as well, and draws them far worse


def _spread(task: Task) -> float:
    data = np.asarray(task.likelihood.data, float)
    spreads = [np.nanstd(data), np.nanstd(data - task.prediction_and_slope()[0])]
    return float(min(filter(None, spreads), default=0) or np.nanmax(np.abs(data)) or 1)


class _Judge:
    """Of one family. The noise is `factor` times as large as the problem has it."""

    knows_noise = False

    def __init__(self, validation: CrossValidation, lattice: Lattice, like: Array, bar: tqdm) -> None:
        self.validation, self.lattice, self._like, self._bar = validation, lattice, like, bar
        self._verdicts: dict[Settings, Verdict] = {}

    def asked(self, given: Settings, factor: float) -> "_Judge":
        self._factor, lattice = factor, self.lattice
        self.search = Search(
            self._cautious, given, lattice._replace(origin=lattice.origin - round(4 * np.log2(factor)))
        )
        return self

    def verdict(self, settings: Settings) -> Verdict:
        if settings not in self._verdicts:
            self._bar.update()
            terms = self.lattice.family.prior(settings)._terms(self._like)
            self._verdicts[settings] = self.validation(terms, self.lattice.start_key(settings))
        return self._verdicts[settings]

    def risk(self, settings: Settings) -> float:
        found = self.verdict(settings.times(self._factor**2)).risk
        if (name := self.lattice.family.name) not in (None, "edges"):
            return found * self.validation.allowance(_FOR_SMOOTH * (name == "smooth"))
        octaves = max(_LEAST_USUAL_KNEE - np.log2(self.lattice.family.knee(settings) / self.lattice.unit), 0)
        return found * (1 + _FOR_RAMPS if settings.order == 2 else (1 + _FOR_NARROWER) ** octaves)

    def _cautious(self, settings: Settings) -> float:
        strength = self.lattice.key(settings.times(self._factor**2))[1]
        return self.risk(settings) * self.validation.allowance(_FOR_WEAKER) ** (-strength / 2)

    def estimates(self, settings: Settings) -> list[np.ndarray]:
        return [self.verdict(settings.times(self._factor**2)).estimate]


class _Chooser:
    """It finds total variation's best strength at once, since the rest of the search begins there.

    A nonlinear model is linearised at the solution for that strength.
    `family` is that for edges, or a user's.
    """

    def __init__(
        self, task: Task, noise: Noise, family: Family, given: Settings, seed: int, bar: tqdm
    ) -> None:
        self.task, self.noise, self.family, self.seed, self.bar = task, noise, family, seed, bar
        self.shape = (1.0, given.order or 1) if family.has_shape else (None, None)
        problem, run = task.opened(family.prior(Settings(self.shape[0], 1.0, 1.0, self.shape[1])))
        is_open = np.count_nonzero(~np.isnan(task.likelihood.data)) < task.init.size
        is_tempered = is_open and family.has_shape and given.weight is None and given.tv_weight is None
        self._tv_share = _TV_SHARE if is_tempered else 0
        self.lattice = self._lattice(problem)
        problem, run = self._linearised(problem, run)
        self.lattice = self._lattice(problem)
        self.validation = CrossValidation(family, problem, noise, seed)
        strength = _search.descend(functools.cache(self._convex_risk), 0, _STRENGTHS, (_STRIDE,))
        self.lattice = self.lattice._replace(origin=strength)
        if abs(strength) > 2 * _STRIDE and not problem.data.is_exact:
            problem = self._linearised(problem, run)[0]
            self.validation = CrossValidation(family, problem, noise, seed)
        self._problem = problem
        self._judges = {family.name: _Judge(self.validation, self.lattice, task.init, bar)}

    def _lattice(self, problem: Problem) -> Lattice:
        contrast = float(problem.contrast)
        return Lattice(self.family, contrast, _UNIT * contrast, tv_share=self._tv_share)

    def _terms(self, settings: Settings) -> tuple[Term, ...]:
        return self.family.prior(settings)._terms(self.task.init)

    def _convex(self, strength: int) -> tuple[Term, ...]:
        """Terms whose total variation has this strength."""
        alpha, order = self.shape
        narrow = Settings(alpha, self.lattice.scale(alpha, _LEAST_USUAL_KNEE), None, order)
        return self._terms(self.lattice.weighted(narrow, strength))

    def _convex_risk(self, strength: int) -> float:
        self.bar.update()
        found = self.validation(self._convex(strength), (self.shape[1], strength), convex=True).risk
        return found * self.validation.allowance(_FOR_WEAKER) ** (-strength / 2)

    def _linearised(self, problem: Problem, run: Run) -> tuple[Problem, Run]:
        if problem.data.is_exact:
            return problem, run
        problem, rounds = problem._replace(terms=self._convex(0)), _start.plan(problem).convex_rounds
        run = _start.begin(problem, run.u, run.prediction)
        run = run if (run.u != problem.data.point).any() else _start.advance(problem, run, rounds)
        in_logarithms = self.task.in_logarithms
        return _find.solved(
            self.task.likelihood, problem, run, rounds, _MOST_STEPS, in_logarithms=in_logarithms
        )

    def evidence(self) -> ResidualEvidence:
        """From total variation, which leaves an outlier in the residuals where a stable prior might not."""
        found, data = (
            self.validation(self._convex(0), (self.shape[1], self.lattice.origin), convex=True),
            self.task.likelihood.data,
        )
        is_grid = data.shape == self.task.init.shape
        return ResidualEvidence(np.asarray(data, float), found, self.noise, is_grid=is_grid)

    def judge(self, family: Family) -> _Judge:
        if family.name not in self._judges:
            data, like = self._problem.data, self.task.init
            terms = family.prior(family.filled(Settings(None, 1.0, 1.0, None)))._terms(like)
            problem = self._problem._replace(
                data=_find.linearised(self.task.likelihood, terms, data.point, self.task.bounds), terms=terms
            )
            validation = CrossValidation(family, problem, self.noise, self.seed, self.validation.weights)
            self._judges[family.name] = _Judge(validation, self.lattice.of(family, problem), like, self.bar)
        return self._judges[family.name]

    def best(self, families: list[Family], given: Settings, factor: float = 1.0) -> Choice:
        """If the noise is `factor` times as large as the task has it."""
        data = self._problem.data
        is_costly = data.structure is Structure.READINGS and not data.is_exact
        if is_costly and families[0].name == self.family.name:
            return Choice(self.family, self.judge(self.family).asked(given, factor).search.briefly())
        gain = float(constant_gain(data)) if families[1:] else 1.0
        return select(
            families, lambda family: self.judge(family).asked(given, factor), data.point.shape, gain
        )


def choose(
    task_with: Callable[[Noise], Task],
    kind: str,
    stated: Noise,
    families: list[Family],
    given: Settings,
    seed: int,
    progress: bool,
) -> tuple[Noise, Choice, list[str]]:
    """`task_with(noise)` is the task under that noise. What is given stays. Also any warnings."""
    first, whole = families[0], None
    if not first.has_terms:
        given = given._replace(scale=given.scale or 1.0, weight=given.weight or 1.0)
        families = [Edges(first.ndim)]
    if not first.wanted(given):
        whole = Choice(first, first.filled(given))
    usual = families[0] if families[0].name is None else Edges(first.ndim)
    of_usual = given if families[0].name == usual.name else Settings(None, None, None, None)
    layout = "Choosing the settings: {n} tried [{elapsed}]"
    with tqdm(bar_format=layout, disable=not progress) as bar, one_blas_thread():

        def chooser_for(noise: Noise) -> _Chooser:
            return _Chooser(task_with(noise), noise, usual, of_usual, seed, bar)

        plain = task_with(Noise(1.0))
        data, guess = np.asarray(plain.likelihood.data), _FIRST_NOISE * _spread(plain)
        chooser, left_out = settled(chooser_for, data, kind, stated, guess)
        noise = chooser.noise
        if stated.std is not None or stated.gain or noise.read_noise == 0:
            return noise, whole or chooser.best(families, given), left_out
        # Only the weights times the noise's variance matter to the fit, so given weights must wait.
        must_wait = given.weight or given.tv_weight
        family, free = chooser.best(families, Settings(None, None, None, given.order) if must_wait else given)
        factor = max(chooser.judge(family).verdict(free).noise_factor, _LEAST_NOISE / _FIRST_NOISE)
        louder = noise._times(factor) if noise.gain else replaced(noise, std=three_digits(factor * noise.std))
        if must_wait:
            return louder, whole or chooser.best(families, given, factor), left_out
        found = free.times(1 / factor**2)
        tv_weight = found.tv_weight and three_digits(found.tv_weight)
        found = found._replace(weight=three_digits(found.weight), tv_weight=tv_weight)
        return louder, Choice(family, found), left_out
