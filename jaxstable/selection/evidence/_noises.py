"""The noise as Gaussian readings, and the other noises that would suit a prior better."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from ...base._preparation import replaced
from ...base._types import Floats, Indices
from ...model._noise import DARK, Noise, closed
from . import _candidate, _intervals
from ._candidate import Candidate
from ._fields import Field, significant
from ._problem import Problem, rms
from ._shapes import climbed
from ._system import FOR_DETAIL, RATIOS, Readings, Spectrum, Whitened

_EFFECT = -4.0  # the prior's log-odds for a further effect of the noise, with its one number
_LIKE_SIGNAL = -3.0  # more for a correlation or a growth, which can pass for the signal's own detail
_LOUDEST = 0.4
_CORRELATIONS = np.tanh(np.arange(-4, 9) / 4).round(2).tolist()
_DARKNESSES = (10 ** (-np.arange(1, 25) / 4)).tolist()  # the least standard deviation over the greatest


class Proposal(NamedTuple):
    noise: Noise
    readings: Readings
    gain: float  # that is to be expected in the score


def is_known(stated: Noise) -> bool:
    """Whether its level is."""
    return stated.std is not None or closed(stated)._grows()


def is_counted(noise: Noise, problem: Problem) -> bool:
    """Whether the readings are multiples of a count, with no other noise."""
    return noise.read_noise == 0 and bool(noise.gain) and noise.gain == problem.lattice and not noise.relative


def has_intervals(noise: Noise, problem: Problem) -> bool:
    return bool(noise.rounding or noise._is_clipped(problem.data).any())


def stds(noise: Noise, fitted: Floats) -> Floats:
    if not noise._grows():
        return np.broadcast_to(noise.std, fitted.shape)
    variances = noise._law(fitted)
    return np.sqrt(
        np.maximum(variances, DARK * (noise.gain or 0) ** 2 or _DARKNESSES[-1] ** 2 * variances.max())
    )


def log_prior(noise: Noise, stated: Noise, problem: Problem) -> float:
    """Of what was not stated. A limit could have been at any value."""
    has_law = noise._grows() and not closed(stated)._grows() and not is_counted(noise, problem)
    limits = np.isfinite(noise.saturation or ()).sum() * (stated.saturation is None)
    is_correlated = bool(noise.correlation and not stated.correlation)
    effects = _EFFECT * (has_law + is_correlated + limits) + _LIKE_SIGNAL * (has_law + is_correlated)
    effects -= is_correlated * FOR_DETAIL * problem.sharpness  # then it is just like a rough field
    if limits:  # instruments are set so that few readings are clipped
        effects -= noise._is_clipped(problem.data).sum() ** 2 / len(problem.data)
    return effects - limits * math.log(1 + np.ptp(problem.data) / problem.step)


def readings(problem: Problem, noise: Noise, fitted: Floats, *, is_known: bool) -> Readings:
    """Each as a value. The noise has the variance that its law gives at the `fitted` reading."""
    spread, correction = np.hypot(stds(noise, fitted), (noise.rounding or 0) / math.sqrt(12)), 0.0
    if is_counted(noise, problem):  # few counts are far from Gaussian
        counts, means = ((each - noise.offset) / noise.gain for each in (problem.data, fitted))
        means = np.maximum(means, 1 / len(means) ** 0.5 / 4)
        exact = special.xlogy(counts, means) - means - special.gammaln(np.maximum(counts, 0) + 1)
        gaussian = -(((problem.data - fitted) / spread) ** 2) / 2 - np.log(
            math.sqrt(2 * np.pi) * spread / noise.gain
        )
        correction = float((exact - gaussian)[np.abs(problem.data - fitted) < 4 * spread].sum())
    factors = (1.0, 1.0) if is_known or is_counted(noise, problem) else (0.0, math.inf)
    return Readings(problem.data, spread, factors, noise.correlation or 0.0, correction)


def first_readings(problem: Problem, noise: Noise) -> Readings:
    """Before there is a fit. A clipped reading may lie far beyond its limit."""
    found = readings(problem, noise, problem.data, is_known=True)
    return found._replace(
        stds=np.where(noise._is_clipped(problem.data), found.stds + np.ptp(problem.data) / 4, found.stds)
    )


def with_intervals(candidate: Candidate, noise: Noise, *, is_known: bool) -> Proposal:
    """This noise, with the Gaussian readings that stand for its intervals under the candidate's prior."""
    problem, prior = candidate.system.problem, _candidate.expansion(candidate)
    now = _candidate.posterior(candidate, prior)
    spread, aside = stds(noise, problem.at_centre + prior.seen @ now.mean), candidate.places("outliers")
    is_known = is_known or is_counted(noise, problem)
    found, times, evidence = _intervals.propagated(
        problem, noise, spread, prior.seen, aside, is_known=is_known
    )
    before = now.log_evidence + candidate.system.log_evidence(0.0, 0.0, candidate.factor)[0]
    return Proposal(noise._times(times), found, evidence - before)


class Scan:
    """Noises under one candidate's atoms and one field, whose amplitude is chosen anew for each."""

    def __init__(self, candidate: Candidate, field: Field | None) -> None:
        system = self._system = candidate.system
        spectrum, self._factor = system.spectrum(field), candidate.factor
        self._atoms = _candidate.atoms_of(system, candidate.parts)[1]
        self._modes: Floats = np.zeros((system.count, 0))
        if field:
            kept = slice(16 + 4 * math.ceil(candidate.freedom))  # the others are far below the noise
            self._modes = system.unwhitened(
                system.basis @ (spectrum.vectors * np.sqrt(spectrum.values))[:, kept]
            )

    def __call__(self, found: Readings) -> tuple[float, float]:
        """The log-evidence, and the factor on the variance."""
        data = Whitened(self._system.problem, found)
        modes, columns = data.whitening @ self._modes, np.c_[data.whitening @ self._atoms, data.data]
        values, vectors = significant(modes.T @ modes)
        spectrum, gram = Spectrum(values, vectors / np.sqrt(values)), columns.T @ columns
        along, factor = spectrum.vectors.T @ (modes.T @ columns), min(max(1, data.least), data.most)
        for _ in range(2):
            sizes = np.append(np.full(len(gram) - 1, factor**-0.5), 1)
            ratios = RATIOS[:: 2 if len(values) else len(RATIOS)]
            scores, factors = data.profile(spectrum, along * sizes, gram * np.outer(sizes, sizes), ratios)
            factor = factors[scores.argmax()]
        return float(special.logsumexp(scores)), float(factor)


def _climbed(choices: list[float], start: int, trial: Callable[[float], Proposal]) -> Proposal:
    """The best nearby, on a grid."""
    at = functools.cache(lambda place: trial(choices[place]))
    for step in (2, 1):
        start = climbed(lambda place: at(place).gain, start, step, len(choices))
        if at(start).gain < _EFFECT:
            break
    return at(start)


def _laws(
    problem: Problem, noise: Noise, fitted: Floats, trial: Callable[[Noise], Proposal]
) -> Iterator[Proposal]:
    plain = replaced(noise, gain=None, offset=None, read_noise=None, relative=None, rounding=None)
    size, (least, most) = rms(stds(noise, fitted)), (fitted.min(), fitted.max())
    yield trial(replaced(plain, std=size))
    if not least < most or not 1e-100 < size < 1e100:
        return

    def growing(darkness: float) -> Proposal:
        law = {"gain": size**2 / (most - least), "offset": least, "read_noise": size * darkness}
        return trial(replaced(plain, **law))

    def relative(darkness: float) -> Proposal:
        return trial(replaced(plain, relative=size / max(most, -least), read_noise=size * darkness))

    # Noise as large as the signal that it follows would tell that signal, and so stand in for it.
    for law, signal in ((growing, most - least), (relative, max(most, -least))):
        if stds((found := _climbed(_DARKNESSES, 0, law)).noise, fitted).max() < _LOUDEST * signal:
            yield found
    if step := problem.lattice:
        for offset in {problem.data.min(), min(problem.data.min(), 0.0)}:
            top = plain.saturation and (-math.inf, plain.saturation[1])
            yield trial(
                closed(replaced(plain, gain=step, offset=float(offset), read_noise=0.0, saturation=top))
            )


def proposals(candidate: Candidate, field: Field | None, stated: Noise) -> list[Proposal]:
    """The best law of the variance and the best correlation, each with the other as the candidate has it."""
    problem, noise = candidate.system.problem, candidate.noise._times(math.sqrt(candidate.factor))
    scan, fitted, now = Scan(candidate, field), _candidate.fitted(candidate), candidate.system.readings
    is_level, is_clipped = is_known(stated), noise._is_clipped(problem.data)
    before = Scan(candidate, candidate.family.field)(
        now._replace(stds=now.stds * math.sqrt(candidate.factor))
    )[0]
    before += log_prior(noise, stated, problem)

    def trial(noise: Noise) -> Proposal:
        if stated.std is not None:
            noise = replaced(noise, std=stated.std)._at(problem.data)
        found = readings(problem, noise, fitted, is_known=is_level)
        values, spread = (np.where(is_clipped, now[k], found[k]) for k in range(2))
        found = found._replace(
            values=values, stds=spread, correction=found.correction + is_clipped.any() * now.correction
        )
        score, factor = scan(found)
        louder = noise if is_level or is_counted(noise, problem) else noise._times(math.sqrt(factor))
        found = found._replace(stds=spread * math.sqrt(factor)) if louder is not noise else found
        return Proposal(louder, found, score + log_prior(noise, stated, problem) - before)

    def correlated(correlation: float) -> Proposal:
        return trial(replaced(noise, correlation=correlation or None, rounding=None))

    found = [trial(noise)] if closed(stated)._grows() else []
    # Noise that is fainter than its level would fit any effect better that leaves less to chance.
    square = np.mean(((problem.data - fitted) / now.stds) ** 2) / candidate.factor
    if 4 * square < 1 - candidate.freedom / len(fitted):
        return found
    if stated.gain is None and not (stated.relative or np.ndim(stated.std) or stated.rounding):
        laws = _laws(problem, noise, fitted, trial)
        found += [each for each in laws if stated.relative is None or not each.noise.relative]
    if stated.correlation is None and not (is_clipped.any() or stated.rounding):
        found.append(_climbed(_CORRELATIONS, _CORRELATIONS.index(noise.correlation or 0.46), correlated))
    return found


def of_readings(noise: Noise, rows: Indices) -> Noise:
    return replaced(noise, std=noise.std[rows]) if np.ndim(noise.std) else noise
