"""The mode of a candidate's posterior with its atoms held in their places, and how that mode responds."""

import math
from typing import NamedTuple

import numpy as np

from ...base._types import Floats, Indices
from . import _bounds, _candidate, _noises
from ._atoms import Law
from ._candidate import Candidate, Expansion, Gaussian
from ._recipe import ATOMS
from ._system import Readings, Whitened

SLOPES = ("alpha", "length", "field", *ATOMS)

_ROUNDS, _SETTLED = 50, 1e-8
_ASIDE = 1e3  # so many times wider is the prior of an outlier that was found: its reading counts for nothing
_STEP = 1e-4  # of finite differences


class Mode(NamedTuple):
    """Within the bounds. The stable laws are the Gaussians that have their slopes here."""

    prior: Expansion
    fit: Gaussian
    readings: Readings
    value: Floats
    cost: float  # of the bounds, to the score
    held: Indices
    softening: Floats  # by this share each stable law curves less than its Gaussian


def _scales(candidate: Candidate, count: int) -> Floats:
    """Of the stable laws, in the prior's coordinates. 0 for the Gaussian ones."""
    scales = candidate.family.scales or {}
    own = [scales.get(kind, 0) * (kind in ATOMS) / np.sqrt(v) for kind, (_, v) in candidate.parts.items()]
    return np.concatenate([np.zeros(count), *own])[-count:] if count else np.zeros(0)


def mode(candidate: Candidate, rounds: int = _ROUNDS) -> Mode:
    """By reweighting: of the atoms, and of the readings if their noise grows."""
    problem, noise, law = candidate.system.problem, candidate.noise, Law(candidate.family.alpha)
    parts = {k: (at, v * _ASIDE**2 if k == "outliers" else v) for k, (at, v) in candidate.parts.items()}
    prior, std = _candidate.expansion(candidate._replace(parts=parts)), math.sqrt(candidate.factor)
    scales, data = _scales(candidate, prior.seen.shape[1]), candidate.system
    is_stable, sizes, last = scales > 0, np.ones(len(scales)), np.full(problem.nodes, np.inf)
    follows = noise._grows() and not _noises.has_intervals(noise, problem)
    for turn in range(rounds):
        if follows or not turn:
            seen = data.whitening @ prior.seen / std
            gram = seen.T @ seen
        used = Expansion(prior.shapes * sizes, prior.seen * sizes), data.readings
        fit = Gaussian(seen * sizes, data.data / std, gram * np.outer(sizes, sizes))
        z, cost, held = _bounds.nearest(problem, used[0].shapes, fit, fit.mean)
        squares = ((z * sizes)[is_stable] / scales[is_stable]) ** 2
        shift, last = used[0].shapes @ z - last, used[0].shapes @ z
        if not (follows or is_stable.any()) or np.abs(shift).max() < _SETTLED * problem.unit:
            break
        sizes[is_stable] = scales[is_stable] * np.sqrt(law.variance(squares))
        if follows and rounds > 1:
            fitted = problem.at_centre + problem.matrix @ last
            data = Whitened(problem, _noises.readings(problem, noise, fitted, is_known=True))  # type: ignore[assignment]
    softening = np.zeros(len(scales))
    softening[is_stable] = 2 * np.log(law.variance(squares * (1 + _STEP)) / law.variance(squares)) / _STEP
    value = (problem.centre + last).clip(problem.lower, problem.upper)
    return Mode(used[0], fit, used[1]._replace(stds=std * used[1].stds), value, cost, held, softening)


def response(found: Mode, pulls: Floats, shifts: Floats) -> tuple[Floats, Floats]:
    """The mode's move, under `pulls` on the log-posterior and `shifts` of the nodes that are held.

    Also the forces that hold those. The map from both to both is symmetric.
    """
    shapes, held, root = found.prior.shapes, found.held, found.fit.root
    curvature = root @ root.T - np.diag(found.softening)
    moves = shapes @ np.linalg.solve(curvature, np.c_[pulls @ shapes, shapes[held].T])
    forces = np.zeros(len(pulls))
    forces[held] = np.linalg.lstsq(moves[held, 1:], moves[held, 0] - shifts[held])[0]
    return moves[:, 0] - moves[:, 1:] @ forces[held], forces


def slopes(candidate: Candidate) -> Floats:
    """Of the mode in the logarithm of each of the `SLOPES`, in the rows."""
    family, scales = candidate.family, dict(candidate.family.scales or {})

    def value(name: str, times: float) -> Floats:
        changed = family._replace(scales=scales | {name: times * scales[name]}) if name in scales else family
        if name == "alpha":
            changed = family._replace(alpha=times * family.alpha)
        elif family.field and family.amplitude and name == "field":
            changed = family._replace(amplitude=times * family.amplitude)
        elif family.field and name == "length":
            changed = family._replace(field=family.field._replace(length=times * family.field.length))
        return mode(candidate._replace(family=changed)).value

    # Backward, since alpha may be at its upper end.
    here = mode(candidate).value
    return np.array([(here - value(name, math.exp(-_STEP))) / _STEP for name in SLOPES])
