"""What `deconvolve` decides before it restores: the noise, and then the prior in the noise's units."""

from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from ..base._preparation import replaced
from ..base._types import Floats
from ..model._noise import Noise
from . import _inputs, _search, _units
from ._channel import Channel
from ._family import Family, Settings
from ._named import Edges
from ._outliers import is_slight
from ._parts import parts_to_search
from ._psf import Blur
from ._risk import Risk
from ._rounding import seven_digits
from ._selection import Choice, select


class Plan(NamedTuple):
    """A channel's result u stands for level + unit * u."""

    channels: list[Channel]
    levels: list[float]
    unit: float
    limits: tuple[float, float]
    choice: Choice
    noise: Noise
    factor: float  # by which errors of the model raised its level
    left_out: list[str]  # warnings of what it does not describe
    is_automatic: bool


def _choose(channels: list[Channel], families: list[Family], given: Settings, progress: bool) -> Choice:
    if not families[0].wanted(given):
        return Choice(families[0], families[0].filled(given))
    (psf, *_, spread), parts = channels[0].model, parts_to_search(channels)
    lattice = _search.Lattice(Edges(parts[0].data.ndim), spread, unit=1.0)
    with tqdm(bar_format="Choosing the prior: {n} tried [{elapsed}]", disable=not progress) as bar:

        def judge(family: Family) -> Risk:
            return Risk([part.grounded(family)[0] for part in parts], lattice, family, given, bar)

        constant_gain = 1.0 if psf is None else psf.sum() ** 2 / (psf**2).sum()
        return select(families, judge, parts[0].data.shape, constant_gain)


def made(
    values: Floats,
    blur: Blur,
    bounds: Any,
    kind: str,
    stated: Noise,
    families: list[Family],
    given: Settings,
    progress: bool,
) -> Plan:
    """`values` are the channels that vary."""
    is_automatic, gain = bool(families[0].wanted(given)) or not (stated.std or stated.gain), blur.gain or 1.0
    if families[0].is_sparse and is_slight(blur.weights) and stated.outliers is None:
        stated = replaced(stated, outliers=False)  # unblurred, they look alike
    noise, factor, left_out = _units.find_noise(values, blur, kind, stated, is_automatic, families[0])
    limits, unit = _inputs.limits(bounds, -np.inf if blur.gain else noise._least_level()), noise.std / gain
    channels, levels = _units.in_noise_units(
        values, blur.weights, noise, (gain * limits[0], gain * limits[1])
    )
    choice = _choose(
        channels,
        families,
        given._replace(scale=given.scale and seven_digits(given.scale / unit)),
        progress,
    )
    if factor > 1 and choice.family.is_sparse and families[1:]:  # the model's error was the prior
        return made(values, blur, bounds, kind, stated, [choice.family], given, progress)
    return Plan(channels, levels, unit, limits, choice, noise, factor, left_out, is_automatic)
