"""Blurs on graded meshes beside tuned classical methods, and the finite elements beside SciPy."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy import sparse, stats
from scipy.sparse.linalg import splu

import jaxstable as js

from . import mesh_cases
from .report import Table, duration
from .timing import median_seconds, timed

FRESH_SEEDS = range(200, 206)
_SYMMETRIC = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}


def _row(case: mesh_cases.Case) -> list[float]:
    solve, zeros = functools.partial(js.reconstruct, data=case.data), 0 * case.truth
    found = solve(case.matrix, init=zeros, mesh=case.mesh, uncertainty=True)
    other, order = mesh_cases.renumbered(case.mesh)
    moved = solve(case.matrix[:, order], init=zeros, mesh=other).value - found.value[order]
    tuned = (min(map(case.error, each(case))) for each in (mesh_cases.tikhonov, mesh_cases.total_variation))
    assert found.uncertainty is not None
    is_covered = (found.uncertainty.lower <= case.truth) & (case.truth <= found.uncertainty.upper)
    change = float(np.linalg.norm(moved) / np.linalg.norm(found.value))
    ratios = (case.error(found.value) / each for each in tuned)
    return [*ratios, change, float(np.average(is_covered, weights=case.mesh.point_sizes))]


def blurs() -> None:
    table = Table("Truth", "Over Tikhonov", "At worst", "Over TV", "Renumbered", "Coverage", "At worst")
    for kind, ndim in [*((kind, 2) for kind in mesh_cases.KINDS), ("blocks", 3)]:
        rows = [_row(mesh_cases.blurred(kind, seed, ndim=ndim)) for seed in FRESH_SEEDS]
        tikhonov, tv, change, coverage = np.transpose(rows)
        ratios = (f"{each:.2f}" for each in (stats.gmean(tikhonov), tikhonov.max(), stats.gmean(tv)))
        shares = f"{change.max():.2%}", f"{coverage.mean():.0%}", f"{coverage.min():.0%}"
        table.add(kind + ", on tetrahedra" * (ndim == 3), *ratios, *shares)


def times() -> None:
    table = Table("Model", "Points", "Readings", "First call", "Later", "With error bars")
    for count, readings in ((400, 300), (1200, 800), (5000, 500), (20_000, None)):
        case = mesh_cases.blurred("blocks", FRESH_SEEDS[0], count, readings=readings or 1)
        direct = case.truth + 0.05 * np.random.default_rng(0).normal(size=len(case.truth))
        forward, data = (case.matrix, case.data) if readings else (lambda u: u, direct)
        solve = functools.partial(js.reconstruct, forward, data, 0 * case.truth, mesh=case.mesh)
        seconds = [timed(functools.partial(solve, uncertainty=each))[1] for each in (False, False, True)]
        table.add(
            "Blur" if readings else "None", f"{len(direct):,}", f"{len(data):,}", *map(duration, seconds)
        )


def _energy(mesh: js.Mesh, k: jax.Array) -> jax.Array:
    return (js.solve_elliptic(k, 1.0, mesh=mesh) ** 2).sum()


def elements() -> None:
    """Each call has a new conductivity, so that none finds its factors kept."""
    table = Table("Points", "Cells", "Ours", "Over SciPy's defaults", "Over its symmetric mode")
    for count, ndim in ((2_000, 2), (20_000, 2), (2_000, 3), (20_000, 3)):
        mesh, rng = mesh_cases.graded(count, ndim), np.random.default_rng(0)
        gradient, free = mesh_cases.gradient(mesh), np.setdiff1d(mesh.cells, mesh.boundary)
        matrix = gradient.T @ sparse.diags_array(np.repeat(mesh.sizes, ndim)) @ gradient
        ours, k = jax.jit(jax.value_and_grad(functools.partial(_energy, mesh))), np.ones(len(mesh.points))

        def theirs(matrix: sparse.csc_array, **options: object) -> np.ndarray:
            factors = splu(matrix, **options)
            return factors.solve(factors.solve(np.ones(matrix.shape[0])))

        jobs: dict[str, Any] = {
            "ours": lambda: ours(jnp.asarray(k + rng.uniform())),  # noqa: B023
            "default": functools.partial(theirs, inner := sparse.csc_array(matrix[free][:, free])),
            "symmetric": functools.partial(theirs, inner, **_SYMMETRIC),
        }
        seconds = median_seconds(jobs, rounds=7 if ndim == 2 else 1, repeats=3)
        ratios = (f"{seconds['ours'] / seconds[name]:.2f}" for name in ("default", "symmetric"))
        table.add(
            f"{len(k):,}", "triangles" if ndim == 2 else "tetrahedra", duration(seconds["ours"]), *ratios
        )
