"""`reconstruct` for one array as the unknown, and one as the data."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ..base import _arguments, _warnings
from ..base._precision import in_double, is_single, needs_double
from ..base._preparation import prepared, replaced
from ..base._types import Floats
from ..base._warnings import ModelWarning, warn
from ..linalg._bounds import inside
from ..model import _noise
from ..model._noise import Noise
from ..model._posterior import Posterior
from ..operators._external import lacks_adjoint
from ..selection.evidence._noises import is_known
from ..selection.families._family import Settings
from ..selection.families._named import NAMES, candidates
from ..solvers._driver import Task, predicted
from ..spaces._mesh import Mesh, on_mesh
from ..spaces._space import space_of
from . import _black_box, _calibration, _checks, _diagnosis, _drawing, _forward, _predictive, _uncertainty
from ._forward import After, Unknown
from ._options import Options
from ._result import Mode, Outcome, Reconstruction
from .mesh import _given as _mesh_given
from .mesh import _outcome as _mesh_outcome
from .signal import _given, _outcome
from .signal._linear import TooLarge

_WRONG_MODEL = "Check the forward model, or for a nonlinear one try another init"
_TOO_LARGE = (
    "the signal is too long for a prior of components, since each reading sees many nodes. "
    "Give alpha=1 for a prior on differences, and choose its other settings outside jit, vmap and grad"
)


def _unknown(init: Array, data: ArrayLike, options: Options) -> Unknown:
    is_complex, is_log = jnp.iscomplexobj(init), options.link == "log"
    if is_complex and (options.bounds is not None or is_log):
        raise ValueError("a complex unknown takes no bounds and no link. Leave them out, or give a real init")
    plain = Unknown(init.ndim, is_log, None, jnp.zeros((), init.real.dtype) if is_complex else None)
    reference = _checks.reference(options.reference, init, options.link)
    with jax.ensure_compile_time_eval():
        reference = None if reference is None else plain.mode(reference)
        return Unknown(init.ndim, is_log, reference, _forward.phase_of(data, init) if is_complex else None)


def _on_mesh(init: Array, options: Options, given: Settings) -> _mesh_given.Given | None:
    if jnp.iscomplexobj(on_mesh("init", options.mesh, init)) or options.spacing is not None:
        raise ValueError(
            "a mesh takes no spacing, and no complex unknown. Give its two parts as a dict of fields"
        )
    if options.mesh.cells.size == len(options.mesh.boundary):
        raise ValueError("a prior needs a mesh in which some cells share a side")
    return _mesh_given.given(options.prior, given, options.components)


def _stated(options: Options, noise_std: Any) -> tuple[str, Noise]:
    kind, law = _noise.kind_and_law(options.noise)
    names = ("gain", "offset", "read_noise", "saturation", "outliers", "relative", "correlation", "rounding")
    return kind, _noise.given(
        kind, Noise(noise_std, law=law, **{name: getattr(options, name) for name in names})
    )


def _with_law_for_each(
    forward: Any, data: ArrayLike, init: Array, options: Options, law: Noise
) -> Reconstruction:
    """The readings' own levels give their noise at first, and then the fit's do."""
    plain = options._replace(noise="auto", gain=None, offset=None, read_noise=None, relative=None)
    readings = jnp.asarray(_arguments.real("data, under a gain,", data), float)
    if options.noise == "poisson" and options.bounds is None and options.link is None:
        plain = plain._replace(bounds=(0.0, None))
    with _warnings.held():
        stds = law._for_each_reading(readings, readings)
        first = solved(forward, data, init, plain.without_draws()._replace(noise_std=stds))
    stds = law._for_each_reading(readings, first.fitted.astype(float))
    found = solved(forward, data, init, plain._replace(noise_std=stds))
    return replaced(found, noise=found.noise._with_law(law))


def solved(forward: Any, data: ArrayLike, init: Any, options: Options) -> Reconstruction:
    link, prior, components, progress = options.link, options.prior, options.components, options.progress
    _arguments.require_choice("link", link, (None, "log"))
    asked = _drawing.request(options.uncertainty, options.key, options.chains, options.devices, progress)
    init = _checks.start(init, link)
    space = space_of(init.shape, jnp.iscomplexobj(init), options.spacing)
    if asked:
        _uncertainty.require_size(init.shape)
    if isinstance(prior, str):
        _arguments.require_choice("prior", prior, (*NAMES, "binary"))
    given = _checks.settings(options.alpha, options.scale, options.weight, options.order, options.tv_weight)
    # No withheld reading shows what the pull of "binary" gains, so it follows the settings for edges.
    is_binary = isinstance(prior, str) and prior == "binary"
    for_mesh = None if (mesh := options.mesh) is None else _on_mesh(init, options, given)
    families = [] if for_mesh else candidates("edges" if is_binary else prior, space, init.real.dtype, given)
    unknown = _unknown(init, data, options)
    model, readings, std = _forward.on_real_readings(
        forward, data, options.noise_std, unknown, init.real.dtype
    )
    kind, stated = _stated(options, std)
    if law := _noise.law_for_each(kind, stated):
        return _with_law_for_each(forward, data, init, options, law)
    ndim = init.ndim + space.is_complex
    for_signal = None if mesh else _given.given(prior, given, components, kind, stated, ndim)
    _noise.require_unclipped(stated, readings)
    bounds = (
        (0.0, None)
        if options.bounds is None and kind == "poisson" and not (link or space.is_complex)
        else options.bounds
    )
    limits = _checks.limits(bounds, init, link, unknown.reference)
    if is_binary:
        _checks.require_two_levels(limits)
    with jax.ensure_compile_time_eval():
        start = inside(unknown.mode(init), limits)
    plain = Noise(1.0 if std is None else std)._likelihood(prepared(model, start), readings)
    task = Task(prepared(plain, start), start, limits, in_logarithms=link == "log", centres=space.centres)
    program = _checks.program(task)
    is_traced = _arguments.is_staging() or _arguments.is_traced(
        (task, prior, given, stated, components, program.consts)
    )
    if is_single(init) and not is_traced:
        gain = np.abs(task.prediction_and_slope()[1]).max()
        if needs_double(model, start, task.likelihood.data, gain):
            return in_double(lambda init: solved(forward, data, init, options), init)
    wanted = for_mesh.wanted if for_mesh else families[0].wanted(given) * (components is None)
    wanted += ["noise_std"] * (not is_known(stated))
    if is_traced and asked:
        raise ValueError("the uncertainty cannot be traced: under jit, vmap or grad use sample_posterior")

    if options.calibration and wanted and not (is_traced or space.is_complex):
        _checks.require_informative(task, must_choose=True)
        if calibrated := _calibration.searched(solved, forward, task, init, options):
            return calibrated

    def to_values(u: Floats) -> Floats:
        return unknown.parts(u).clip(*_checks.ends(bounds, link))

    def by_validation(task: Task, model: Any, asked: _drawing.Request | None) -> Outcome:
        _given.require_common(stated)
        if is_traced and wanted:
            raise ValueError(
                f"reconstruct cannot choose {', '.join(wanted)} under jit, vmap or grad. Call it once "
                "outside, and pass **result.settings"
            )
        is_signal = start.ndim == 1 and not mesh
        is_open = wanted and isinstance(prior, str) and is_signal and kind == "auto" and not stated.law
        own = _outcome.noise_alone(task, stated) if is_open and not is_known(stated) else stated
        seed = (
            None if options.key is None or not wanted else int(jax.random.bits(options.key, dtype=np.uint32))
        )
        job = _predictive.Job(kind, own, families, given, is_binary, seed, _WRONG_MODEL, progress, mesh)
        solve = functools.partial(_mesh_outcome.outcome, for_mesh) if for_mesh else _predictive.outcome
        return solve(task, model, job, asked, to_values, must_choose=bool(wanted), is_traced=is_traced)

    def outcome(task: Task, model: Any, asked: _drawing.Request | None) -> Outcome:
        if not is_traced:
            _checks.require_informative(task, must_choose=bool(wanted))
        try:
            found = for_signal and _outcome.outcome(
                task,
                model,
                for_signal,
                asked,
                to_values,
                _WRONG_MODEL,
                is_traced=is_traced,
                progress=progress,
            )
        except TooLarge:
            if is_traced or components is not None:
                raise ValueError(_TOO_LARGE) from None
            found = None
        return found or by_validation(task, model, asked)

    if not is_traced and lacks_adjoint(program.jaxpr):
        found = _black_box.outcome(task, model, space, outcome, asked)
    else:
        found = outcome(task, model, asked)
    return _finished(found, task, model, unknown, bounds, mesh, may_be_mixed=options.relative is None)


def _finished(
    found: Outcome,
    task: Task,
    model: Callable[[Array], Array],
    unknown: Unknown,
    bounds: Any,
    mesh: Mesh | None,
    *,
    may_be_mixed: bool,
) -> Reconstruction:
    own = predicted(task.likelihood, found.mode)
    errors = task.likelihood.data - own.astype(task.init.dtype)
    complaints = found.complaints + (_diagnosis.blind_spots(model) if found.drawn else [])
    if may_be_mixed and found.findings.candidates and not np.ndim(found.noise.std):
        complaints = (
            _diagnosis.two_instruments(np.asarray(errors), np.asarray(own), found.noise) or complaints
        )
    for complaint in complaints:
        warn(complaint, ModelWarning)
    value = unknown.value(found.mode)
    value = _checks.within(value, bounds) if unknown.is_log or unknown.reference is not None else value
    limits: Any = found.drawn and _checks.ends(bounds, "log" if unknown.is_log else None)
    spread = found.drawn and _uncertainty.gathered(
        [found.drawn], lambda one: one[0].astype(task.init.dtype), limits
    )
    mode, posterior = found.mode, found.posterior
    if unknown.phase is not None:
        forward = After(posterior.likelihood.forward, unknown.turning(-1).parts)
        posterior = Posterior(replaced(posterior.likelihood, forward=forward), posterior.prior)
        mode, spread = unknown.turning(1).parts(mode), spread and _uncertainty.as_complex(spread)
        unknown = replaced(unknown, phase=0 * unknown.phase)
    fitted, residuals, set_aside = (
        _forward.as_given(model, each) for each in (own, errors, found.findings.set_aside)
    )
    name, code = (found.prior, None) if isinstance(found.prior, str | None) else (None, found.prior)
    ends = found.converged, found.steps, tuple(complaints), spread, fitted, residuals
    findings = found.findings._replace(set_aside=set_aside)
    fields: Any = *found.settings, found.noise, *ends, *findings, Mode(mode, unknown, task.bounds, mesh)
    return replaced(Reconstruction(value, posterior, name, code, *fields), _score=found.score)
