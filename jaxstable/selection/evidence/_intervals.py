"""Readings that were rounded or clipped are intervals. Expectation propagation makes Gaussians of them."""

import math

import numpy as np
from scipy import special

from ...base._types import Floats, Indices
from ...model._noise import Noise
from ._candidate import Gaussian
from ._problem import Problem
from ._system import Readings

_ROUNDS, _SETTLED = 40, 1e-2
_VAGUE = 1e-6  # the least precision of a reading that tells nothing, over that of the noise


def ends(noise: Noise, data: Floats) -> tuple[Floats, Floats]:
    """They coincide where the reading is a value."""
    half, (least, most) = (noise.rounding or 0) / 2, noise._ends(data)
    lower, upper = np.minimum(data, most) - half, np.maximum(data, least) + half
    return np.where(data <= least, -np.inf, lower), np.where(data >= most, np.inf, upper)


def _tilted(lower: Floats, upper: Floats, means: Floats, stds: Floats) -> tuple[Floats, Floats, Floats]:
    """The log-probability of each interval under a Gaussian, and its slope and curvature in the mean."""
    a, b = (lower - means) / stds, (upper - means) / stds
    near, far = np.minimum(b, -a), np.minimum(a, -b)  # mirrored to the side where the tail keeps its digits
    top = special.log_ndtr(near)
    log_mass = top + np.log(-np.expm1(np.minimum(special.log_ndtr(far) - top, -np.finfo(float).tiny)))
    at_a, at_b = (np.exp(-(x**2) / 2 - log_mass) / math.sqrt(2 * np.pi) for x in (a, b))
    curvature = (at_a - at_b) ** 2 + np.nan_to_num(b) * at_b - np.nan_to_num(a) * at_a
    return log_mass, (at_a - at_b) / stds, np.clip(curvature, _VAGUE, 1) / stds**2


def _log_normal(errors: Floats, variances: Floats) -> Floats:
    return -(errors**2 / variances + np.log(2 * np.pi * variances)) / 2


def propagated(
    problem: Problem, noise: Noise, stds: Floats, seen: Floats, aside: Indices, *, is_known: bool
) -> tuple[Readings, float, float]:
    """Under the prior whose readings are `seen` @ z. The noise is `stds` times a number, if not known.

    Also that number, and the log-evidence. The readings that are set `aside` count as values.
    """
    from scipy.optimize import minimize_scalar  # slow to import

    unit = np.hypot(stds, (noise.rounding or 0) / math.sqrt(12))
    lower, upper = ((end - problem.at_centre) / unit for end in ends(noise, problem.data))
    is_interval, seen, own = lower < upper, seen / unit[:, None], stds / unit
    is_interval[aside], data = False, (problem.data - problem.at_centre) / unit
    lower, upper, cell = (
        lower[is_interval],
        upper[is_interval],
        np.log(problem.step / unit[is_interval]).sum(),
    )
    values, variances, times, evidence = data.copy(), np.ones(len(data)), 1.0, -math.inf

    def log_probability(times: float) -> float:
        spread = cavity + (times * own) ** 2
        masses = _tilted(lower, upper, left_out[is_interval], np.sqrt(spread[is_interval]))[0]
        return masses.sum() - cell + _log_normal(data - left_out, spread)[~is_interval].sum()

    for _ in range(_ROUNDS):
        root = np.sqrt(variances)
        fit = Gaussian(seen / root[:, None], values / root)
        free = np.maximum(1 - fit.variances(fit.seen), _VAGUE**2)
        cavity, left_out = variances * (1 - free) / free, values - (values - seen @ fit.mean) / free
        if not is_known:
            least = (noise.rounding or 0) / stds.max() / 100
            bracket = np.log([max(times / 2, least), 2 * max(times, least)])
            best = minimize_scalar(
                lambda x: -log_probability(math.exp(x)), bounds=bracket, options={"xatol": _SETTLED}
            )
            times = math.exp(best.x)
        correction = log_probability(times) - _log_normal(values - left_out, cavity + variances).sum()
        last = evidence
        evidence = fit.log_evidence + _log_normal(0 * root, variances).sum() + correction - np.log(unit).sum()
        found = Readings(problem.at_centre + unit * values, unit * root, (1.0, 1.0), 0.0, correction)
        if abs(evidence - last) < _SETTLED:
            break
        wanted, precisions = data.copy(), 1 / (times * own) ** 2
        spread = (cavity + (times * own) ** 2)[is_interval]
        _, slope, curvature = _tilted(lower, upper, left_out[is_interval], np.sqrt(spread))
        wanted[is_interval] = left_out[is_interval] + slope / curvature
        precisions[is_interval] = curvature / np.maximum(1 - curvature * cavity[is_interval], _VAGUE)
        precisions[aside] = 1 / variances[aside]
        # Half a step, since all the readings move at once.
        pulls, variances = values / variances + wanted * precisions, 2 / (1 / variances + precisions)
        values = pulls * variances / 2
    return found, times, evidence
