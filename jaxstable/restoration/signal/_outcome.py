"""The outcome of `reconstruct` for a signal."""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike, DTypeLike

from ...base import _arguments
from ...base._compilation import jit
from ...base._preparation import prepared, replaced
from ...base._threads import one_blas_thread
from ...base._types import Floats
from ...base._warnings import ConvergenceWarning, warn
from ...model._likelihood import GaussianLikelihood
from ...model._noise import Noise, closed
from ...model._posterior import Posterior
from ...selection.evidence import _given as _selection
from ...selection.evidence._given import Given
from ...selection.evidence._problem import Problem
from ...selection.evidence._recipe import Recipe
from ...selection.evidence._solution import Solution
from ...selection.families._family import Settings
from ...solvers._driver import Task
from ...solvers._line_search import Bounds
from ...system._derivatives import is_affine, tangent_map
from .. import _diagnosis, _drawing
from .._findings import Findings
from .._result import Outcome
from . import _derivatives, _driver, _given, _host, _jacobian, _posterior, _report
from ._host import Host
from ._linear import Linear, linearised


@jit
@jax.numpy_dtype_promotion("standard")
def _pulls(
    likelihood: GaussianLikelihood, u: Array, push: Array, found: Solution, correlation: Array
) -> Array:
    is_used = ~jnp.isnan(likelihood.data) & ~found.is_aside
    errors = _derivatives.weighted(push, found.stds, is_used, correlation).astype(u.dtype)
    return jnp.stack([jax.vjp(likelihood._predicted, u)[1](errors)[0], 0 * u])


@jit
def _seen(likelihood: GaussianLikelihood, u: Array, move: Array) -> Array:
    return tangent_map(likelihood._predicted, u)(move)


class Unbuilt(eqx.Module):
    """Few ask for the posterior, and it takes a solve."""

    forward: Callable[[Array], Array]
    data: Array
    point: Array
    bounds: Bounds | None
    settings: _host.Settings
    centres: Floats | None

    def _solved(self, *, is_traced: bool) -> tuple[Task, Host, Linear, Solution]:
        plain = prepared(GaussianLikelihood(self.forward, self.data, 1.0), self.point)
        task = Task(plain, self.point, self.bounds, centres=self.centres)
        host = Host(Given("auto", self.settings.noise, [], self.settings.recipe), is_traced=is_traced)
        linear = linearised(task, self.point, is_traced=is_traced)
        return task, host, linear, host.solved(linear, self.settings).solution

    def responses(self, pushes: Array) -> tuple[Array, Array]:
        """Of the mode and of its readings to each change of the data, with the atoms held in their places."""
        u, is_traced = self.point, _arguments.is_traced((self, pushes))
        correlation = closed(self.settings.noise).correlation
        with one_blas_thread():
            task, host, linear, found = self._solved(is_traced=is_traced)

            def one(push: Array) -> tuple[Array, Array]:
                pair = _pulls(
                    task.likelihood,
                    u,
                    push,
                    found,
                    jnp.asarray(0 if correlation is None else correlation, u.dtype),
                )
                move = jnp.asarray(host.response(linear, self.settings, pair)[0], u.dtype)
                return move, _seen(task.likelihood, u, move)

            return jax.tree.map(lambda *rows: jnp.stack(rows), *map(one, pushes))

    def __call__(self) -> Posterior:
        if _arguments.is_staging() or _arguments.is_traced(self) or self.point.ndim > 1:
            raise ValueError("a signal's posterior cannot be built under jit or grad, nor for a batch")
        with one_blas_thread():
            _, host, linear, found = self._solved(is_traced=False)
            prior = _posterior.prior(host.pieces(linear, self.settings), self.point.size, self.point.dtype)
        readings, stds = (
            _arguments.owned(each, self.data.dtype)
            for each in (np.where(found.is_aside, np.nan, found.readings), found.stds)
        )
        correlation = closed(self.settings.noise).correlation
        return Posterior(_posterior.likelihood(self.forward, readings, stds, correlation), prior)


def noise_alone(task: Task, stated: Noise) -> Noise:
    """As it is, unless the model is linear and small enough."""
    if not (is_affine(task.likelihood._predicted, task.init) and _jacobian.fits(task.likelihood, task.init)):
        return stated
    with one_blas_thread():
        linear = linearised(task, task.init, is_traced=False)
        return _selection.noise_alone([linear.problem()], _given.for_readings(stated, linear.data))


def _named(given: Given, recipe: Recipe) -> tuple[str | Array, int | None]:
    """The prior's name and order; or under a trace, its code."""
    if not _arguments.is_traced(recipe.components):
        return _given.name_and_order(given, recipe)
    if given.prior != "auto":
        return given.prior, None
    sizes = {name: recipe.components.get(name, 0) for name in ("spikes", "field", "peaks")}
    return jnp.where(sizes["spikes"] > 0, 1, jnp.where(sizes["field"] + sizes["peaks"] > 0, 2, 0)), None


def _complaints(host: Host, found: _driver.Found, problem: Problem, suspect: str) -> list[str]:
    if not (host.choice and host.choice.candidates):
        return []
    is_taken = ~np.isnan(found.linear.data)
    own = found.solution._replace(
        **{name: getattr(found.solution, name)[is_taken] for name in ("is_aside", "readings", "stds")}
    )
    signs = _report.signs(
        problem, host.choice.noise, own, is_noise=_diagnosis.is_rough(own.value / problem.unit)
    )
    complaints = _report.overruled(problem, host.checked(found.linear), host.choice)
    complaints = complaints or _diagnosis.complaints(
        [signs], host.given.noise, suspect, has_bounds=problem.is_bounded
    )
    sound = np.where(own.is_aside, np.nan, problem.data)
    return complaints or _diagnosis.blank(sound, problem.baseline + problem.matrix @ own.value, suspect)


def outcome(
    task: Task,
    forward: Callable[[Array], Array],
    given: Given,
    asked: _drawing.Request | None,
    to_values: Callable[[Floats], Floats],
    suspect: str,
    *,
    is_traced: bool,
    progress: bool,
) -> Outcome:
    """`task` has Gaussian noise, and `forward` is the user's. `suspect` is the advice for a misfit."""
    host, dtype, data = (
        Host(given, is_traced=is_traced, progress=progress),
        task.init.dtype,
        task.likelihood.data,
    )
    with one_blas_thread():
        found = _driver.found(task, host)
        (recipe, noise), solution = found.settings, found.solution
        complaints, drawn, table = [], None, None
        if not is_traced:
            assert host.choice is not None
            problem, table = (
                host.problem(found.linear),
                _report.candidates(host.choice, solution.log_evidence),
            )
            complaints = _complaints(host, found, problem, suspect)
            noise = _report.as_found(noise, given.noise, problem.data, is_aside=solution.is_aside)
            if asked:
                parts = problem, given, host.choice, asked, to_values
                drawn = _report.drawn(*parts, is_affine=found.is_affine)
                complaints += _report.unresolved(solution.resolution)
    if not (is_traced or found.converged):
        message = "reconstruct did not converge: the model is far from linear. Give an init near the answer"
        warn(message, ConvergenceWarning)

    def array(x: ArrayLike, dtype: DTypeLike = dtype) -> Array:
        return x.astype(dtype) if isinstance(x, jax.core.Tracer) else jax.device_put(np.asarray(x, dtype))

    numbers = array(solution.is_aside, bool), array(solution.log_evidence), table, array(solution.resolution)
    unbuilt = Unbuilt(forward, data, array(found.linear.point), task.bounds, found.settings, task.centres)
    name, order = _named(given, recipe)
    return Outcome(
        array(solution.value),
        unbuilt,
        name,
        Settings(*recipe[:3], order),
        replaced(noise, outliers=given.noise.outliers) if is_traced else noise,
        array(found.converged, bool),
        array(found.steps, np.int32),
        complaints,
        drawn,
        Findings(dict(recipe.components), *numbers),
    )
