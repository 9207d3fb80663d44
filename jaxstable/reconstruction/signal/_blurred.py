"""`deconvolve` for signals. The blur is a banded matrix on a scene that goes on beyond the data."""

from typing import NamedTuple

import jax
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from ..._types import Floats, Indices
from ...selection import _given as _selection
from ...selection._priors import FIRST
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

_FOR_MIRROR = 2.0  # the log-odds against it
_BORDER = 1 / 20  # the least length of a blur for which the borders matter, over the data's


def fits(blur: Blur, length: int) -> bool:
    return length * np.size(blur.weights) <= MOST_ENTRIES


def _taps(blur: Blur) -> Floats:
    return np.ones(1) if blur.weights is None else (blur.gain or 1) * blur.weights[::-1]


class _Scene(NamedTuple):
    """Beyond the data it is unknown, or else the mirror image of what lies within."""

    blur: Blur
    length: int  # of the data
    is_mirrored: bool

    @property
    def sources(self) -> Indices:
        """For each of its nodes, that of the unknown."""
        taps = np.size(self.blur.weights)
        nodes = np.arange(self.length + taps - 1)
        folded = (nodes - (taps - 1) // 2 - self.blur.shift[0]) % (2 * self.length)
        return np.minimum(folded, 2 * self.length - 1 - folded) if self.is_mirrored else nodes

    def at_origin(self, unknowns: Floats) -> Floats:
        """On the nodes of the data."""
        first = (np.size(self.blur.weights) - 1) // 2
        return unknowns if self.is_mirrored else self.blur.at_origin(unknowns, [first], (self.length,))

    def problem(self, data: Floats, limits: tuple[float, float]) -> Problem:
        taps, sources, places = _taps(self.blur), self.sources, np.flatnonzero(~np.isnan(data))
        nodes, taken = self.length if self.is_mirrored else len(sources), data[places]
        columns = sliding_window_view(sources, len(taps))[places].ravel()
        starts = len(taps) * np.arange(len(places) + 1)
        matrix = sparse.csr_array((np.tile(taps, len(places)), columns, starts), (len(places), nodes))
        matrix.sum_duplicates()
        # A band-pass kernel does not make an offset, so the data's is not its work.
        baseline = np.full(len(places), plain_offset(taken) if self.blur.gain else 0.0)
        lower, upper = (np.full(nodes, end) for end in limits)
        stored = matrix if nodes > KNOTS else matrix.toarray()
        return Problem(stored, baseline, taken, places, (nodes,), lower, upper, has_zero=bool(self.blur.gain))


def _mirrored(scene: _Scene, problem: Problem, given: Given, free: Choice) -> Choice | None:
    """If the evidence is clearly for a mirror, as in data that were blurred by a program."""
    is_short = np.size(scene.blur.weights) > max(_BORDER * scene.length, 1)
    is_sloped = {"field", "kinks", "peaks"} & set(free.recipe.name)
    if not (
        is_short and is_sloped and free.candidates and free.candidates[0].system.count == len(problem.data)
    ):
        return None
    sums = [name for name in given.sums if name in (*FIRST, free.recipe.name)]
    found = _selection.settings([problem], given._replace(sums=sums))
    scores = [max(each.score for each in choice.candidates) for choice in (found, free)]
    recipe = found.recipe._replace(components={**found.recipe.components, "mirrored": 1.0})
    return found._replace(recipe=recipe) if scores[0] > scores[1] + _FOR_MIRROR else None


def _chosen(channels: Floats, job: Job, given: Given) -> tuple[_Scene, list[Problem], Choice]:
    scene = _Scene(
        job.blur, channels.shape[1], bool(given.recipe and given.recipe.components.get("mirrored"))
    )
    limits, mirror = _inputs.limits(job.bounds), scene._replace(is_mirrored=True)
    choice = _host.choice_of([scene.problem(each, limits) for each in channels], given, progress=job.progress)
    if not given.recipe and (other := _mirrored(scene, mirror.problem(channels[0], limits), given, choice)):
        scene, choice = mirror, other
    noise = choice.noise
    if noise.gain and noise.read_noise == 0 and not job.blur.gain and limits[0] < noise.offset < limits[1]:
        limits = noise.offset, limits[1]  # no light is less than none
    return scene, [scene.problem(each, limits) for each in channels], choice


def _signs(scene: _Scene, problem: Problem, found: Solution, choice: Choice) -> _diagnosis.Signs:
    u, blur = scene.at_origin(found.value)[problem.places] / problem.unit, scene.blur
    is_noise = _diagnosis.is_rough(u)
    if not (blur.gain or {"spikes", "peaks"} & set(choice.recipe.name)):  # those are rightly unlike the data
        is_noise = _diagnosis.swings(u, problem.matrix @ found.value / problem.unit, blur.weights, 1.0)
    return _report.signs(problem, choice.noise, found, is_noise=is_noise)


def outcome(
    values: Floats, fitted: Floats, varying: list[int], job: Job, given: Given, asked: Request | None
) -> Outcome:
    """As `_deblurring.outcome`."""
    scene, problems, choice = _chosen(data := values[varying], job, given)
    is_aside, resolution, score, signs, drawn = np.zeros(values.shape), np.ones(values.shape), 0.0, [], {}
    for k, problem in zip(varying, problems, strict=True):
        found = _host.solved(problem, *choice[:2], progress=job.progress)
        values[k], resolution[k] = scene.at_origin(found.value), scene.at_origin(found.resolution)
        fitted[k] = problem.baseline[0] + np.correlate(found.value[scene.sources], _taps(job.blur))
        is_aside[k, problem.places], score = found.is_aside, score + found.log_evidence
        signs.append(_signs(scene, problem, found, choice))
        if asked:
            its = asked._replace(key=jax.random.fold_in(asked.key, k))
            drawn[k] = _report.drawn(problem, given, choice, its, scene.at_origin)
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
        _given.name_of(given, recipe), settings, noise, limits, True, 1, complaints, drawn, findings
    )
