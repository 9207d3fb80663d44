"""The mode of a linearised posterior, by iteratively reweighted least squares."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ...base._types import Floats
from ...spaces._geometry import Geometry
from ._priors import Prior
from ._readings import Readings
from ._system import System, system, values_of

# Each is added to every length, over its scale, so that edges close slowly (Chartrand and Yin 2008).
SOFTENINGS = (64.0, 24.0, 8.0, 3.0, 1.0, 0.0)
_HALVINGS, _LEAPS = 12, (1, 3, 7, 15)
_HELD = 1e4  # the precision of a point at a bound, over its own


class Objective:
    """Minus the log-posterior of a vector as `System` has it. `factor` multiplies the noise's variance."""

    def __init__(
        self, readings: Readings, on: Geometry, prior: Prior, softening: float = 0.0, factor: float = 1.0
    ) -> None:
        self.readings, self.on, self.prior = readings, on, prior
        self.factor, self._softening = factor, softening
        self.parts, self._ridge = prior.parts(on), prior.ridge(on)

    def squares(self, x: Floats) -> list[Floats]:
        return [part.squares(part.matrix @ x[:-1]) + self._softening**2 for part in self.parts]

    def energy(self, x: Floats) -> float:
        return sum(part.energy(each) for part, each in zip(self.parts, self.squares(x), strict=True))

    def __call__(self, x: Floats) -> float:
        errors = self.readings.errors(values_of(x))
        return float(errors @ errors) / self.factor / 2 + self.energy(x)

    def root(self, precisions: Sequence[Floats]) -> sparse.csr_array:
        """Of the prior's precision, times the noise's factor."""
        roots = np.sqrt(self.factor * np.concatenate(precisions))
        found = sparse.diags_array(roots) @ sparse.vstack([part.matrix for part in self.parts], format="csr")
        found.resize(len(roots), len(self._ridge))
        return found

    def touching(self, x: Floats) -> sparse.csr_array:
        return self.root(
            [part.precisions(each) for part, each in zip(self.parts, self.squares(x), strict=True)]
        )

    def freedom(self, x: Floats) -> float:
        """Stein's, from the Hessian. The touching Gaussian is stiffer across an edge, and counts fewer."""
        turns = [part.radial(part.matrix @ x[:-1], self._softening) for part in self.parts]
        return self.system(sparse.block_diag(turns, format="csr") @ self.touching(x)).freedom()

    def system(self, root: sparse.csr_array, is_held: np.ndarray | None = None) -> System:
        rows = [root, sparse.diags_array(np.sqrt(self.factor * self._ridge))]
        if is_held is not None and is_held.any():
            pins = np.sqrt(_HELD * (self.readings.diagonal + (root**2).sum(axis=0)[:-1]))
            values = sparse.hstack([sparse.eye_array(len(pins)), np.ones((len(pins), 1))], format="csr")
            rows.append((sparse.diags_array(pins) @ values)[is_held])
        return system(self.readings, sparse.vstack(rows, format="csr"))

    def slope(self, x: Floats, root: sparse.csr_array) -> tuple[Floats, Floats]:
        """Of the log-posterior, times the noise's factor: in the two parts that `System.solve` takes."""
        return self.readings.errors(values_of(x)), -(root.T @ (root @ x))


def _within(x: Floats, bounds: Floats) -> Floats:
    return np.append(values_of(x).clip(*bounds) - x[-1], x[-1])


def held(objective: Objective, x: Floats, root: sparse.csr_array, bounds: Floats) -> np.ndarray:
    """The points that press on a bound."""
    (errors, pulls), u = objective.slope(x, root), values_of(x)
    slope, near = objective.readings.rows.T @ errors + pulls[:-1], np.ptp(u) / _HELD + np.spacing(np.abs(u))
    return ((u <= bounds[0] + near) & (slope <= 0)) | ((u >= bounds[1] - near) & (slope >= 0))


def descended(objective: Objective, x: Floats, bounds: Floats, steps: int, tolerance: float) -> Floats:
    """Reweighting creeps along a valley, so each step tries to leap on from the one before."""
    value, before = objective(x), x
    for _ in range(steps):
        root, last = objective.touching(x), value
        is_held = held(objective, x, root, bounds) if np.isfinite(bounds).any() else None
        step, start = objective.system(root, is_held).step(*objective.slope(x, root)), x
        for share in 0.5 ** np.arange(_HALVINGS):
            if (found := objective(tried := _within(start + share * step, bounds))) < value:
                x, value = tried, found
                break
        reached = x
        for leap in _LEAPS:
            if (
                not (found := objective(tried := _within(reached + leap * (reached - before), bounds)))
                < value
            ):
                break
            x, value = tried, found
        before = reached
        if last - value < tolerance:
            break
    return x
