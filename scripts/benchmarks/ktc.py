"""The water tank of the Kuopio Tomography Challenge 2023, in the folder that KTC_2023 names.

The data are at doi:10.5281/zenodo.10986692. The folder holds Mesh_sparse.mat, Mesh_dense.mat and ref.mat, and
each `dataN.mat` in it is scored against its `trueN.mat`.
"""

import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from matplotlib.path import Path as Polygon
from matplotlib.tri import LinearTriInterpolator, Triangulation
from scipy import io, linalg, ndimage

import jaxstable as js

from .mesh_cases import reweighted
from .report import Table, duration, version
from .timing import median_seconds, timed

WATER, RADIUS, LEVELS = 0.793, 0.115, range(1, 8)
FRESH_SEEDS = range(100, 104)

_GAINS = (1, 1.4, 2, 2.8, 4)
_MIDDLES = (np.arange(256) + 0.5) / 128 * RADIUS - RADIUS
PIXELS = np.stack(np.meshgrid(_MIDDLES, -_MIDDLES))


class Target(NamedTuple):
    data: np.ndarray
    classes: np.ndarray  # 1 is resistive, and 2 conductive


def _read(name: str) -> dict[str, Any]:
    if not (folder := os.environ.get("KTC_2023")):
        raise SystemExit(__doc__)
    return io.loadmat(Path(folder) / name)


def _model(name: str) -> js.ElectrodeModel:
    file, empty = _read(name), _read("ref.mat")
    return js.ElectrodeModel(
        js.Mesh(file["g"], file["H"]), file["elfaces"][0], empty["Injref"].T, empty["Mpat"].T
    )


def _measured(model: js.ElectrodeModel) -> list[Target]:
    water, empty = np.asarray(model(WATER)), _read("ref.mat")["Uelref"]
    return [
        Target(
            water + (_read(path.name)["Uel"] - empty).reshape(water.shape),
            _read(path.name.replace("data", "true"))["truth"],
        )
        for path in sorted(Path(os.environ["KTC_2023"]).glob("data*.mat"))
    ]


def _outline(rng: np.random.Generator) -> np.ndarray:
    """An ellipse, a polygon or a star."""
    kind, corners = rng.integers(3), rng.integers(3, 6)
    angles = (
        2
        * np.pi
        * (np.arange(90) / 90 if kind else (np.arange(corners) + rng.uniform(-0.15, 0.15, corners)) / corners)
    )
    z = (1.2, 1, 1 + 0.3 * np.cos(corners * angles))[kind] * (
        np.cos(angles) + 1j * rng.uniform(0.55, 1) * np.sin(angles)
    )
    z = z * rng.uniform(0.015, 0.04) * np.exp(1j * rng.uniform(0, 7)) + rng.uniform(-0.08, 0.08, 2) @ [1, 1j]
    return np.c_[z.real, z.imag]


def _simulated(model: js.ElectrodeModel, seed: int) -> Target:
    """One to four bodies, on the dense mesh, with other contacts and water than the empty tank has."""
    rng, fine = np.random.default_rng(seed), _model("Mesh_dense.mat")
    centres, classes = fine.mesh.points[fine.mesh.cells].mean(axis=1), np.zeros((256, 256), int)
    k, left = np.full(len(centres), WATER), rng.integers(1, 5)
    while left:
        body = Polygon(outline := _outline(rng))
        is_inside = body.contains_points(PIXELS.reshape(2, -1).T).reshape(classes.shape)
        if (
            np.hypot(*outline.T).max() < 0.1
            and not classes[ndimage.binary_dilation(is_inside, iterations=10)].any()
        ):
            classes[is_inside] = kind = rng.integers(1, 3)
            k[body.contains_points(centres)], left = (1e-3, rng.uniform(5, 30))[kind - 1], left - 1
    seen = np.asarray(fine(k * (1 + 0.01 * rng.normal()), 1e-5 * np.exp(rng.normal(size=32) / 2)))
    noise = rng.standard_t(3, seen.shape) * (7e-4 + 8e-4 * np.abs(seen))
    return Target(np.asarray(seen - fine(WATER, 1e-5) + model(WATER)) + noise, classes)


def _at_level(model: js.ElectrodeModel, data: np.ndarray, level: int) -> np.ndarray:
    patterns, measurements = (
        np.any(each[:, : 2 * level - 2], axis=1) for each in (model.currents, model.measurements)
    )
    return np.where(patterns[:, None] | measurements, np.nan, data)


def _similarity(a: np.ndarray, b: np.ndarray) -> float:
    """SSIM under the challenge's window."""
    distances = np.subtract.outer(np.arange(256), np.arange(256))
    window = np.exp(-((distances / 80) ** 2) / 2) * (np.abs(distances) <= 160)
    window /= window.sum(axis=1, keepdims=True)
    x, y, both = (window @ each @ window.T for each in (a, b, a & b))
    means = (2 * x * y + 1e-4) / (x * x + y * y + 1e-4)
    return float(np.mean(means * (2 * (both - x * y) + 9e-4) / (x - x * x + y - y * y + 9e-4)))


def _score(mesh: js.Mesh, contrast: np.ndarray, target: Target) -> float:
    """`contrast` is log(k / water)."""
    picture = LinearTriInterpolator(
        Triangulation(mesh.points[:, 0], mesh.points[:, 1], mesh.cells), contrast
    )(*PIXELS).filled(0)
    return (
        _similarity(picture < -1, target.classes == 1) + _similarity(picture > 1, target.classes == 2)
    ) / 2


def _ours(model: js.ElectrodeModel, data: np.ndarray) -> np.ndarray:
    init = np.full(len(model.mesh.points), WATER)
    return np.log(np.asarray(js.reconstruct(model, data, init, link="log", mesh=model.mesh).value) / WATER)


@jax.jit
def _linearised(model: js.ElectrodeModel, u: jax.Array) -> tuple[jax.Array, jax.Array]:
    return jax.jacfwd(lambda u: (model(WATER * jnp.exp(u)).ravel(),) * 2, has_aux=True)(u)


def _gauss_newton(
    model: js.ElectrodeModel, data: np.ndarray, u: np.ndarray, weight: float, sweeps: int
) -> np.ndarray:
    """One step under total variation, with so many reweightings."""
    slope, fit = (np.asarray(each)[~np.isnan(data).ravel()] for each in _linearised(model, u))
    gram, right, new = slope.T @ slope, (data[~np.isnan(data)] - fit + slope @ u) @ slope, u
    for _ in range(sweeps):
        new = linalg.cho_solve(linalg.cho_factor(gram + weight * reweighted(model.mesh, new, 0.3)), right)
    return u + (new - u) / max(np.abs(new - u).max() / 2, 1)


def _total_variation(model: js.ElectrodeModel, data: np.ndarray) -> Iterator[np.ndarray]:
    u = np.zeros(len(model.mesh.points))
    for number, weight in enumerate(np.logspace(-2, -4.5, 6)):
        for _ in range(2 if number else 4):
            u = _gauss_newton(model, data, u, weight, 4)
        yield u


def _pyeit(model: js.ElectrodeModel, level: int) -> Iterator[Any]:
    """Its one-step solver for each weight, from the data's change to the contrast at the points."""
    from pyeit.eit.interp2d import sim2pts
    from pyeit.eit.jac import JAC
    from pyeit.eit.protocol import PyEITProtocol
    from pyeit.mesh import PyEITMesh

    mesh, is_kept = model.mesh, ~np.isnan(_at_level(model, np.zeros((76, 31)), level))
    currents, weights = (
        np.asarray(model.currents)[is_kept.any(axis=1)],
        np.asarray(model.measurements)[is_kept.any(axis=0)],
    )
    middles = RADIUS * np.exp(1j * np.radians(90 + 11.25 * np.arange(32)))
    places = np.abs(mesh.points @ [1, 1j] - middles[:, None]).argmin(axis=1)
    drives, reads = (np.c_[each.argmax(axis=1), each.argmin(axis=1)] for each in (currents, weights))
    protocol = PyEITProtocol(drives, np.stack([reads] * len(drives)), np.ones(is_kept.sum(), bool))
    is_clockwise = np.linalg.det(mesh.points[mesh.cells[:, 1:]] - mesh.points[mesh.cells[:, :1]]) < 0
    cells = np.where(is_clockwise[:, None], mesh.cells[:, ::-1], mesh.cells)
    solver = JAC(PyEITMesh(np.array(mesh.points), cells, WATER, places, len(mesh.points) - 1), protocol)
    for weight in (1e-3, 1e-2, 1e-1):
        solver.setup(p=0.5, lamb=weight, method="kotre", perm=WATER)

        def solve(change: np.ndarray) -> np.ndarray:
            per_current = change[is_kept].reshape(len(drives), -1) / currents.max(axis=1, keepdims=True)
            return (
                sim2pts(mesh.points, cells, solver.solve(per_current.ravel(), 0 * per_current.ravel()))
                / WATER
            )

        yield solve


def _peer(model: js.ElectrodeModel, targets: list[Target], level: int) -> np.ndarray:
    """pyEIT's score for each setting and target. A gain on its linear picture moves the cut."""
    changes = [each.data - np.asarray(model(WATER)) for each in targets]
    pairs, rows = list(zip(changes, targets, strict=True)), []
    for solve in _pyeit(model, level) if version("pyeit") else ():
        rows += [[_score(model.mesh, gain * solve(own), each) for own, each in pairs] for gain in _GAINS]
    return np.array(rows or [[np.nan]])


def _scores(model: js.ElectrodeModel, targets: list[Target]) -> None:
    peers = np.array([_peer(model, targets, level) for level in LEVELS])
    table, rows, mesh = (
        Table("Level", "Readings", "Ours", "TV", "pyEIT", "pyEIT, one setting"),
        [],
        model.mesh,
    )
    for level, peer in zip(LEVELS, peers, strict=True):
        pairs = [(_at_level(model, each.data, level), each) for each in targets]
        with warnings.catch_warnings(action="ignore"):
            ours = [_score(mesh, _ours(model, data), target) for data, target in pairs]
        tuned = [
            max(_score(mesh, u, target) for u in _total_variation(model, data)) for data, target in pairs
        ]
        scores = ours, tuned, peer.max(axis=0), peer[peers.mean(axis=(0, 2)).argmax()]
        rows.append([np.mean(each) for each in scores])
        table.add(
            level, f"{np.count_nonzero(~np.isnan(pairs[0][0])):,}", *(f"{each:.3f}" for each in rows[-1])
        )
    table.add("Mean", "", *(f"{each:.3f}" for each in np.mean(rows, axis=0)))


def main() -> None:
    model = _model("Mesh_sparse.mat")
    _scores(model, _measured(model))


def simulated() -> None:
    model = _model("Mesh_sparse.mat")
    _scores(model, [_simulated(model, seed) for seed in FRESH_SEEDS])


def cost() -> None:
    model = _model("Mesh_sparse.mat")
    targets, zeros = _measured(model), np.zeros(len(model.mesh.points))
    with warnings.catch_warnings(action="ignore"):
        first, *later = (timed(lambda: _ours(model, each.data))[1] for each in [targets[0], *targets])  # noqa: B023
    step = median_seconds({"": lambda: _gauss_newton(model, targets[0].data, zeros, 1e-3, 1)}, 3)[""]
    times = {"First call": first, "Later calls": float(np.mean(later)), "The slowest of those": max(later)}
    if version("pyeit"):
        times["pyEIT, with its weight given"] = timed(lambda: next(_pyeit(model, 1))(targets[0].data))[1]
    table = Table("", "Time", "Gauss–Newton steps")
    for name, seconds in times.items():
        table.add(name, duration(seconds), f"{seconds / step:.0f}")
