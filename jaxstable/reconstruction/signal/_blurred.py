"""`deconvolve` for signals. The blur is a banded matrix on a scene that goes on beyond the data."""

import dataclasses
import functools

import jax
import numpy as np
from scipy import sparse

from ..._preparation import replaced
from ..._types import Floats
from ...selection._choice import Choice
from ...selection._fields import KNOTS
from ...selection._given import Given
from ...selection._problem import Problem
from ...selection._solution import Solution
from .. import _diagnosis, _inputs
from .._background import plain_offset
from .._deblurring import Job, Outcome
from .._drawing import Request
from .._family import Settings
from .._findings import Findings
from .._psf import Blur
from . import _given, _host, _report
from ._jacobian import MOST_ENTRIES


def fits(blur: Blur, length: int) -> bool:
    return length * np.size(blur.weights) <= MOST_ENTRIES


def _taps(blur: Blur) -> Floats:
    return np.ones(1) if blur.weights is None else (blur.gain or 1) * blur.weights[::-1]


def _problem(data: Floats, blur: Blur, limits: tuple[float, float]) -> Problem:
    taps = _taps(blur)
    nodes, places = len(data) + len(taps) - 1, np.flatnonzero(~np.isnan(data))
    matrix = sparse.diags_array(list(taps), offsets=range(len(taps)), shape=(len(data), nodes), format="csr")
    matrix, taken = matrix[places] if nodes > KNOTS else matrix[places].toarray(), data[places]
    # A band-pass kernel does not make an offset, so the data's is not its work.
    baseline = np.full(len(places), plain_offset(taken) if blur.gain else 0.0)
    bounds = (np.full(nodes, end) for end in limits)
    return Problem(matrix, baseline, taken, places, (nodes,), *bounds, has_zero=bool(blur.gain))  # type: ignore[misc]


def _at_origin(blur: Blur, scenes: Floats) -> Floats:
    """On the nodes of the data."""
    taps = np.size(blur.weights)
    return blur.at_origin(scenes, [(taps - 1) // 2], (scenes.shape[-1] - taps + 1,))


def _chosen(channels: Floats, job: Job, given: Given) -> tuple[list[Problem], Choice]:
    limits = _inputs.limits(job.bounds)
    problems = [_problem(each, job.blur, limits) for each in channels]
    choice = _host.choice_of(problems, given, progress=job.progress)
    noise = choice.noise
    if noise.gain and noise.read_noise == 0 and not job.blur.gain and limits[0] < noise.offset < limits[1]:
        # No light is less than none.
        problems = [dataclasses.replace(each, lower=np.full(each.nodes, noise.offset)) for each in problems]
        if choice.candidates:
            own = given._replace(noise=replaced(noise, std=given.noise.std, outliers=given.noise.outliers))
            choice = _host.choice_of(problems, own, progress=job.progress)
    return problems, choice


def _signs(problem: Problem, found: Solution, choice: Choice, blur: Blur) -> _diagnosis.Signs:
    u = _at_origin(blur, found.value)[problem.places]
    is_noise = _diagnosis.is_rough(u)
    if not (blur.gain or {"spikes", "peaks"} & set(choice.recipe.name)):  # those are rightly unlike the data
        is_noise = _diagnosis.swings(u, problem.matrix @ found.value, blur.weights, 1.0)
    return _report.signs(problem, choice.noise, found, is_noise=is_noise)


def outcome(
    values: Floats, fitted: Floats, varying: list[int], job: Job, given: Given, asked: Request | None
) -> Outcome:
    """As `_deblurring.outcome`."""
    data, blur, at_origin = values[varying], job.blur, functools.partial(_at_origin, job.blur)
    problems, choice = _chosen(data, job, given)
    is_aside, resolution, score, signs, drawn = np.zeros(values.shape), np.ones(values.shape), 0.0, [], {}
    for k, problem in zip(varying, problems, strict=True):
        found = _host.solved(problem, *choice[:2], progress=job.progress)
        values[k], resolution[k] = at_origin(found.value), at_origin(found.resolution)
        fitted[k] = problem.baseline[0] + np.correlate(found.value, _taps(blur))
        is_aside[k, problem.places], score = found.is_aside, score + found.log_evidence
        signs.append(_signs(problem, found, choice, blur))
        if asked:
            its = asked._replace(key=jax.random.fold_in(asked.key, k))
            drawn[k] = _report.drawn(problem, given, choice, its, at_origin)
    complaints = _report.overruled(problems[0], given, choice) or _diagnosis.complaints(
        signs, job.noise, job.suspect, has_bounds=job.has_bounds
    )
    complaints += _report.unresolved(resolution.min(axis=0)) if asked else []
    recipe, noise = (
        choice.recipe,
        _report.as_found(choice.noise, job.noise, data, has_outliers=is_aside.any()),
    )
    findings = Findings(
        dict(recipe.components), is_aside, score, _report.candidates(choice, score), resolution
    )
    settings, limits = (
        Settings(*recipe[:3], _given.order_of(recipe.name)),
        (problem.lower[0], problem.upper[0]),
    )
    return Outcome(
        _given.prior_of(recipe.name), settings, noise, limits, True, 1, complaints, drawn, findings
    )
