"""The channels of `deconvolve` under a prior on differences, values or filters."""

from typing import Any, NamedTuple

import jax
import numpy as np

from ..base._preparation import replaced
from ..base._types import Floats
from ..model._noise import Noise
from . import _diagnosis, _drawing, _inputs, _piecewise, _plan
from ._background import plain_offset
from ._channel import Channel, Restored
from ._family import Family, Settings
from ._findings import Findings
from ._named import Texture
from ._psf import Blur
from ._selection import Choice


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

    @property
    def has_bounds(self) -> bool:
        return bool(np.isfinite(_inputs.limits(self.bounds)).any())


class Outcome(NamedTuple):
    prior: str
    settings: Settings
    noise: Noise
    limits: tuple[float, float]
    converged: bool
    steps: int
    complaints: list[str]
    drawn: dict[int, _drawing.Drawn]  # by channel
    findings: Findings = Findings()


def _restored(
    channel: Channel, choice: Choice, max_steps: int, tolerance: float | None, progress: bool
) -> Restored:
    is_large = channel.data.size > _piecewise.MOST_NODES and channel.data.ndim > 1
    if is_large and isinstance(choice.family, Texture):
        return _piecewise.restored(
            channel, lambda tile: tile.restored(*choice, max_steps, tolerance, False), progress
        )
    return channel.restored(*choice, max_steps, tolerance, progress)


def _drawn(
    channel: Channel, found: Restored, choice: Choice, asked: _drawing.Request, blur: Blur, units: Any
) -> _drawing.Drawn:
    """`units` are the channel's level, the noise's and the bounds, all in those of the data."""
    level, std, limits = units

    def to_values(scenes: Floats) -> Floats:
        return (level + std * blur.at_origin(scenes, found.first, channel.data.shape)).clip(*limits)

    task = channel.task()._replace(init=jax.numpy.asarray(found.scene))
    drawn = _drawing.drawn(task, *choice, asked, to_values)
    return drawn._replace(prior=drawn.prior and replaced(drawn.prior, scale=std * drawn.prior.scale))


def outcome(
    values: Floats,
    fitted: Floats,
    varying: list[int],
    job: Job,
    known: Noise,
    families: list[Family],
    fixed: Settings,
    asked: _drawing.Request | None,
) -> Outcome:
    """It overwrites the `varying` channels of the data with their estimates, and fills those of `fitted`."""
    blur, own = job.blur, values if len(varying) == len(values) else values[varying]
    plan = _plan.made(own, blur, job.bounds, job.kind, known, families, fixed, job.progress)
    (family, settings), unit, signs, drawn, converged, steps = plan.choice, plan.unit, [], {}, True, 0
    for k, base, whole in zip(varying, plan.levels, plan.channels, strict=True):
        channel, ground = whole.grounded(family)
        found = _restored(channel, plan.choice, job.max_steps, job.tolerance, job.progress)
        level, u = base + unit * ground, blur.at_origin(found.scene, found.first, channel.data.shape)
        zero = plain_offset(values[k]) if blur.gain else level
        fitted[k] = zero + plan.noise.std * found.prediction.astype(np.float64)
        values[k] = level + unit * u.astype(np.float64)
        converged, steps = converged and found.converged, steps + found.steps
        if plan.is_automatic:
            signs.append(channel.signs(found, family, plan.factor))
        if asked:
            its = asked._replace(key=jax.random.fold_in(asked.key, k))
            drawn[k] = _drawn(channel, found, plan.choice, its, blur, (level, unit, plan.limits))
    chosen = settings._replace(scale=fixed.scale or settings.scale * unit)
    complaints = plan.left_out or _diagnosis.complaints(
        signs, job.noise, job.suspect, has_bounds=job.has_bounds, factor=plan.factor
    )
    return Outcome(family.name, chosen, plan.noise, plan.limits, converged, steps, complaints, drawn)
