"""Tikhonov's method and total variation for signals, in NumPy and SciPy alone.

They minimise |Au - y|²/2 plus a weight times |Du|²/2 or |Du|₁, where D takes differences.
"""

import functools
from collections.abc import Callable

import numpy as np
from scipy import linalg, optimize, sparse

from .signal_cases import Case, RunningSum
from .total_variation import Floats

Solve = Callable[[Floats], Floats]

_GAP, _ITERATIONS = 1e-7, 80  # the duality gap, as a share of the objective, that ends a solve
_PROBES, _EXACT_TRACE = 32, 400


def error(estimate: Floats, truth: Floats) -> float:
    return float(np.linalg.norm(estimate - truth) / np.linalg.norm(truth))


def _transposed_difference(v: Floats, order: int) -> Floats:
    ends = np.zeros(order)
    return (-1) ** order * np.diff(np.concatenate([ends, v, ends]), order)


def _penalty_bands(weights: Floats, order: int) -> Floats:
    """Of Dᵀ diag(weights) D. Row k holds the k-th diagonal below the main one."""
    stencil, bands = ([1], [-1, 1], [1, -2, 1])[order], np.zeros((3, len(weights) + order))
    for i in range(order + 1):
        for k in range(order + 1 - i):
            bands[k, i : i + len(weights)] += stencil[i] * stencil[i + k] * weights
    return bands


class Problem:
    """In units where the model's norm and the estimate are about one, so one range of weights serves."""

    def __init__(self, case: Case) -> None:
        self.matrix, self.transpose, self.is_bounded = case.matrix, case.matrix.T, case.bounds is not None
        self.size = self.matrix.shape[1]
        self.gain = np.linalg.norm(self.matrix @ np.ones(self.size)) / np.sqrt(self.size)
        self.unit = np.linalg.norm(case.data) / np.sqrt(self.size) / self.gain
        self.data = case.data / (self.gain * self.unit)
        if not isinstance(self.matrix, RunningSum):
            self.gram = self.transpose @ self.matrix / self.gain**2
        if sparse.issparse(self.matrix):
            reach = max(2, np.subtract(*self.gram.nonzero()).max())
            self.gram = np.array([np.pad(self.gram.diagonal(k), (0, k)) for k in range(reach + 1)], order="F")

    def residual(self, u: Floats) -> Floats:
        return self.matrix @ u / self.gain - self.data

    def back(self, readings: Floats) -> Floats:
        return self.transpose @ readings / self.gain

    def factor(self, bands: Floats) -> Solve:
        """Solves with AᵀA plus the banded matrix."""
        if isinstance(self.matrix, RunningSum):
            return self._factor_running_sum(bands)
        system = self.gram.copy(order="F")
        if sparse.issparse(self.matrix):
            system[:3] += bands
            root = linalg.cholesky_banded(system, overwrite_ab=True, lower=True, check_finite=False)
            return functools.partial(linalg.cho_solve_banded, (root, True), check_finite=False)
        for k, band in enumerate(bands):
            np.einsum("ii->i", system[k:, : self.size - k])[:] += band[: self.size - k]
        root = linalg.cho_factor(system, lower=True, overwrite_a=True, check_finite=False)
        return functools.partial(linalg.cho_solve, root, check_finite=False)

    def _factor_running_sum(self, bands: Floats) -> Solve:
        """AᵀA has a tridiagonal inverse, so the system for u and AᵀAu, interleaved, is banded."""
        inverse = _penalty_bands(np.ones(self.size - 1), 1)
        inverse[0, -1] += 1
        lower = np.zeros((5, 2 * self.size))
        lower[::2, ::2], lower[1, ::2] = bands, 1
        lower[::2, 1::2] = -inverse * (self.gain / self.matrix.step) ** 2
        upper = [np.roll(lower[k], k) for k in (4, 3, 2, 1)]
        lu, pivots, _ = linalg.lapack.dgbtrf(np.vstack([np.zeros_like(upper), upper, lower]), 4, 4)

        def solve(right: Floats) -> Floats:
            both = np.repeat(right, 2, axis=0)
            both[1::2] = 0
            return linalg.lapack.dgbtrs(lu, 4, 4, both, pivots)[0][::2]

        return solve

    def tikhonov_bands(self, weight: float, order: int) -> Floats:
        return _penalty_bands(np.full(self.size - order, weight), order)

    def tikhonov(self, weight: float, order: int) -> Floats:
        solve, u = self.factor(self.tikhonov_bands(weight, order)), np.zeros(self.size)
        for _ in range(2):  # the second step removes what the normal equations lose to rounding
            u -= solve(self._gradient(u, weight, order)[0])
        return self._interior_point(weight, order, 0) if self.is_bounded and u.min() < 0 else self.unit * u

    def total_variation(self, weight: float) -> Floats:
        return self._interior_point(0, 0, weight)

    def _gradient(self, u: Floats, weight: float, order: int) -> tuple[Floats, float]:
        """Of Tikhonov's objective, with its value."""
        residual, slopes = self.residual(u), np.diff(u, order)
        gradient = self.back(residual) + weight * _transposed_difference(slopes, order)
        return gradient, float(residual @ residual + weight * slopes @ slopes) / 2

    def _interior_point(self, weight: float, order: int, variation: float) -> Floats:
        """Mehrotra's method, which takes about 15 steps however ill-posed the model is.

        `x` holds what must be positive: the rises and the falls whose difference is Du, and u if it is
        bounded. `z` holds their multipliers.
        """
        edges, nodes = (self.size - 1) * (variation > 0), self.size * self.is_bounded
        up, down, node = slice(edges), slice(edges, 2 * edges), slice(2 * edges, None)
        u, x = np.ones(self.size), np.ones(2 * edges + nodes)
        z = np.concatenate([np.full(2 * edges, variation), np.full(nodes, max(variation, 0.1))])
        quadratic = self.tikhonov_bands(weight, order)

        def direction(solve: Solve, gradient: Floats, target: Floats) -> tuple[Floats, Floats, Floats]:
            """Newton's step that changes x z by `target`."""
            right, dx, dz = -gradient, np.empty_like(x), np.empty_like(z)
            if nodes:
                right += z[node] + target[node] / u
            if edges:
                offset = np.diff(u) - x[up] + x[down] - target[up] / z[up] + target[down] / z[down]
                right -= _transposed_difference((z[down] - z[up]) / 2 + stiffness * offset, 1)
            du = solve(right)
            if nodes:
                dx[node], dz[node] = du, (target[node] - z[node] * du) / u
            if edges:
                dz[down] = stiffness * (np.diff(du) + offset)
                dz[up], both = -dz[down], slice(2 * edges)
                dx[both] = (target[both] - x[both] * dz[both]) / z[both]
            return du, dx, dz

        def reach(dx: Floats, dz: Floats) -> float:
            return 1 / max(1, -(dx / x).min() / 0.995, -(dz / z).min() / 0.995)

        for _ in range(_ITERATIONS):
            (gradient, value), gap = self._gradient(u, weight, order), x @ z
            if gap < _GAP * (value + variation * np.abs(np.diff(u)).sum()):
                break
            bands, stiffness = quadratic.copy(), 1 / (x[up] / z[up] + x[down] / z[down])
            if edges:
                bands += _penalty_bands(stiffness, 1)
            if nodes:
                bands[0] += z[node] / u
            bands[0] *= 1 + 1e-14  # or rounding makes the last systems indefinite
            solve = self.factor(bands)
            _, dx, dz = direction(solve, gradient, -x * z)
            step = reach(dx, dz)
            centre = ((x + step * dx) @ (z + step * dz) / gap) ** 3 * gap / len(x)
            du, dx, dz = direction(solve, gradient, centre - x * z - step * dx * dz)
            step = reach(dx, dz)
            u, x, z = u + step * du, x + step * dx, z + step * dz
        else:
            raise linalg.LinAlgError("the interior-point method did not converge")
        return self.unit * u

    def largest_weight(self, order: int) -> float:
        """Beyond it, little is left but the null space of the penalty."""
        return min(10 * (self.size / np.pi) ** (2 * order), 1e12)


def _minimise(score: Callable[[float], float], largest: float, rise: float = 1.5) -> tuple[float, float]:
    """The least score and its weight. Descends by decades until the score is `rise` times its least."""

    @functools.cache
    def at(power: float) -> float:
        try:
            return score(10**power)
        except linalg.LinAlgError:  # a weight so small that the problem is singular
            return 1e30

    best = top = np.log10(largest)
    for power in np.arange(top, -11, -1):
        best = min(best, power, key=at)
        if at(power) > rise * at(best):
            break
    found = optimize.minimize_scalar(at, bounds=(best - 1, best + 1), options={"xatol": 0.04})
    best = min(best, found.x, key=at)
    return at(best), 10**best


def tuned(case: Case) -> dict[str, tuple[float, float]]:
    """Each method's least error, and the weight that gives it."""
    problem = Problem(case)

    def tune(method: Callable[[float], Floats], largest: float) -> tuple[float, float]:
        return _minimise(lambda weight: error(method(weight), case.truth), largest)

    return {
        f"Tikhonov {order}": tune(
            functools.partial(problem.tikhonov, order=order), problem.largest_weight(order)
        )
        for order in range(3)
    } | {"TV": tune(problem.total_variation, problem.size / 4)}


def cross_validated(case: Case) -> Floats:
    """Tikhonov's method of order 1. The weight is chosen without the bounds, and the estimate has them."""
    problem, count = Problem(case), len(case.data)
    random = np.random.default_rng(0).choice([-1, 1], (count, _PROBES)) / np.sqrt(_PROBES)
    probes = problem.back(np.eye(count) if count <= _EXACT_TRACE else random)

    def score(weight: float) -> float:
        solve = problem.factor(problem.tikhonov_bands(weight, 1))
        residual, free = (
            problem.residual(solve(problem.back(problem.data))),
            count - np.sum(probes * solve(probes)),
        )
        return float(residual @ residual / free**2) if free > 1 else 1e30  # 0/0 near interpolation

    return problem.tikhonov(_minimise(score, problem.largest_weight(1), np.inf)[1], 1)


def errors(case: Case) -> dict[str, float | str]:
    (best, _), name = min((pair, name) for name, pair in tuned(case).items())
    return {"best": best, "best_name": name, "gcv": error(cross_validated(case), case.truth)}
