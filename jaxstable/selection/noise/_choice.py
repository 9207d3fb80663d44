"""The choice among the laws of the noise, and what a user's `noise` allows of it."""

from collections.abc import Iterator

import numpy as np

from ...base._preparation import replaced
from ...base._types import Floats
from ...model._likelihood import require_counts
from ...model._noise import COUNTS, Noise, closed
from . import _laws, _saturation
from ._laws import Contrasts, FittedLaw

_HARMFUL_RATIO = 8.0  # of the variances in bright and in dark parts
_HARMFUL_SHARE = 0.002  # of the readings, which are clipped
_ON_LATTICE = 0.01  # of a step


def as_counts(readings: Floats) -> Iterator[Noise]:
    """The laws without a free number under which these readings are counts, or multiples of counts."""
    least, step = float(readings.min()), _saturation.quantum(readings)
    if least >= 0 and (readings == np.rint(readings)).all():
        yield Noise(**COUNTS)
    if step and np.allclose(photons := (readings - least) / step, np.rint(photons), rtol=0, atol=_ON_LATTICE):
        yield Noise(gain=step, offset=least, read_noise=0.0)


def law(contrasts: Contrasts, even: FittedLaw, readings: Floats, given: Noise, *, is_counted: bool) -> Noise:
    """The simplest that no other beats: a constant variance, that of counts, or one that was fitted."""
    laws = [_laws.of_photons(contrasts, even)]
    if not is_counted:
        laws += [_laws.in_proportion(contrasts, even, own) for own in {None: 0, given.law: 0}]
    laws.sort(key=lambda fit: fit.costs.sum())  # they are equally simple
    counted = sorted(
        (_laws.fixed(contrasts, each) for each in as_counts(readings)), key=lambda fit: fit.costs.sum()
    )
    plain = sorted(counted, key=lambda fit: fit.noise.offset != 0 or counted[0].beats(fit, contrasts))
    best, *others = [*plain[:1], even, *laws] if is_counted else [even, *plain[:1], *laws]
    for other in others:
        best = other if other.beats(best, contrasts) else best
    return best.noise


def limits(data: Floats, given: Noise) -> tuple[float, float]:
    """Those that were given, or at which readings pile up."""
    return given.saturation or _saturation.piles(data[~np.isnan(data)])


def assembled(
    given: Noise, found: Noise, ends: tuple[float, float], data: Floats, is_outlier: np.ndarray
) -> Noise:
    """The law that was `found`, with the limits and the outliers, where `given` leaves those open."""
    if given.saturation is None:
        # Hot pixels may share a value, and few counts are often zero, but neither is a pile.
        piles = [np.mean(is_outlier[data == end]) < 1 / 2 if np.isfinite(end) else False for end in ends]
        piles[0] = piles[0] and not (found.read_noise == 0 and found.offset == ends[0])
        ends = tuple(np.where(piles, ends, (-np.inf, np.inf)).tolist())
    noise = given if given.gain is not None or given.relative else found
    std = found.std if given.std is None else given.std
    outliers = bool(is_outlier.any()) if given.outliers is None else given.outliers
    return closed(replaced(noise, saturation=ends, outliers=outliers, std=std))


def of_kind(kind: str, given: Noise, found: Noise, data: Floats) -> Noise:
    """The part of what was `found` that the user's kind of noise allows."""
    if kind == "auto":
        return closed(found)
    if kind != "poisson" or given.gain is not None:
        return closed(given)
    if found.gain is None:
        require_counts(data)
        return closed(replaced(given, **COUNTS))
    return closed(replaced(given, gain=found.gain, offset=found.offset, read_noise=found.read_noise))


def left_out(kind: str, used: Noise, found: Noise, data: Floats) -> list[str]:
    """A warning of what the data show, and the noise that is `used` does not describe."""
    missed = {}
    dark, bright = np.nanquantile(data, [0.1, 0.999]) if found._grows() and not used._grows() else (0, 0)
    if dark < bright and found._variance(bright) > _HARMFUL_RATIO * found._leeway(dark) ** 2:
        missed["noise that grows with the signal"] = "gain"
    if found.saturation and not used.saturation and found._is_clipped(data).mean() > _HARMFUL_SHARE:
        missed["readings that are clipped"] = "saturation"
    if found.outliers and not used.outliers:
        missed["outliers"] = "outliers"
    if not missed:
        return []
    if kind != "auto":
        return [f"the data have {' and '.join(missed)}, unlike noise='{kind}'. Use noise='auto'"]
    remedy = f"Choose them anew, or set {' and '.join(missed.values())}"
    return [f"the data have {' and '.join(missed)}, unlike those that the settings are for. {remedy}"]
