"""`deconvolve` for signals. The blur is a banded matrix on a scene that goes on beyond the data."""

import functools

import jax
import numpy as np
from scipy import sparse

from ...base._preparation import replaced
from ...base._types import Floats
from ...model._noise import Noise
from ...selection.evidence import _given as _selection
from ...selection.evidence._choice import Choice
from ...selection.evidence._fields import KNOTS
from ...selection.evidence._given import Given
from ...selection.evidence._problem import Problem
from ...selection.evidence._solution import Solution
from ...selection.families._family import Settings
from .. import _diagnosis, _inputs
from .._background import plain_offset
from .._deblurring import Job, Outcome
from .._drawing import Request
from .._findings import Findings
from .._psf import Blur
from . import _given, _report, _solving
from ._jacobian import MOST_ENTRIES


def fits(blur: Blur, length: int) -> bool:
    return length * len(_taps(blur)) <= MOST_ENTRIES


def _taps(blur: Blur) -> Floats:
    return np.ones(1) if blur.weights is None else (blur.gain or 1) * blur.weights[::-1]


def _at_origin(blur: Blur, scenes: Floats) -> Floats:
    """On the nodes of the data."""
    taps = len(_taps(blur))
    return blur.at_origin(scenes, [(taps - 1) // 2], (scenes.shape[-1] - taps + 1,))


def _problem(data: Floats, blur: Blur, limits: tuple[float, float]) -> Problem:
    taps, places = _taps(blur), np.flatnonzero(~np.isnan(data))
    nodes, taken = len(data) + len(taps) - 1, data[places]
    matrix = sparse.diags_array(list(taps), offsets=range(len(taps)), shape=(len(data), nodes), format="csr")
    # A band-pass kernel does not make an offset, so the data's is not its work.
    baseline = np.full(len(places), plain_offset(taken) if blur.gain else 0.0)
    lower, upper = (np.full(nodes, end) for end in limits)
    stored = matrix[places] if nodes > KNOTS else matrix[places].toarray()
    return Problem(stored, baseline, taken, places, (nodes,), lower, upper, has_zero=bool(blur.gain))


def noise_alone(channels: Floats, job: Job) -> Noise:
    return _selection.noise_alone(
        [_problem(each, job.blur, _inputs.limits(job.bounds)) for each in channels], job.noise
    )


def _chosen(channels: Floats, job: Job, given: Given) -> tuple[list[Problem], Choice]:
    limits = _inputs.limits(job.bounds)
    problems = [_problem(each, job.blur, limits) for each in channels]
    noise = (choice := _solving.choice_of(problems, given, progress=job.progress)).noise
    is_counted = noise.gain and noise.read_noise == 0 and np.nanmin(channels) >= noise.offset
    if is_counted and not job.blur.gain and limits[0] < noise.offset < limits[1]:
        # No light is less than none.
        problems = [_problem(each, job.blur, (noise.offset, limits[1])) for each in channels]
    return problems, choice


def _signs(problem: Problem, found: Solution, choice: Choice, blur: Blur) -> _diagnosis.Signs:
    u = _at_origin(blur, found.value)[problem.places] / problem.unit
    is_noise = _diagnosis.is_rough(u)
    if not (blur.gain or {"spikes", "peaks"} & set(choice.recipe.name)):  # those are rightly unlike the data
        is_noise = _diagnosis.swings(u, problem.matrix @ found.value / problem.unit, blur.weights, 1.0)
    return _report.signs(problem, choice.noise, found, is_noise=is_noise)


def outcome(
    values: Floats, fitted: Floats, varying: list[int], job: Job, given: Given, asked: Request | None
) -> Outcome:
    """As `_deblurring.outcome`."""
    if job.stds is not None:
        if len(values) > 1:
            raise ValueError(
                "components take a noise_std for each reading only for one channel. Restore each alone"
            )
        given = given._replace(noise=_given.for_readings(replaced(given.noise, std=job.stds[0]), values[0]))
    problems, choice = _chosen(data := values[varying], job, given)
    at_origin = functools.partial(_at_origin, job.blur)
    is_aside, resolution, score, signs, drawn = np.zeros(values.shape), np.ones(values.shape), 0.0, [], {}
    for k, problem in zip(varying, problems, strict=True):
        found = _solving.solved(problem, *choice[:2], progress=job.progress)
        values[k], resolution[k] = at_origin(found.value), at_origin(found.resolution)
        fitted[k] = problem.baseline[0] + np.correlate(found.value, _taps(job.blur))
        is_aside[k, problem.places], score = found.is_aside, score + found.log_evidence
        signs.append(_signs(problem, found, choice, job.blur))
        if asked:
            its = asked._replace(key=jax.random.fold_in(asked.key, k))
            drawn[k] = _report.drawn(problem, given, choice, its, at_origin)
    complaints = _report.overruled(problems[0], given, choice) or _diagnosis.complaints(
        signs, job.noise, job.suspect, has_bounds=job.has_bounds
    )
    complaints += _report.unresolved(resolution.min(axis=0)) if asked else []
    recipe, noise = (
        choice.recipe,
        _report.as_found(choice.noise, job.noise, data, is_aside=is_aside),
    )
    findings = Findings(
        dict(recipe.components), is_aside, score, _report.candidates(choice, score), resolution
    )
    (name, order), limits = _given.name_and_order(given, recipe), (problem.lower[0], problem.upper[0])
    return Outcome(name, Settings(*recipe[:3], order), noise, limits, True, 1, complaints, drawn, findings)
