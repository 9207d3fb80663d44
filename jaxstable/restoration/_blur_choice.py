"""The noise and the prior for blurred data on a grid, whichever call they came by."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft

from ..base._preparation import replaced
from ..base._rounding import three_digits
from ..base._types import Floats
from ..model._encoding import Encoding, EvenInLight
from ..model._noise import Noise, closed
from ..selection.families._edges import Edges
from ..selection.families._family import Family, Settings
from ..selection.noise import _blurred
from ..selection.noise import _choice as _noise_choice
from ..selection.noise._laws import DECISIVE
from ..selection.noise._level import floor_of
from ..selection.noise._outliers import filled, is_slight, isolated
from ..selection.predictive import _choice
from ..selection.predictive._choice import Choice
from ..selection.predictive._cross_validation import CrossValidation, Part
from ..selection.predictive._score import LEVEL_ERROR, Levels
from ..spaces._space import Space
from . import _inputs, _parts, _units
from ._channel import Channel
from ._psf import Blur

_MOST_POWER = 200  # of 2, beyond which squares might overflow
_BLUR_ERROR = 0.1  # of what the blur does to the data


class Selection(NamedTuple):
    noise: Noise
    choice: Choice
    factor: float = 1.0  # by which errors of the model raised the noise level
    left_out: Sequence[str] = ()  # warnings of what the noise does not describe
    encoding: Encoding | None = None


class _Noise(NamedTuple):
    noise: Noise
    factor: float
    is_known: bool  # or else its level is a guess
    left_out: list[str]


def _noise(channels: Floats, blur: Blur, kind: str, given: Noise, is_automatic: bool) -> _Noise:
    if not is_automatic and kind != "auto":
        return _Noise(_noise_choice.of_kind(kind, given, given, channels)._at(channels), 1.0, True, [])
    if abs(power := np.frexp(max(np.nanmax(channels), -np.nanmin(channels)))[1]) > _MOST_POWER:
        unit = 2.0 ** int(power - 1)
        own = _noise(
            channels / unit,
            blur._replace(error=blur.error / unit),
            kind,
            given._in_units(0, unit),
            is_automatic,
        )
        return own._replace(noise=own.noise._in_units(0, 1 / unit))
    found = _blurred.found(channels, blur.weights, given, is_counted=kind == "poisson")
    noise = _noise_choice.of_kind(kind, given, found.noise if is_automatic else given, channels)
    left_out = _noise_choice.left_out(kind, noise, found.noise, channels)
    if given.std or closed(given)._grows():
        return _Noise(noise._at(channels), 1.0, True, left_out)
    if not (noise._grows() and found.noise._grows()):  # data too even to show a law still give its level
        noise = replaced(noise, std=found.std * found.as_white)
    noise = noise._at(channels)
    noise = noise._times(three_digits(np.hypot(1, blur.error / noise.std))) if blur.error else noise
    return _Noise(noise, found.as_white, found.is_known, left_out)


def _noise_of_each(
    channels: Floats, blur: Blur, kind: str, given: Noise, stds: Floats, is_automatic: bool
) -> _Noise:
    """With the levels given, only outliers and clipping are left to find."""
    if is_automatic and kind == "auto":
        is_outlier = np.array(
            [isolated(each, blur.weights, Noise(own)) for each, own in zip(channels, stds, strict=True)]
        )
        given = _noise_choice.assembled(
            given, given, _noise_choice.limits(channels, given), channels, is_outlier
        )
    return _Noise(closed(given), 1.0, True, [])


def limits(bounds: object, blur: Blur, noise: Noise) -> tuple[float, float]:
    return _inputs.limits(bounds, -np.inf if blur.gain else noise._least_level())


def channels(values: Floats, blur: Blur, bounds: object, noise: Noise, stds: Floats | None) -> list[Channel]:
    lower, upper = ((blur.gain or 1.0) * end for end in limits(bounds, blur, noise))
    found = _units.in_noise_units(values, blur.weights, noise, (lower, upper), stds)
    varying = blur.varying and max(
        (blur.varying.for_data(each.sound) for each in found), key=lambda own: own.rank
    )
    return [each._replace(model=each.model._replace(varying=varying)) for each in found]


def _most_level(parts: Sequence[Channel]) -> float:
    """A measured blur is a little off, and that acts as more noise. Without a blur nothing is."""
    if (psf := parts[0].model.psf) is None:
        return LEVEL_ERROR
    changes = []
    for part in parts:
        shape = [max(2 * n, 2 * k) for n, k in zip(part.data.shape, psf.shape, strict=True)]
        gains = np.abs(scipy.fft.rfftn(psf, shape))[tuple(map(slice, part.data.shape))]
        changes.append(np.mean((scipy.fft.dctn(filled(part.start), norm="ortho") * (1 - gains)) ** 2))
    return math.sqrt(LEVEL_ERROR**2 + _BLUR_ERROR**2 * np.mean(changes))


class Setting(NamedTuple):
    """All that the choice rests on, besides the priors. The `values` are channels that vary."""

    values: Floats
    blur: Blur
    bounds: object
    kind: str
    stated: Noise
    seed: int | None
    progress: bool
    finds_background: bool = True  # on which spikes stand; else they stand on zero
    stds: Floats | None = None
    encodings: Sequence[Encoding | None] = (None,)  # the first guess comes first

    @property
    def is_stated(self) -> bool:
        return bool(self.stated.std) or closed(self.stated)._grows()

    def noise(self, is_automatic: bool) -> _Noise:
        values, blur, _, kind, stated, *_ = self
        if self.stds is not None:
            return _noise_of_each(values, blur, kind, stated, self.stds, is_automatic)
        if (encoding := next(filter(None, self.encodings), None)) and not (stated.law or self.is_stated):
            stated = replaced(stated, law=EvenInLight(encoding))
        return _noise(values, blur, kind, stated, is_automatic)


class _Rivals:
    """The trials under each encoding. They share their excerpts, their noise and their withheld readings."""

    def __init__(self, setting: Setting, noise: _Noise, edges: Edges, on_trial: Callable[[], object]) -> None:
        self._setting, self._unit, self._edges, self._on_trial = setting, noise.noise.std, edges, on_trial
        whole = channels(setting.values, setting.blur, setting.bounds, noise.noise, setting.stds)
        self._excerpts = _parts.parts_to_search(whole)
        most = 1.0 if setting.is_stated else _most_level(self._excerpts)
        self._levels = Levels(1.0, most) if noise.is_known else Levels()
        self._made: dict[Encoding | None, CrossValidation] = {}

    def _validation(self, encoding: Encoding | None) -> CrossValidation:
        excerpts = [each.in_light(encoding, self._unit) for each in self._excerpts]

        @functools.cache
        def on_ground(has_origin: bool, has_background: bool, is_stiff: bool) -> list[Part]:
            tasks = [
                each.grounded(has_origin, has_background).with_stiffness(is_stiff).for_trials()
                for each in excerpts
            ]
            terms = self._edges.terms(Settings(1.0, 1.0, 1.0, 1), tasks[0].init)
            return [(task, task.opened(terms)[0]) for task in tasks]

        def parts(family: Family) -> list[Part]:
            has_background = family.is_sparse and self._setting.finds_background
            return on_ground(family.has_origin, has_background, family.is_stiff)

        masks = next((each.masks for each in self._made.values()), ())
        return CrossValidation(parts, self._levels, self._setting.seed, self._on_trial, masks)

    def under(self, encoding: Encoding | None) -> CrossValidation:
        if encoding not in self._made:
            self._made[encoding] = self._validation(encoding)
        return self._made[encoding]

    def lead(self, encoding: Encoding | None, other: Encoding | None) -> float:
        """In standard errors."""
        first = _choice.usual_score(self.under(other), self._edges)
        return _choice.usual_score(self.under(encoding), self._edges).lead(first)

    def best(self) -> Encoding | None:
        """The first guess stays unless it is beaten. Curves differ less among themselves than from a line."""
        chosen = self._setting.encodings[0]
        for last, encoding in itertools.pairwise(self._setting.encodings):
            if not (last and encoding and last != chosen) and self.lead(encoding, chosen) > DECISIVE:
                chosen = encoding
        return chosen


def _rivals(
    setting: Setting, noise: _Noise, families: Sequence[Family], on_trial: Callable[[], object]
) -> _Rivals:
    edges = next((each for each in families if type(each) is Edges), None)
    return _Rivals(setting, noise, edges or Edges(Space(setting.values.shape[1:])), on_trial)


def leads(
    setting: Setting, encodings: Sequence[Encoding | None]
) -> Callable[[Encoding | None, Encoding | None], float]:
    """Of one encoding over another."""
    setting = setting._replace(encodings=encodings)
    return _rivals(setting, setting.noise(True), [], lambda: None).lead


def planned(setting: Setting, families: Sequence[Family], given: Settings) -> Selection:
    is_whole, blur = not families[0].wanted(given), setting.blur
    if families[0].is_sparse and is_slight(blur.weights) and setting.stated.outliers is None:
        setting = setting._replace(
            stated=replaced(setting.stated, outliers=False)
        )  # unblurred, they look alike
    noise, factor, _, left_out = found = setting.noise(not (is_whole and setting.is_stated))
    if is_whole:
        choice = Choice(families[0], families[0].defaults.with_given(given))
        return Selection(noise, choice, factor, left_out, setting.encodings[0])
    with _choice.progress_bar(setting.progress) as bar:
        encoding = (rivals := _rivals(setting, found, families, bar.update)).best()
        if isinstance(noise.law, EvenInLight) and noise.law.encoding != encoding:
            return planned(setting._replace(encodings=[encoding]), families, given)
        unit = noise.std / (blur.gain or 1.0)
        is_fixed = setting.is_stated or noise.read_noise == 0 or bool(given.weight)
        least = min(floor_of(setting.values) / noise.std, 1.0)
        choice, level = _choice.chosen(
            rivals.under(encoding), families, given.in_units(unit), 1.0, is_fixed=is_fixed, least=least
        )
    choice = choice.in_units(1 / unit)._replace(score=choice.score - math.log(noise.std))
    choice = choice._replace(settings=choice.settings.with_given(given))
    return Selection(noise._times(level), choice, factor * level, left_out, encoding)


def for_any_prior(
    plan_for: Callable[[Sequence[Family], Settings], Selection], families: Sequence[Family], given: Settings
) -> Selection:
    """A prior without terms has no quick fits. So it stays as it is, and that for edges shows the noise."""
    if families[0].has_terms:
        return plan_for(families, given)
    plan = plan_for([Edges(families[0].space)], Settings())
    return plan._replace(choice=Choice(families[0], Settings(scale=1.0, weight=1.0).with_given(given)))
