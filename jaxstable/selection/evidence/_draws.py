"""Draws from a mixture of candidates. Within each, Gibbs sampling moves, adds and removes the atoms."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator
from scipy import special

from ...base._types import Floats
from . import _bounds, _candidate, _shapes
from ._candidate import Candidate, Expansion, Gaussian
from ._dictionary import Dictionary, Fit
from ._discrepancy import Discrepancy
from ._pursuit import Pursuit
from ._system import RATIO_STEP, RATIOS

_TEMPER = 3.0  # no candidate is the truth, so a lead in the score counts for less than it would
_LOTS = 25
_AT_ONCE = 4  # draws from each state of the atoms; also the steps of a sweep


def shares(scores: Floats) -> Floats:
    return special.softmax(scores / _TEMPER)


def _picked(rng: Generator, log_odds: Floats) -> int:
    return int((log_odds + rng.gumbel(size=len(log_odds))).argmax())


def _stepped(pursuit: Pursuit, fit: Fit, turn: int, rng: Generator) -> Fit:
    """Every fourth atom takes a new place, and then one atom is born or dies, by Metropolis and Hastings."""
    dictionary, atoms = pursuit.dictionary, fit.atoms.copy()
    for kind in pursuit.present(fit):
        which, gains, _ = dictionary.moves(fit, pursuit.odds(fit), kind)
        for row in np.argsort(atoms[which])[turn % _AT_ONCE :: _AT_ONCE]:
            place = dictionary.span(kind).start + _picked(rng, gains[row])
            atoms[which[row]] = atoms[which[row]] if place in atoms else place
    if (atoms != fit.atoms).any():
        fit = pursuit.sound(dictionary.fit(atoms, fit.variances, fit.ratio, fit.factor), fit)
    free = len(fit.atoms) - len(dictionary.trends)
    if is_birth := rng.random() < 1 / 2:
        fewer = fit
    elif free:
        kept = np.arange(len(fit.atoms)) != len(dictionary.trends) + rng.integers(free)
        fewer = pursuit.sound(pursuit.refit(fit, fit.atoms[kept], fit.variances[kept]), fit)
    else:
        return fit
    gains, variances = dictionary.additions(fewer, *pursuit.odds(fewer)[:2])
    if np.isnan(gains).any() or gains.max() == -math.inf:
        return fit
    is_more = np.logaddexp.reduce(gains) - math.log(free + is_birth) > (1 if is_birth else -1) * math.log(
        rng.random()
    )
    if not (is_birth and is_more):
        return fit if is_more else fewer
    born = _picked(rng, gains)
    return pursuit.sound(
        pursuit.refit(fit, np.append(fit.atoms, born), np.append(fit.variances, variances[born])), fit
    )


def _drawn(candidate: Candidate, rng: Generator) -> Iterator[Floats]:
    system, problem, family = candidate.system, candidate.system.problem, candidate.family
    pursuit = Pursuit(Dictionary(system, family))
    fit, field = pursuit.begun(candidate.parts, candidate.factor), _candidate.field_of(system, family)
    discrepancy = Discrepancy(candidate)
    first, seen = fit, system.whitening @ field.seen
    gram, count = seen.T @ seen, seen.shape[1]
    ratios = (
        (fit.ratio * np.exp(RATIO_STEP / 2 * np.arange(-16, 17))).clip(max=RATIOS[-1])
        if count
        else np.ones(1)
    )
    while True:
        for turn in range(_AT_ONCE if pursuit.kinds else 1):
            fit = _stepped(pursuit, fit, turn, rng) if family.kinds and fit.score > -math.inf else fit
        scores, factors = pursuit.profile(fit, ratios)
        chosen = _picked(rng, scores)
        factor = np.clip(
            factors[chosen] * system.count / rng.chisquare(system.count), system.least, system.most
        )
        atoms = Expansion(*_candidate.atoms_of(system, pursuit.dictionary.parts(fit)))
        every = np.c_[seen, system.whitening @ atoms.seen]
        crossed = every[:, count:].T @ every
        sizes = np.append(
            np.full(count, math.sqrt(ratios[chosen] / first.ratio * factor / first.factor)),
            np.ones(len(crossed)),
        )
        scaled = sizes / math.sqrt(factor)
        inner = np.block([[gram, crossed[:, :count].T], [crossed]]) * np.outer(scaled, scaled)
        posterior = Gaussian(every * scaled, system.data / math.sqrt(factor), inner)
        shapes = np.c_[field.shapes, atoms.shapes] * sizes
        extras = discrepancy.drawn(_AT_ONCE, rng)
        pulls = posterior.whitened(posterior.seen.T @ (discrepancy.seen @ extras)) / math.sqrt(factor)
        deviations = posterior.coloured(rng.normal(size=pulls.shape) - pulls)
        for deviation, extra in zip(deviations.T, (discrepancy.shapes @ extras).T, strict=True):
            z = _bounds.nearest(problem, shapes, posterior, posterior.mean + deviation)[0]
            yield (problem.centre + extra + shapes @ z).clip(problem.lower, problem.upper)


def _with_shapes(candidates: Sequence[Candidate]) -> tuple[list[Candidate], Floats]:
    """Each field's share is divided among its shapes."""
    found, weights = [], []
    for candidate, share in zip(
        candidates, shares(np.array([each.score for each in candidates])), strict=True
    ):
        if candidate.family.field and share > 1 / 50:
            shapes = _shapes.shapes(candidate.system, candidate.parts, candidate.factor)
            for field, amplitude, factor, _ in shapes:
                family = candidate.family._replace(field=field, amplitude=amplitude)
                found.append(candidate._replace(family=family, factor=factor))
            weights += list(share * shares(np.array([each.score for each in shapes])))
        else:
            found.append(candidate)
            weights.append(share)
    return found, np.array(weights)


def draws(candidates: Sequence[Candidate], chains: int, length: int, rng: Generator) -> Floats:
    """Along the first two axes. A draw that crosses a bound goes to the nearest point within it."""
    candidates, weights = _with_shapes(candidates)
    # Each candidate that is drawn from costs a decomposition, so they get their draws in lots.
    edges = np.rint(np.rint(weights.cumsum() * _LOTS) * length / _LOTS).astype(int)
    found = np.empty((chains, length, candidates[0].system.problem.nodes))
    for candidate, start, stop in zip(candidates, (0, *edges), edges, strict=False):
        source = _drawn(candidate, rng)
        for place in np.ndindex(chains, stop - start):
            found[place[0], start + place[1]] = next(source)
    return found[:, rng.permutation(length)]
