"""The steps that run in NumPy: at once outside a trace, and by a callback inside one."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ...base import _callbacks
from ...base._preparation import replaced
from ...base._types import Floats
from ...model import _noise
from ...model._noise import Noise
from ...selection.evidence import _mode, _solution, _tiles
from ...selection.evidence._choice import Choice, choose
from ...selection.evidence._given import Given
from ...selection.evidence._priors import FIRST, Options
from ...selection.evidence._problem import Problem
from ...selection.evidence._recipe import COMPONENTS, Recipe
from ...selection.evidence._solution import Solution
from .. import _checks
from . import _given, _solving
from ._jacobian import Probes
from ._linear import Linear


class Settings(NamedTuple):
    recipe: Recipe
    noise: Noise


class Step(NamedTuple):
    """A solution in the shapes of the unknown and the data, and its readings under the linearised model."""

    solution: Solution
    prediction: Array | np.ndarray


def _checked(linear: Linear, given: Given) -> Given:
    """What was traced is checked only here."""
    noise = _given.for_readings(given.noise, np.asarray(linear.data))
    noise = _noise.given(given.kind, noise) if isinstance(linear.slope, Probes) else noise
    if (recipe := _given.as_numbers(given.recipe)) is not None and isinstance(linear.slope, Probes):
        _given.recipe(recipe.components, _checks.settings(recipe.alpha, recipe.scale, recipe.weight, None))
    return given._replace(noise=noise, recipe=recipe)


class Host:
    """For one call. Under a trace, what would raise a `ValueError` gives NaN."""

    def __init__(self, given: Given, *, is_traced: bool, progress: bool = False) -> None:
        self.given, self.is_traced, self._progress = given, is_traced, progress and not is_traced
        self.choice: Choice | None = None  # the last one, outside a trace
        self._problem: tuple[Linear, Problem] | None = None
        self._last: tuple[list[np.ndarray], list[_solution.Piece]] | None = None

    def problem(self, linear: Linear) -> Problem:
        """The last one is kept, with what is known of it."""
        if (last := self._problem) is None or last[0] is not linear:
            last = self._problem = linear, linear.problem()
        return last[1]

    def _call(self, function: Callable[..., Any], like: object, *arguments: object) -> Any:
        return _callbacks.in_numpy(function, like, *arguments, is_traced=self.is_traced)

    def _step_like(self, linear: Linear) -> Step:
        node, reading, number = (
            jax.ShapeDtypeStruct(shape, linear.point.dtype)
            for shape in (linear.point.shape, linear.data.shape, ())
        )
        is_aside = jax.ShapeDtypeStruct(reading.shape, bool)
        return Step(Solution(node, node, number, is_aside, reading, reading), reading)  # type: ignore[arg-type]

    def _step(self, linear: Linear, problem: Problem, recipe: Recipe, noise: Noise) -> Step:
        found = _solving.solved(problem, recipe, noise, progress=self._progress)
        of_readings = (found.is_aside, False), (found.readings, np.nan), (found.stds, np.inf)
        prediction = linear.everywhere(problem.baseline + problem.matrix @ found.value, np.nan)
        return Step(Solution(*found[:3], *(linear.everywhere(*each) for each in of_readings)), prediction)

    def rough(self, linear: Linear) -> Step:
        """It depends on no setting that is chosen, so that a repeat takes the same path."""

        def run(linear: Linear, std: ArrayLike | None) -> Step:
            problem, stated = linear.problem(), _given.for_readings(Noise(std), np.asarray(linear.data))
            recipe, noise, _ = choose(problem, stated, Options(FIRST, True, is_brief=True))
            return self._step(linear, problem, recipe, noise)

        std = self.given.noise.std
        return self._call(run, self._step_like(linear), linear, std if np.ndim(std) else None)

    def chosen(self, linear: Linear) -> Settings:
        """Under a trace they have every number, and 0 for what is absent."""
        if self.is_traced and self.given.recipe is not None and self.given.is_complete:
            return self.with_given(Settings(self.given.recipe, self.given.noise), linear.data)
        std = self.given.noise.std

        def run(linear: Linear, recipe: Recipe | None, noise: Noise) -> Settings:
            given = _checked(linear, self.given._replace(recipe=recipe, noise=noise))
            problem = self.problem(linear)
            _checks.require_readings(len(problem.data), must_choose=not given.is_complete)
            choice = _solving.choice_of([problem], given, progress=self._progress)
            if not self.is_traced:
                self.choice = choice
                return Settings(
                    choice.recipe, replaced(choice.noise, std=std) if np.ndim(std) else choice.noise
                )
            return _in_full(choice.recipe, choice.noise, has_law=not np.ndim(std))

        number = jax.ShapeDtypeStruct((), linear.point.dtype)
        like = jax.tree.map(
            lambda _: number, _in_full(Recipe(0, 0, 0, {}), Noise(0), has_law=not np.ndim(std))
        )
        found = self._call(run, like, linear, self.given.recipe, self.given.noise)
        return self.with_given(found, linear.data) if self.is_traced else found

    def with_given(self, found: Settings, data: Array) -> Settings:
        """Under a trace, what was given keeps its derivative."""
        kind, noise, recipe = self.given.kind, self.given.noise, self.given.recipe
        if recipe is not None and self.given.is_complete:
            noise = replaced(noise, **_noise.COUNTS) if kind == "poisson" and noise.gain is None else noise
            return Settings(recipe, _noise.closed(noise)._at(data))
        known = _noise.closed(noise)
        names = ("std", "gain", "offset", "read_noise", "relative", "correlation")
        numbers = {name: value for name in names if (value := getattr(known, name)) is not None}
        return Settings(recipe or found.recipe, replaced(found.noise, **numbers)._at(data))

    def checked(self, linear: Linear) -> Given:
        return _checked(linear, self.given)

    def _pieces(self, linear: Linear, settings: Settings) -> tuple[Problem, Recipe, Noise]:
        given = _checked(linear, self.given._replace(kind="auto", **settings._asdict()))
        assert given.recipe is not None
        return self.problem(linear), given.recipe, _noise.closed(given.noise)

    def solved(self, linear: Linear, settings: Settings) -> Step:
        def run(linear: Linear, settings: Settings) -> Step:
            return self._step(linear, *self._pieces(linear, settings))

        return self._call(run, self._step_like(linear), linear, settings)

    def pieces(self, linear: Linear, settings: Settings) -> list[_solution.Piece]:
        """They are kept, since a Jacobian asks for them once for each of its rows."""
        last, leaves = self._last, jax.tree.leaves((linear, settings))
        if last is None or not all(map(functools.partial(np.array_equal, equal_nan=True), leaves, last[0])):
            found = list(_solution.pieces(*self._pieces(linear, settings)))
            last = self._last = list(map(np.array, leaves)), found
        return last[1]

    def response(self, linear: Linear, settings: Settings, pair: Array) -> Array:
        """As `_mode.response`, with the pulls and the shifts in the rows."""

        def run(linear: Linear, settings: Settings, pair: np.ndarray) -> np.ndarray:
            if not np.any(pair):
                return pair
            blend = _tiles.Blend(linear.point.size, 2)
            for piece in self.pieces(linear, settings):
                own = (each[piece.tile.nodes].astype(float) for each in pair)
                blend.add(piece.tile, np.array(_mode.response(piece.mode, *own)))
            return blend.whole()

        return self._call(run, jax.ShapeDtypeStruct(pair.shape, pair.dtype), linear, settings, pair)

    def slopes(self, linear: Linear, settings: Settings) -> Array:
        """As `_mode.slopes`."""

        def run(linear: Linear, settings: Settings) -> Floats:
            blend = _tiles.Blend(linear.point.size, len(_mode.SLOPES))
            for piece in self.pieces(linear, settings):
                blend.add(piece.tile, _mode.slopes(piece.candidate))
            return blend.whole()

        like = jax.ShapeDtypeStruct((len(_mode.SLOPES), linear.point.size), linear.point.dtype)
        return self._call(run, like, linear, settings)


def _in_full(recipe: Recipe, noise: Noise, *, has_law: bool) -> Settings:
    """Without a law, the noise has a level for each reading, which was given."""
    components = {name: recipe.components.get(name, 0.0) for name in COMPONENTS}
    numbers = {"correlation": noise.correlation or 0.0, "rounding": noise.rounding or 0.0}
    if has_law:
        numbers |= {name: getattr(noise, name) or 0.0 for name in ("std", "gain", "offset", "relative")}
        numbers["read_noise"] = noise.read_noise if noise._grows() else noise.std
    full = Noise(saturation=noise.saturation or (-np.inf, np.inf), **numbers)  # type: ignore[arg-type]
    return Settings(recipe._replace(components=components), full)
