"""The channels of `deconvolve` under a prior on differences, values or filters."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from ..base._preparation import replaced
from ..base._rounding import seven_digits
from ..base._types import Floats
from ..model._encoding import Encoding
from ..model._noise import Noise
from ..selection.evidence._noises import is_known
from ..selection.families._family import Family, Settings
from ..selection.families._texture import Texture
from . import _blur_choice, _diagnosis, _drawing, _findings, _inputs, _piecewise
from ._background import plain_offset
from ._channel import Channel, Restored
from ._findings import Findings
from ._psf import Blur


class Job(NamedTuple):
    """The user's arguments besides the prior. `suspect` is the advice for a misfit."""

    blur: Blur
    bounds: Any
    kind: str
    noise: Noise
    max_steps: int
    tolerance: float | None
    suspect: str
    progress: bool
    stds: Floats | None = None  # of each reading; that of the `noise` is then their lower quartile
    encodings: Sequence[Encoding | None] = (None,)

    @property
    def has_bounds(self) -> bool:
        return bool(np.isfinite(_inputs.limits(self.bounds)).any())


class Outcome(NamedTuple):
    prior: str | None
    settings: Settings
    noise: Noise
    limits: tuple[float, float]
    converged: bool
    steps: int
    complaints: list[str]
    drawn: dict[int, _drawing.Drawn]  # by channel
    findings: Findings = Findings()
    encoding: Encoding | None = None


def _restored(channel: Channel, family: Family, settings: Settings, job: Job) -> Restored:
    limits = job.max_steps, job.tolerance
    if isinstance(family, Texture) and channel.data.size > _piecewise.MOST_NODES and channel.data.ndim > 1:
        return _piecewise.restored(
            channel, lambda tile: tile.restored(family, settings, *limits, False), job.progress
        )
    return channel.restored(family, settings, *limits, job.progress)


class _Solver:
    """Of one channel, under any prior. Its `values` are in the user's units."""

    def __init__(
        self, whole: Channel, job: Job, unit: float, limits: tuple[float, float], encoding: Encoding | None
    ) -> None:
        self._whole, self._job, self._unit = whole.in_light(encoding, unit), job, unit
        self._limits, self._encoding = limits, encoding
        self._solved: dict[Family, tuple[Channel, Restored]] = {}

    def solved(self, family: Family, settings: Settings) -> tuple[Channel, Restored]:
        if family not in self._solved:
            channel = self._whole.grounded(family.has_origin, family.is_sparse).with_stiffness(
                family.is_gaussian
            )
            self._solved[family] = channel, _restored(channel, family, settings, self._job)
        return self._solved[family]

    def values(self, channel: Channel, found: Restored, scenes: Floats) -> Floats:
        own = self._job.blur.at_origin(scenes, found.first, channel.data.shape).astype(np.float64)
        return self.stored(self._unit * (channel.model.level + own))

    def stored(self, light: Floats) -> Floats:
        return self._encoding.encoded(light) if self._encoding else light

    def mode(self, family: Family, settings: Settings) -> _drawing.Mode:
        channel, found = self.solved(family, settings)
        task = channel.task()._replace(init=jax.numpy.asarray(found.scene))
        return _drawing.Mode(task, lambda scenes: self.values(channel, found, scenes).clip(*self._limits))


def outcome(
    values: Floats,
    fitted: Floats,
    varying: list[int],
    job: Job,
    known: Noise,
    families: list[Family],
    fixed: Settings,
    seed: int | None,
    asked: _drawing.Request | None,
) -> Outcome:
    """It overwrites the `varying` channels of the data with their estimates, and fills those of `fitted`."""
    blur, own = job.blur, values if len(varying) == len(values) else values[varying]
    stds = None if job.stds is None else job.stds[varying]
    setting = _blur_choice.Setting(
        own, blur, job.bounds, job.kind, known, seed, job.progress, stds=stds, encodings=job.encodings
    )
    plan_for = functools.partial(_blur_choice.planned, setting)
    noise, choice, factor, left_out, encoding = _blur_choice.for_any_prior(plan_for, families, fixed)
    noise, family = noise._at(own), choice.family
    limits, unit = _blur_choice.limits(job.bounds, blur, noise), noise.std / (blur.gain or 1.0)
    bounds = job.bounds
    if encoding and limits[0] < 0 < limits[1]:  # no light is less than none
        bounds = limits = 0.0, limits[1]
    in_units = choice.in_units(unit)
    in_units = in_units._replace(
        settings=in_units.settings._replace(scale=seven_digits(in_units.settings.scale))
    )
    is_automatic, signs, drawn, converged, steps = (
        families[0].wanted(fixed) or not is_known(known),
        [],
        {},
        True,
        0,
    )
    for k, whole in zip(varying, _blur_choice.channels(own, blur, bounds, noise, stds), strict=True):
        channel, found = (solver := _Solver(whole, job, unit, limits, encoding)).solved(
            family, in_units.settings
        )
        zero = plain_offset(values[k]) if blur.gain else unit * channel.model.level
        fitted[k] = solver.stored(zero + noise.std * found.prediction.astype(np.float64))
        values[k] = solver.values(channel, found, found.scene)
        converged, steps = converged and found.converged, steps + found.steps
        if is_automatic:
            signs.append(channel.signs(found, family, factor))
        if asked:
            asking = asked._replace(key=jax.random.fold_in(asked.key, k), is_noise_known=is_known(known))
            its = _drawing.drawn(in_units, solver.mode, asking)
            drawn[k] = its._replace(prior=its.prior and replaced(its.prior, scale=unit * its.prior.scale))
    complaints = list(left_out) or _diagnosis.complaints(
        signs, job.noise, job.suspect, has_bounds=job.has_bounds, factor=factor
    )
    findings = Findings(candidates=_findings.table(choice, noise))
    ends = converged, steps, complaints, drawn, findings, encoding
    return Outcome(family.name, choice.settings, noise, limits, *ends)
