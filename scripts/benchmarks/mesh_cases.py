"""Seeded problems on graded meshes, and the classical methods that are tuned on their truths."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.spatial import Delaunay
from scipy.stats import qmc

import jaxstable as js
from jaxstable.spaces._mesh import as_sparse

KINDS = ("blocks", "layers", "smooth", "smooth with an edge", "spikes")

Scene = Callable[[np.ndarray], np.ndarray]


class Case(NamedTuple):
    mesh: js.Mesh
    matrix: np.ndarray
    data: np.ndarray
    truth: np.ndarray
    noise_std: float

    def error(self, u: np.ndarray) -> float:
        """Relative, in the integral of the square."""
        sizes = self.mesh.point_sizes
        return float(np.sqrt(sizes @ (np.asarray(u) - self.truth) ** 2 / (sizes @ self.truth**2)))


def graded(count: int, ndim: int = 2, grading: float = 1.6, seed: int = 0) -> js.Mesh:
    """The unit square or cube with about `count` points, which crowd toward the origin."""
    side, rng = round(count ** (1 / ndim)), np.random.default_rng(seed)
    points = np.indices((side,) * ndim).reshape(ndim, -1).T / (side - 1)
    is_inside = (points > 0) & (points < 1)
    points = (points + is_inside * rng.uniform(-0.3, 0.3, points.shape) / side) ** grading
    return js.Mesh(points, Delaunay(points).simplices)


def renumbered(mesh: js.Mesh, seed: int = 0) -> tuple[js.Mesh, np.ndarray]:
    """Also the old number of each point."""
    order = (rng := np.random.default_rng(seed)).permutation(len(mesh.points))
    cells = rng.permuted(rng.permutation(np.argsort(order)[mesh.cells]), axis=1)
    return js.Mesh(mesh.points[order], cells), order


def scene(kind: str, rng: np.random.Generator, ndim: int = 2) -> Scene:
    count = rng.integers(2, 5)
    centres, radii = rng.uniform(0.15, 0.85, (count, 1, ndim)), rng.uniform(0.1, 0.25, (count, 1, ndim))
    heights, powers = (
        rng.uniform(0.4, 1, count) * rng.choice([-1, 1, 1], count),
        rng.choice([2, 8], (count, 1, 1)),
    )

    def at(x: np.ndarray) -> np.ndarray:
        shapes = (np.abs((x - centres) / radii) ** powers).sum(axis=2) < 1
        bumps = heights @ np.exp(-(((x - centres) / radii) ** 2).sum(axis=2))
        depths = x[:, -1] + 0.08 * np.sin(x[:, 0] / radii[..., 0] + 9 * centres[..., 1]) - centres[..., 0]
        spikes = (
            np.eye(len(x))[np.linalg.norm(x - centres, axis=2).argmin(axis=1)]
            if kind == "spikes"
            else 0 * depths
        )
        found = (
            heights @ shapes,
            np.abs(heights) @ (depths > 0),
            bumps,
            bumps + shapes[-1] / 2,
            np.abs(heights) @ spikes,
        )
        return found[KINDS.index(kind)]

    return at


def blurred(kind: str, seed: int, count: int = 1200, ndim: int = 2, readings: int | None = None) -> Case:
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    truth_at, width, share = (
        scene(kind, rng, ndim),
        rng.uniform(0.025, 0.06) * (ndim - 1),
        10 ** rng.uniform(-2.5, -1.4),
    )
    mesh, readings = graded(count, ndim, seed=seed), readings or int(rng.integers(300, 1200))
    places = qmc.Halton(ndim, seed=seed).random(readings)
    matrix = np.exp(-((places[:, None] - mesh.points) ** 2).sum(axis=2) / width**2 / 2) * mesh.point_sizes
    matrix /= matrix.sum(axis=1, keepdims=True)
    clean = matrix @ (truth := truth_at(mesh.points))
    noise_std = share * float(np.abs(clean).max())
    return Case(mesh, matrix, clean + noise_std * rng.normal(size=readings), truth, noise_std)


def gradient(mesh: js.Mesh) -> sparse.csr_array:
    return as_sparse(mesh.cells, mesh._gradients, len(mesh.points))


def stiffness(mesh: js.Mesh, coefficients: np.ndarray | float = 1.0) -> np.ndarray:
    weights = sparse.diags_array(np.repeat(mesh.sizes * coefficients, mesh.ndim))
    return (gradient(mesh).T @ weights @ gradient(mesh)).toarray()


def reweighted(mesh: js.Mesh, u: np.ndarray, corner: float) -> np.ndarray:
    """The stiffness that touches total variation at `u`."""
    return stiffness(
        mesh, (((gradient(mesh) @ u).reshape(-1, mesh.ndim) ** 2).sum(axis=1) + corner**2) ** -0.5
    )


def tikhonov(case: Case) -> Iterator[np.ndarray]:
    """Of the orders 0, 1 and 2, over a range of weights."""
    gram, right, first = case.matrix.T @ case.matrix, case.data @ case.matrix, stiffness(case.mesh)
    sizes = case.mesh.point_sizes
    for penalty in (np.diag(sizes), first, first / sizes @ first):
        penalty = penalty * gram.trace() / penalty.trace()
        shares, vectors = linalg.eigh(gram, gram + penalty)
        for weight in np.logspace(-8, 8, 65):
            yield vectors @ (right @ vectors / (shares + weight * (1 - shares)))


def total_variation(case: Case) -> Iterator[np.ndarray]:
    gram, right, u = case.matrix.T @ case.matrix, case.data @ case.matrix, 0 * case.truth
    for weight in case.noise_std**2 / np.ptp(case.truth) * np.logspace(3.5, 0.5, 10):
        for corner in np.ptp(case.truth) * np.geomspace(1, 0.02, 12):
            u = linalg.solve(gram + weight * reweighted(case.mesh, u, corner), right, assume_a="pos")
        yield u
