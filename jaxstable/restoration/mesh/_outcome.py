"""The outcome of `reconstruct` on a mesh."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special
from tqdm import tqdm

from ...base import _arguments
from ...base._preparation import prepared
from ...base._threads import one_blas_thread
from ...base._types import Floats
from ...base._warnings import ConvergenceWarning, warn
from ...model._noise import Noise
from ...selection.families._family import Settings
from ...selection.meshes import _spread
from ...selection.meshes._priors import Prior
from ...selection.meshes._search import Search
from ...selection.meshes._system import values_of
from ...selection.noise import _choice as _noise_choice
from ...selection.predictive._choice import progress_bar
from ...solvers import _implicit
from ...solvers._driver import Task, predicted
from ...spaces._geometry import Geometry, geometry
from ...system._derivatives import is_affine
from .. import _diagnosis, _drawing, _findings
from .._findings import Candidates, Findings, Row
from .._predictive import Job, reached
from .._result import Outcome
from .._tally import Tally
from . import _choosing, _solving
from ._given import Given
from ._mode import MeshMode, linearised
from ._pilot import Pilot

_DRAWS, _CHAINS = 120, 2  # in a chain


def _table(choice: _choosing.Choice) -> Candidates | None:
    if not (scores := [each.score for each in choice.candidates]):
        return None
    noise = _findings.noise_label(choice.noise, has_outliers=bool(choice.noise.outliers))
    rows = zip(choice.candidates, special.softmax(scores).tolist(), strict=True)
    return Candidates(Row(each.prior.family.label, noise, float(each.score), share) for each, share in rows)


def _complaints(task: Task, job: Job, noise: Noise, mode: Array) -> list[str]:
    data, fit, u, bounds = jax.device_get(
        (task.likelihood.data, predicted(task.likelihood, mode), mode, task.bounds)
    )
    # The points have no order, so the array's roughness tells nothing.
    signs = _diagnosis.signs(data, fit, noise, u, bounds, is_noise=False)
    found = _diagnosis.complaints([signs], job.noise, job.suspect, has_bounds=bounds is not None)
    return found or _diagnosis.blank(data, fit, job.suspect)


def _drawn(
    task: Task,
    on: Geometry,
    prior: Prior,
    x: Floats,
    asked: _drawing.Request,
    to_values: Any,
    is_linear: bool,
) -> _drawing.Drawn:
    chains, rng = asked.chains or _CHAINS, np.random.default_rng(np.asarray(jax.random.key_data(asked.key)))
    readings, bounds = (
        linearised(task.likelihood, task.init).readings,
        _solving.limits(task.bounds, len(x) - 1),
    )
    search = Search(readings, on, bounds, Settings(), 1.0, True, int)
    draws = _spread.draws(search, prior, x, chains * _DRAWS, rng)
    values = to_values(draws.clip(*search.bounds)).reshape(chains, _DRAWS, -1)
    tally = Tally(values[0, 0], chains)
    for chain in values:
        tally.add(chain)
    holds = {
        "the stable laws count as Gaussians whose size follows the estimate": not prior.is_gaussian,
        "the forward model is linearised at the mode": not is_linear,
        "the noise's precision rests on that at the mode": not task.likelihood._is_quadratic(),
        "a draw beyond the bounds is moved to the nearest within": task.bounds is not None,
    }
    return _drawing.Drawn(tally, "gaussian", None, tuple(caveat for caveat, is_so in holds.items() if is_so))


def outcome(
    given: Given,
    plain: Task,
    forward: Callable[[Array], Array],
    job: Job,
    asked: _drawing.Request | None,
    to_values: Callable[[Floats], Floats],
    *,
    must_choose: bool,
    is_traced: bool,
) -> Outcome:
    """`plain` has Gaussian noise, and `forward` is the user's."""
    assert job.mesh
    mesh, on, like, data = job.mesh, geometry(job.mesh), plain.init, plain.likelihood.data
    is_linear = is_affine(plain.likelihood._predicted, like)
    with one_blas_thread():
        if must_choose:
            with progress_bar(job.progress) as bar:
                pilot = functools.partial(Pilot, plain, on, is_linear, bar.update)
                choice = _choosing.chosen(pilot, job, given, np.asarray(data, float))
        else:
            choice = _choosing.Choice(
                given.prior, _noise_choice.of_kind(job.kind, job.noise, job.noise, data)
            )
        prior, noise = choice.prior, choice.noise._at(data)
        task = plain._replace(likelihood=prepared(noise._likelihood(plain.likelihood.forward, data), like))
        with tqdm(
            bar_format="Restoring: {n} rounds [{elapsed}]", disable=is_traced or not job.progress
        ) as bar:

            def solved() -> _solving.State:
                return _solving.Solver(task, on, prior, is_affine=is_linear, is_traced=is_traced).solved(
                    bar.update
                )

            state = _implicit.without_derivatives(solved) if is_traced else solved()
        mode = jnp.clip(jnp.asarray(values_of(state.x), like.dtype), *(task.bounds or ()))
        numbers = prior.settings._replace(order=None), dict(prior.components)
        parts = noise._likelihood(forward, data), jnp.asarray(state.x, like.dtype), task.bounds, numbers
        unbuilt = MeshMode(*parts, prior.family, mesh)
        drawn = asked and _drawn(task._replace(init=mode), on, prior, state.x, asked, to_values, is_linear)
    complaints = list(choice.left_out) or (_complaints(plain, job, noise, mode) if must_choose else [])
    fixed, unseen = reached(task.likelihood, mode, mesh) if asked else (None, [])
    mode = unbuilt.with_derivatives(mode, state.is_settled) if is_traced else mode
    if _arguments.concrete(state.is_settled) is not None and not state.is_settled:
        message = (
            f"reconstruct did not converge in {_solving.MOST_ROUNDS} rounds. Give an init near the answer"
        )
        warn(message, ConvergenceWarning)
    table = _table(choice)
    findings = Findings(
        dict(prior.components) or None, None, table and jnp.asarray(table[0].score), table, fixed
    )
    ends = (
        jnp.asarray(state.is_settled) & jnp.isfinite(mode).all(),
        jnp.asarray(state.rounds),
        complaints + unseen,
    )
    return Outcome(mode, unbuilt, prior.family.name, prior.settings, noise, *ends, drawn, findings)
