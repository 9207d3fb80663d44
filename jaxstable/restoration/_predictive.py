"""The outcome of `reconstruct` where withheld readings choose the prior: for all but most signals."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base import _arguments
from ..base._precision import in_double, is_single, needs_single
from ..base._preparation import prepared
from ..base._threads import one_blas_thread
from ..base._types import Floats
from ..base._warnings import ConvergenceWarning, warn
from ..model._noise import Noise
from ..model._posterior import Posterior
from ..selection.families._edges import binary
from ..selection.families._family import Family, Settings
from ..selection.families._own import Own
from ..selection.noise import _choice as _noise_choice
from ..selection.predictive import _choice, _model
from ..selection.predictive._choice import Choice
from ..solvers._driver import Estimate, Task, estimate, predicted
from ..solvers._minimise import Status
from ..spaces._mesh import Mesh
from . import _blur_choice, _checks, _diagnosis, _drawing, _findings, _probing
from ._blur_choice import Selection, Setting
from ._findings import Findings
from ._psf import Blur
from ._resolution import resolution
from ._result import Outcome
from .mesh._mode import resolution_on
from .signal import _report


class Job(NamedTuple):
    """The user's arguments. `suspect` is the advice for a misfit."""

    kind: str
    noise: Noise
    families: Sequence[Family]
    given: Settings
    is_binary: bool
    seed: int | None
    suspect: str
    progress: bool
    mesh: Mesh | None


def _as_blur(task: Task, job: Job) -> Selection | None:
    bounds, data = jax.device_get(task.bounds) or (-np.inf, np.inf), np.asarray(task.likelihood.data, float)
    space = job.families[0].space
    by_node = any(map(np.ndim, (*bounds, job.noise.std))) or any(
        isinstance(each, Own) for each in job.families
    )
    if (
        by_node
        or space.is_complex
        or not space.is_even
        or job.given.tv_weight is not None
        or not np.nanmin(data) < np.nanmax(data)
    ):
        return None
    if not bounds[0] < bounds[1] or (psf := _probing.blur_of(task)) is None:
        return None
    gain = float(psf.sum())
    blur, limits = (
        Blur(None if psf.size == 1 else psf / gain, (0,) * psf.ndim),
        [gain * float(end) for end in bounds],
    )
    noise, given = jax.tree.map(float, job.noise), job.given.in_units(1 / gain)
    setting = Setting(
        data[None], blur, limits, job.kind, noise, job.seed, job.progress, finds_background=False
    )
    with jax.enable_x64(True):
        plan = _blur_choice.planned(setting, job.families, given)
    choice = plan.choice.in_units(gain)
    return plan._replace(choice=choice._replace(settings=choice.settings.with_given(job.given)))


def planned(task: Task, job: Job) -> Selection:
    """`task` has Gaussian noise."""

    def plan_for(families: Sequence[Family], given: Settings) -> Selection:
        own = job._replace(families=families, given=given)
        if plan := _as_blur(task, own):
            return plan
        with _choice.progress_bar(job.progress) as bar:
            noise, choice, left_out = _model.choose(task, job.kind, job.noise, families, given, job.seed, bar)
        return Selection(noise, choice, 1.0, left_out)

    with one_blas_thread():
        return _blur_choice.for_any_prior(plan_for, job.families, job.given)


def as_given(task: Task, job: Job) -> Selection:
    """If nothing is left to choose."""
    noise = _noise_choice.of_kind(job.kind, job.noise, job.noise, task.likelihood.data)
    return Selection(noise, Choice(job.families[0], job.families[0].defaults.with_given(job.given)))


def _complaints(task: Task, job: Job, family: Family, noise: Noise, mode: Array, factor: float) -> list[str]:
    data, fit, noise, u, bounds = jax.device_get(
        (task.likelihood.data, predicted(task.likelihood, mode), noise, mode, task.bounds)
    )
    # A user's prior may have other neighbours than the array has, as on a mesh.
    is_noise = not isinstance(family, Own) and _diagnosis.is_rough(family.space.part(u))
    signs = _diagnosis.signs(data, fit, noise, u, bounds, is_noise=is_noise)
    found = _diagnosis.complaints(
        [signs], job.noise, job.suspect, has_bounds=bounds is not None, factor=factor
    )
    return found or _diagnosis.blank(data, fit, job.suspect)


def reached(
    likelihood: Any, mode: Array, mesh: Mesh | None, *, is_complex: bool = False
) -> tuple[Array, list[str]]:
    """The resolution, and a warning if the data leave a part out."""
    if mesh:
        own = resolution_on(mesh, likelihood, mode)
        return jnp.asarray(own, mode.dtype), _report.unresolved_on(mesh, own)
    return jax.device_put(own := resolution(likelihood, mode, is_complex=is_complex)), _report.unresolved(own)


def outcome(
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
    plain = _probing.with_rays(plain)
    plan, data, like = (
        planned(plain, job) if must_choose else as_given(plain, job),
        plain.likelihood.data,
        plain.init,
    )
    noise, (family, settings, *_) = plan.noise._at(data), plan.choice
    task = plain._replace(likelihood=prepared(noise._likelihood(plain.likelihood.forward, data), like))

    def solved(family: Family, settings: Settings) -> tuple[Any, Estimate]:
        prior, route = family.prior(settings), family.route(settings, like)
        if job.is_binary:
            prior = binary(prior, _checks.require_two_levels(task.bounds), like)  # type: ignore[arg-type]
            route = route._replace(pull=prior.pull)
        found = estimate(task, prior, route, progress=job.progress, is_traced=is_traced)

        def finished(start: tuple[Array, Any]) -> Estimate:
            u, bounds = start
            finer = prepared(noise._likelihood(prepared(forward, u), data), u)
            last = estimate(Task(finer, u, bounds), prior, route._replace(terms=()))
            return last._replace(steps=found.steps + last.steps)

        # The floats' grain can hide the last steps.
        is_stalled = _arguments.concrete(found.status) in (Status.TOO_COARSE, Status.STUCK)
        if is_stalled and is_single(like) and not needs_single(forward, like):
            return prior, in_double(finished, (found.value, task.bounds))
        return prior, found

    prior, found = solved(family, settings)
    if (known := _arguments.concrete(found.status)) is not None and known != Status.CONVERGED:
        warn(_checks.complaint(Status(known.item()), like.dtype), ConvergenceWarning)
    complaints, drawn, fixed = list(plan.left_out), None, None
    if must_choose and not complaints:
        complaints = _complaints(plain, job, family, noise, found.value, plan.factor)
    if asked:

        def at_mode(other: Family, its: Settings) -> _drawing.Mode:
            mode = found if other is family else solved(other, its)[1]
            return _drawing.Mode(task._replace(init=mode.value), to_values)

        is_known = job.noise.std is not None or noise._grows()
        drawn = _drawing.drawn(plan.choice, at_mode, asked._replace(is_noise_known=is_known))
        fixed, unseen = reached(task.likelihood, found.value, job.mesh, is_complex=family.space.is_complex)
        complaints += unseen
    findings = Findings(candidates=_findings.table(plan.choice, noise), resolution=fixed)
    posterior, name = (
        Posterior(noise._likelihood(forward, data), prior),
        "binary" if job.is_binary else family.name,
    )
    converged = found.status == int(Status.CONVERGED)
    ends = (
        converged,
        found.steps,
        complaints,
        drawn,
        findings,
        plan.choice.score if plan.choice.candidates else None,
    )
    return Outcome(found.value, posterior, name, settings, noise, *ends)
