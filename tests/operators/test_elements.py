"""Meshes, the elliptic equation on them, and the electrode model."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from benchmarks.mesh_cases import graded, renumbered
from hypothesis import given
from hypothesis import strategies as st
from jax.test_util import check_grads

import jaxstable as js
from jaxstable.operators import _electrodes, _elements
from jaxstable.problems._impedance import _tank

SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1.0]]), np.array([[0, 1, 2], [0, 2, 3]])
MESHES = {2: graded(64), 3: graded(125, 3)}


def side(mesh, end):
    return mesh.boundary[(mesh.points[mesh.boundary, 0] == end).all(axis=1)]


@pytest.mark.parametrize(
    ("points", "cells", "message"),
    [
        (SQUARE[0], [[0, 1, 2], [0, 2, 7]], "index 7, which is out of range"),
        (SQUARE[0], [[0, 1, 2], [0, 2, -1]], "index -1, which is out of range"),
        (SQUARE[0], SQUARE[1] + 1, "count from 1"),
        (SQUARE[0], SQUARE[1] + 0.5, "whole numbers"),
        (SQUARE[0], SQUARE[1][:1], "unused, in no cell. The first is point 3"),
        ([*SQUARE[0], [2, 0]], [*SQUARE[1], [0, 1, 4]], "flat.*cell 2"),
        (SQUARE[0], [*SQUARE[1], [0, 1, 1]], "flat"),
        (SQUARE[0], [*SQUARE[1], [2, 1, 0]], "listed twice"),
        (SQUARE[0], [[0, 1, 2, 3]], "Split other cells"),
        (np.c_[SQUARE[0], np.zeros(4)], [[0, 1, 2, 3]], "quadrilateral"),
        (SQUARE[0][SQUARE[1].ravel()], [[0, 1, 2], [3, 4, 5]], "Merge equal points"),
        (SQUARE[0].T, SQUARE[1], "Transpose"),
        (SQUARE[0] * np.nan, SQUARE[1], "finite"),
        (SQUARE[0], np.zeros((0, 3)), "cells must have a row"),
    ],
)
def test_a_bad_mesh_names_its_fault(points, cells, message):
    with pytest.raises(ValueError, match=message):
        js.Mesh(points, cells)


def test_a_mesh_owns_its_arrays_and_compares_by_them():
    points, cells = SQUARE[0].copy(), SQUARE[1].astype(float)
    mesh = js.Mesh(points, cells)
    points[0] = 9
    assert mesh == js.Mesh(*SQUARE) != js.Mesh(2 * SQUARE[0], cells)
    assert jax.jit(lambda mesh, x: x * mesh.sizes.sum())(mesh, 2.0) == 2
    with pytest.raises(ValueError, match="read-only"):
        mesh.points[0] = 9


@given(st.integers(0, 2**31), st.sampled_from([2, 3]))
def test_sizes_and_gradients_are_those_of_the_unit_box_in_any_order_and_place(seed, ndim):
    rng, mesh = np.random.default_rng(seed), renumbered(MESHES[ndim], seed)[0]
    slope, turn = rng.normal(size=ndim), np.linalg.qr(rng.normal(size=(3, 3)))[0][:ndim]
    turned = js.Mesh(mesh.points @ turn + rng.normal(size=3), mesh.cells)
    assert turned.sizes.sum() == pytest.approx(1)
    u = mesh.points @ slope
    assert turned.point_sizes @ u == pytest.approx(slope.sum() / 2)
    assert np.isin(mesh.points[turned.boundary].mean(axis=1), (0, 1)).any(axis=1).all()
    lengths = np.linalg.norm(turned._gradients @ u[mesh.cells][..., None], axis=1)
    np.testing.assert_allclose(lengths, np.linalg.norm(slope))


@pytest.mark.parametrize(("ndim", "sides"), [(2, (17, 33)), (3, (8, 15))])
def test_second_order_on_a_manufactured_solution_with_both_kinds_of_boundary(ndim, sides):
    def error(count):
        mesh = graded(count**ndim, ndim, grading=1.2)
        x, y = mesh.points.T[:2]
        u, k = np.sin(x) * np.exp(y), np.exp(x)
        rest = mesh.boundary[(mesh.points[mesh.boundary, 0] < 1).any(axis=1)]
        flux = k * np.cos(x) * np.exp(y)
        found = js.solve_elliptic(k, -flux, mesh=mesh, dirichlet=(rest, u), neumann=(side(mesh, 1), flux))
        return np.sqrt(mesh.point_sizes @ (found - u) ** 2)

    assert np.log2(error(sides[0]) / error(sides[1])) == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize("ndim", [2, 3])
def test_a_bar_with_a_flux_is_exact_for_several_problems_at_once(ndim):
    mesh, fluxes, ends = MESHES[ndim], np.array([[1.0], [-3]]), np.array([[0.5], [2]])
    x = mesh.points[:, 0]
    found = js.solve_elliptic(
        2, 0, mesh=mesh, dirichlet=(1 * (x == 0), ends), neumann=(side(mesh, 1), fluxes)
    )
    np.testing.assert_allclose(found, ends + fluxes * x / 2, atol=1e-12)


def test_the_boundary_is_zero_by_default_and_sources_may_be_in_cells():
    mesh = graded(41**2, grading=1)
    found = js.solve_elliptic(np.ones(len(mesh.cells)), np.ones(len(mesh.cells)), mesh=mesh)
    assert found.max() == pytest.approx(0.07367, abs=2e-4)
    assert not found[mesh.boundary].any()
    x, walls = mesh.points[:, 0], mesh.boundary[np.ptp(mesh.points[mesh.boundary, 1], axis=1) == 0]
    np.testing.assert_allclose(js.solve_elliptic(1, 2, mesh=mesh, neumann=(walls, 0)), x * (1 - x), atol=3e-4)


def test_derivatives_of_the_solve_in_all_its_numbers():
    mesh, rng = MESHES[2], np.random.default_rng(0)
    left, right = np.unique(side(mesh, 0)), side(mesh, 1)

    @jax.jit
    def solve(k, source, values, flux):
        return js.solve_elliptic(k, source, mesh=mesh, dirichlet=(left, values), neumann=(right, flux))

    arguments = [rng.uniform(1, 2, size) for size in (64, (2, 64), len(left), len(right))]
    check_grads(solve, arguments, order=2, eps=1e-5)
    batch = jax.vmap(solve, (0, None, None, None))(
        np.array([1, 3, -1])[:, None] * arguments[0], *arguments[1:]
    )
    np.testing.assert_allclose(batch[1], solve(3 * arguments[0], *arguments[1:]))
    assert np.isnan(batch[2]).any()


@pytest.mark.parametrize("jacobian", [jax.jacfwd, jax.jacrev])
def test_one_factorisation_serves_all_sources_and_the_jacobian(jacobian):
    rng, factors = np.random.default_rng(0), _elements.Elements._factors
    factors.cache_clear()
    sources = rng.normal(size=(3, 64))
    found = jacobian(lambda k: js.solve_elliptic(k, sources, mesh=MESHES[2]))(k := rng.uniform(1, 2, 64))
    np.testing.assert_allclose(found @ k, -js.solve_elliptic(k, sources, mesh=MESHES[2]), atol=1e-12)
    assert factors.cache_info().misses == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": np.ones(5)}, "each of the mesh's 4 points or of its 2 cells"),
        ({"k": -1.0}, "positive"),
        ({"source": np.ones(3)}, "source must be a number"),
        ({"source": np.ones((4, 1))}, "along its last axis"),
        ({"dirichlet": [([0], 0.0), ([1], 1.0)]}, "one pair"),
        ({"spacing": 0.1}, "either spacing"),
        ({"dirichlet": [0, 1, 2]}, "pair"),
        ({"dirichlet": ([], 0.0)}, "nothing fixes the level"),
        ({"dirichlet": ([0, 1], np.ones(3))}, "values of dirichlet"),
        ({"neumann": ([[0, 2]], 1.0)}, "no edge on the mesh's boundary"),
        ({"neumann": (js.Mesh(*SQUARE).boundary, 0.0)}, "nothing fixes the level"),
    ],
)
def test_bad_arguments_of_the_solve(options, message):
    with pytest.raises(ValueError, match=message):
        js.solve_elliptic(**{"k": 1.0, "source": 1.0, "mesh": js.Mesh(*SQUARE)} | options)


@pytest.mark.parametrize("ndim", [2, 3])
def test_a_bar_between_two_electrodes_has_its_resistance_in_series_with_theirs(ndim):
    mesh, z = MESHES[ndim], np.array([0.1, 0.3])
    model = js.ElectrodeModel(mesh, [side(mesh, 0), side(mesh, 1)], [[2, -2]], np.eye(2), contact_impedance=z)
    np.testing.assert_allclose(model(4.0), [[0.65, -0.65]])


@pytest.mark.parametrize("k", [1e-12, 1.0, 6e7])
def test_the_default_contact_is_perfect_in_any_units(k):
    model = js.ElectrodeModel(mesh := MESHES[2], [side(mesh, 0), side(mesh, 1)], [[1, -1]], [[1, -1]])
    np.testing.assert_allclose(k * model(k), 1, rtol=1e-6)


def series(count, z, inner, terms=400):
    """The resistances of the unit disc around one of radius 1/2, by Galerkin's method on Fourier's series."""
    n, contrast = np.arange(1, terms), (1 - inner) / (1 + inner)
    gains = np.pi * n * (1 - contrast / 4.0**n) / (1 + contrast / 4.0**n)
    nodes, weights = np.polynomial.legendre.leggauss(terms)
    matrix = np.diag(np.r_[0, gains, gains, np.zeros(count)])
    for number in range(count):
        angles = np.pi / count * (2 * number + (nodes + 1) / 2)
        waves = np.ones(terms), np.cos(np.outer(angles, n)), np.sin(np.outer(angles, n))
        drops = np.column_stack([*waves, -np.eye(count)[[number] * terms]])
        matrix += drops.T * (weights * np.pi / count / 2 / z) @ drops
    return np.linalg.pinv(matrix, 1e-12, hermitian=True)[-count:, -count:]


@pytest.mark.parametrize("inner", [1.0, 0.1, 5.0])
def test_the_voltages_of_a_disc_tend_to_those_of_its_series(inner):
    def error(rings):
        model = _tank(rings, 8)
        k = np.where(np.linalg.norm(model.mesh.points[model.mesh.cells].mean(axis=1), axis=1) < 0.5, inner, 1)
        exact = model.currents @ resistances @ model.measurements.T
        return np.abs(model(k, 0.3) - exact).max() / np.abs(exact).max()

    resistances = series(8, 0.3, inner)
    assert error(32) < min(error(16) / 2.5, 3e-3)


@given(st.integers(0, 2**31))
def test_reciprocity_and_the_scaling_of_conductivity_and_contact(seed):
    rng, model = np.random.default_rng(seed), _tank(4, 6)
    k, z = np.exp(2 * rng.normal(size=len(model.mesh.points))), np.exp(rng.normal(size=6) - 3)
    np.testing.assert_allclose(found := model(k, z), found.T, atol=1e-10)
    np.testing.assert_allclose(model(3 * k, z / 3), found / 3, atol=1e-10)
    assert (np.diag(model(k + rng.uniform(size=len(k)), z)) < np.diag(found)).all()


@pytest.mark.parametrize("most", [0, 1 << 20])
def test_derivatives_of_the_voltages_in_conductivity_and_contacts(most, monkeypatch):
    monkeypatch.setattr(_electrodes, "_MOST_SENSITIVITIES", most)
    rng, model = np.random.default_rng(0), _tank(3, 5 + bool(most))
    k, z = rng.uniform(1, 2, len(model.mesh.points)), rng.uniform(0.1, 0.2, len(model.currents))
    check_grads(model, (k, z), order=2, eps=1e-6)
    differences = np.stack([(model(k + step) - model(k - step)) / 2e-5 for step in 1e-5 * np.eye(len(k))], -1)
    for jacobian in (jax.jacfwd, jax.jacrev):
        np.testing.assert_allclose(jax.jit(jacobian(model))(k), differences, atol=1e-7)
    np.testing.assert_allclose(jax.vmap(model)(jnp.stack([k, 2 * k]))[1], model(2 * k))


def test_single_precision_keeps_its_digits_at_a_close_contact():
    model = _tank(8, 8)
    k = np.random.default_rng(0).uniform(1, 2, len(model.mesh.points))
    found = model(k.astype(np.float32), 1e-6)
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, model(k, 1e-6), atol=2e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"electrodes": [[[0, 1]]]}, "at least two"),
        ({"electrodes": [[[0, 1]], [[0, 2]]]}, r"electrodes\[1\].*no edge"),
        ({"electrodes": [[[0, 1]], [[1, 0]]]}, "twice"),
        ({"electrodes": [[0, 1], [2, 3]]}, "a row of 2 point indices"),
        ({"currents": [[1, 0]]}, "sum to zero"),
        ({"currents": [[1], [-1]]}, "Transpose"),
        ({"contact_impedance": -1}, "at least 0"),
        ({"contact_impedance": [1, 2, 3]}, "the electrodes"),
    ],
)
def test_bad_arguments_of_the_electrode_model(options, message):
    good = {"electrodes": [[[0, 1]], [[2, 3]]], "currents": [[1, -1]], "measurements": [[1, -1]]}
    with pytest.raises(ValueError, match=message):
        js.ElectrodeModel(js.Mesh(*SQUARE), **good | options)
