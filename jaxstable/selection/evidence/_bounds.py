"""The nearest point within the bounds, in the metric of a Gaussian posterior."""

import numpy as np

from ...base._types import Floats, Indices
from ._candidate import Gaussian
from ._problem import Problem

_GIVE = 1e-4  # of the posterior's spread; by this much a bound yields, so that there always is a solution
_ROUNDS = 40


def nearest(problem: Problem, shapes: Floats, fit: Gaussian, z: Floats) -> tuple[Floats, float, Indices]:
    """That point; half its squared distance from `z`; and the nodes that hold it there.

    This is least-distance programming (Lawson and Hanson 1974), on the worst node of each stretch outside.
    """
    start = problem.centre + shapes @ z
    u, distance, nodes, signs = start, 0.0, np.zeros(0, int), np.zeros(0)
    nearer, give = z, 0.0
    for _ in range(_ROUNDS):
        outside = np.maximum(problem.lower - u, u - problem.upper)
        outside[nodes] = 0
        padded = np.r_[-np.inf, outside, -np.inf]
        worst = np.flatnonzero((outside > give) & (outside > padded[:-2]) & (outside >= padded[2:]))
        if not len(worst):
            break
        from scipy.optimize import nnls  # slow to import

        worst = worst[np.argsort(-outside[worst])[: len(z) + 1]]
        nodes, signs = np.r_[nodes, worst], np.r_[signs, np.where(u < problem.lower, 1, -1)[worst]]
        rows = fit.whitened(shapes[nodes].T) * signs / problem.unit
        limits = np.where(signs > 0, problem.lower[nodes], problem.upper[nodes])
        gaps = signs * (limits - start[nodes]) / problem.unit
        spread = np.linalg.norm(rows, axis=0).max() or 1.0
        give, reach = _GIVE * spread * problem.unit, max(gaps.max(), spread)
        system = np.vstack([rows / spread, _GIVE * np.eye(len(nodes)), gaps / reach])
        weights = nnls(system, np.eye(1, len(system), len(system) - 1)[0], maxiter=30 * len(nodes))[0]
        step = (system @ weights)[:-1] * reach / spread / max(1 - gaps / reach @ weights, np.finfo(float).eps)
        nearer, distance = z + fit.coloured(step[: len(z)]), float(step @ step) / 2
        u = problem.centre + shapes @ nearer
        nodes, signs = nodes[weights > 0], signs[weights > 0]
    return nearer, distance, nodes
