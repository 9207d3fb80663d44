"""`reconstruct` on meshes."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from benchmarks import mesh_cases
from benchmarks.mesh_cases import blurred, graded, renumbered
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot
from scipy import sparse, stats
from scipy.spatial import Delaunay

import jaxstable as js
from jaxstable.model._on_mesh import as_prior
from jaxstable.selection.meshes import _system
from jaxstable.selection.meshes._priors import FAMILIES, Prior
from jaxstable.selection.meshes._readings import Whitening
from jaxstable.spaces._geometry import Geometry

case_of = functools.cache(lambda kind, ndim=2: blurred(kind, 1, 400, ndim, readings=300))
CASE = case_of("blocks")


def solved(case=CASE, data=None, **options):
    data = case.data if data is None else data
    return js.reconstruct(case.matrix, data, 0 * case.truth, mesh=case.mesh, **options)


@functools.cache
def usual():
    return solved(uncertainty=True)


def prior_of(family, **settings):
    own = family.defaults._replace(**{"scale": family.knee, "weight": 3.0} | settings)
    return Prior(family, own, {"background": 4.0} if family.name == "edges" else {})


def energy(prior, mesh, function):
    parts, u = prior.parts(Geometry(mesh)), function(*mesh.points.T)
    return sum(part.energy(part.squares(part.matrix @ u)) for part in parts)


@pytest.mark.parametrize("family", FAMILIES[:3] + FAMILIES[4:5], ids=lambda each: each.label)
def test_a_prior_expects_the_same_on_a_refined_mesh_and_in_other_units(family):
    def wave(x, y):
        return np.cos(np.pi * x) * np.cos(2 * np.pi * y)

    def bent(grading):  # its cells keep their shapes, so that its Laplacian is consistent
        return js.Mesh((np.indices((81, 81)).reshape(2, -1).T / 80) ** grading, cells)

    corners = np.arange(81 * 81).reshape(81, 81)[:-1, :-1].reshape(-1, 1)
    cells = np.r_[corners + np.array([0, 1, 82]), corners + np.array([0, 81, 82])]
    plain, refined = (energy(prior_of(family), bent(each), wave) for each in (1, 1.7))
    assert refined == pytest.approx(plain, rel=0.02)
    larger = js.Mesh(1e3 * bent(1).points, cells)
    assert energy(prior_of(family), larger, lambda x, y: wave(x / 1e3, y / 1e3)) == pytest.approx(plain)


@pytest.mark.parametrize("ndim", [2, 3])
def test_the_curvature_is_zero_on_a_plane_and_adds_up_to_a_fold(ndim):
    mesh = graded(9**ndim, ndim, grading=1)
    matrix, sizes, _ = Geometry(mesh).curvature
    np.testing.assert_allclose(matrix @ mesh.points, 0, atol=1e-8)
    two = js.Mesh(
        np.r_[np.zeros((1, ndim)), np.eye(ndim), -np.eye(1, ndim)],
        [range(ndim + 1), [0, *range(2, ndim + 2)]],
    )
    matrix, sizes, _ = Geometry(two).curvature
    side, facet = two.sizes.sum() ** (1 / ndim), 1 / (ndim - 1)
    assert sizes @ abs(matrix @ abs(two.points[:, 0])) == pytest.approx(2 * facet * side ** (2 - ndim))


@pytest.mark.parametrize(("number", "alpha"), [(0, 1.0), (0, 1.4), (1, 0.6), (3, 2.0), (5, 1.0)])
def test_the_prior_in_jax_is_the_one_that_the_solver_uses(number, alpha):
    prior, mesh = prior_of(FAMILIES[number], alpha=alpha), graded(36)
    u, parts = np.random.default_rng(0).normal(size=36), prior.parts(Geometry(mesh))
    own = as_prior(parts, jnp.zeros(36))
    assert own.log_prob(0 * u) - own.log_prob(u) == pytest.approx(energy(prior, mesh, lambda *_: u), rel=1e-6)
    slope = sum(
        part.matrix.T @ (part.precisions(part.squares(part.matrix @ u)) * (part.matrix @ u)) for part in parts
    )
    np.testing.assert_allclose(-jax.grad(own.log_prob)(u), slope, rtol=1e-5, atol=1e-8 * abs(slope).max())


@given(st.integers(0, 2**31), st.sampled_from([5, 40, 90]), st.sampled_from([3, 40]))
def test_whitened_readings_keep_the_misfit_in_fewer_rows(seed, count, rank):
    rng = np.random.default_rng(seed)
    matrix, (point, u) = (
        rng.normal(size=(count, rank)) @ rng.normal(size=(rank, 40)),
        rng.normal(size=(2, 40)),
    )
    weights, residuals = rng.uniform(size=count) * (np.arange(count) > 0), rng.normal(size=count)
    found = Whitening(matrix, weights).readings(point, residuals)
    assert len(found.targets) == min(count - 1, rank)
    misfit = weights @ (residuals - matrix @ (u - point)) ** 2
    assert (found.errors(u) ** 2).sum() + found.rest == pytest.approx(misfit, rel=1e-5)


@pytest.mark.parametrize("kind", [_system._AmongReadings, _system._Dense, _system._Iterative])
def test_each_system_agrees_with_dense_algebra(kind):
    rng, on = np.random.default_rng(0), Geometry(graded(400))
    readings = Whitening(30 * CASE.matrix, np.ones(300)).readings(np.zeros(400), CASE.data)
    root = sparse.block_diag([sparse.vstack([on.gradient.matrix / 30, on.values.matrix / 9]), [[1.0]]], "csr")
    rows, prior = np.c_[readings.rows, readings.constant], (root.T @ root).toarray()
    system, whole, pulls = kind(readings, root), rows.T @ rows + prior, rng.normal(size=401)
    exact, rel = (
        np.linalg.solve(whole, rows.T @ readings.targets + pulls),
        0.05 if kind is _system._Iterative else 1e-6,
    )
    np.testing.assert_allclose(system.solve(readings.targets, pulls), exact, atol=rel / 5 * abs(exact).max())
    assert system.freedom() == pytest.approx(np.linalg.solve(whole, rows.T @ rows).trace(), rel=rel)
    assert system.log_gain() == pytest.approx(
        np.linalg.slogdet(whole)[1] - np.linalg.slogdet(prior)[1], rel=rel
    )
    values = np.c_[np.eye(400), np.ones(400)]
    np.testing.assert_allclose(
        system.draws(400, rng).var(axis=0), np.diag(values @ np.linalg.solve(whole, values.T)), rtol=0.35
    )


def test_a_fields_evidence_and_mode_are_those_of_its_gaussian():
    case, length = case_of("smooth"), 0.3
    options = {"scale": 0.5, "weight": 1.0, "order": 2, "components": {"length": length}, "noise": "gaussian"}
    found, sizes = solved(case, **options), case.mesh.point_sizes
    root = np.diag(sizes) + length**2 * mesh_cases.stiffness(case.mesh)
    covariance = np.linalg.inv(root / sizes @ root / (2 * 0.5**2 * length**2)) + (4 * 0.5) ** 2
    law = stats.multivariate_normal(
        cov=case.matrix @ covariance @ case.matrix.T + found.noise_std**2 * np.eye(300)
    )
    assert found.log_evidence == pytest.approx(law.logpdf(case.data), abs=1)
    np.testing.assert_allclose(
        found.value, covariance @ case.matrix.T @ np.linalg.solve(law.cov, case.data), atol=2e-3
    )


@pytest.mark.parametrize(
    ("kind", "ndim", "name", "most"),
    [
        ("blocks", 2, "edges", 0.85),
        ("layers", 2, "edges", 0.85),
        ("smooth", 2, "smooth", 1.25),
        ("spikes", 2, "spikes", 0.5),
        ("layers", 3, "edges", 0.85),
    ],
)
def test_it_finds_the_kind_of_scene_and_rivals_tuned_tikhonov(kind, ndim, name, most):
    found = solved(case := case_of(kind, ndim), uncertainty=True)
    assert (found.prior, bool(found.converged)) == (name, True)
    assert case.error(found.value) < most * min(map(case.error, mesh_cases.tikhonov(case)))
    assert found.noise_std == pytest.approx(case.noise_std, rel=0.25)
    assert np.mean((found.uncertainty.lower <= case.truth) & (case.truth <= found.uncertainty.upper)) > 0.8


def test_renumbering_and_units_change_nothing():
    mesh, order = renumbered(CASE.mesh)
    other = CASE._replace(
        mesh=js.Mesh(1e3 * mesh.points + 7, mesh.cells), matrix=1e-6 * CASE.matrix[:, order]
    )
    np.testing.assert_allclose(
        solved(other, 1e2 * CASE.data + 5).value / 1e8 - 0.05, usual().value[order], atol=0.02
    )


def test_the_estimate_is_a_mode_of_its_posterior():
    found = usual()
    better = js.find_map(found.posterior, found.value, start="init")
    assert better.log_prob - found.posterior.log_prob(found.value) < 1
    assert np.linalg.norm(better.value - found.value) < 0.03 * np.linalg.norm(found.value)


def test_the_settings_repeat_it_under_jit_and_vmap_and_from_a_file(tmp_path):
    usual().save(tmp_path / "mesh.npz")
    settings = js.load(tmp_path / "mesh.npz").settings
    np.testing.assert_array_equal(solved(**settings).value, usual().value)
    batch = jax.jit(jax.vmap(lambda data: solved(data=data, **settings).value))(
        np.stack([CASE.data, -CASE.data])
    )
    np.testing.assert_allclose(batch, [usual().value, -usual().value], atol=1e-6)
    with pytest.raises(ValueError, match="cannot choose scale, weight, noise_std"):
        jax.jit(lambda data: solved(data=data).value)(CASE.data)


@pytest.mark.slow
def test_derivatives_in_the_data_and_the_scale():
    case, settings = (
        blurred("smooth", 1, 64, readings=50),
        {"prior": "smooth", "weight": 1.0, "noise_std": 0.01},
    )

    def total(data, scale):
        return solved(case, data, scale=scale, **settings).value @ case.truth

    step, slopes = 1e-4 * np.cos(np.arange(50)), jax.grad(total, (0, 1))(case.data, 0.2)
    expected = (total(case.data + step, 0.2001) - total(case.data - step, 0.1999)) / 2
    assert slopes[0] @ step + 1e-4 * slopes[1] == pytest.approx(float(expected), rel=1e-3)


@pytest.mark.parametrize(("size", "stride"), [(1, 10), (100, 100)])
def test_outliers_do_no_harm(size, stride):
    data = CASE.data.copy()
    data[::stride] += size * np.random.default_rng(0).normal(size=300 // stride)
    found = solved(data=data)
    assert found.noise.outliers
    assert CASE.error(found.value) < 1.5 * CASE.error(usual().value)


def test_noise_that_grows_with_the_signal_is_found():
    case = CASE._replace(truth=2000 * (CASE.truth - CASE.truth.min()) ** 3 + 1)
    found = solved(case, case.matrix @ case.truth * (1 + 0.05 * np.random.default_rng(0).normal(size=300)))
    assert found.noise.relative == pytest.approx(0.05, rel=0.3)
    assert case.error(found.value) < 0.15


@pytest.mark.parametrize(
    "options",
    [
        {"bounds": (CASE.truth.min(), CASE.truth.max())},
        {"noise_std": np.full(300, CASE.noise_std)},
        {"alpha": 1.5},
        {"alpha": 2.0},
        {"weight": 30.0},
        {"scale": 0.3},
        {"tv_weight": 100.0},
        {"prior": ["spikes", "edges"]},
    ],
    ids=lambda each: next(iter(each)),
)
def test_what_is_given_stays(options):
    found, (name, value) = solved(**options), *options.items()
    assert CASE.error(found.value) < 1.3 * CASE.error(usual().value)
    if name == "bounds":
        assert value[0] <= found.value.min() < found.value.max() <= value[1]
    else:
        np.testing.assert_equal(found.settings[name], "edges" if name == "prior" else value)


@pytest.mark.parametrize("noise", [0.02, 0.1])
def test_direct_readings_are_denoised(noise):
    data = CASE.truth + noise * np.random.default_rng(0).normal(size=400)
    found = js.reconstruct(lambda u: u, data, 0 * data, mesh=CASE.mesh)
    assert CASE.error(found.value) < 0.85 * CASE.error(data)


def test_constant_data_and_single_precision():
    np.testing.assert_allclose(solved(data=np.full(300, 2.0)).value, 2, atol=1e-4)
    found = js.reconstruct(np.float32(CASE.matrix), CASE.data, np.zeros(400, np.float32), mesh=CASE.mesh)
    assert found.value.dtype == found.resolution.dtype == np.float32
    np.testing.assert_allclose(found.value, usual().value, atol=0.03)


def test_a_large_background_changes_nothing():
    gains = np.linspace(1, 2, 300)[:, None]
    case = CASE._replace(matrix=gains * CASE.matrix, data=gains[:, 0] * CASE.data)
    raised = solved(case, case.data + 1e6 * gains[:, 0])
    assert case.error(raised.value - 1e6) == pytest.approx(case.error(solved(case).value), rel=0.15)


def test_a_part_that_no_reading_sees_is_named():
    is_left = CASE.matrix @ CASE.mesh.points[:, 0] < 0.45
    with pytest.warns(js.ModelWarning, match="do not reach"):
        found = solved(data=np.where(is_left, CASE.data, np.nan), uncertainty=True)
    x = CASE.mesh.points[:, 0]
    assert found.resolution[x > 0.9].max() < 0.2 < 0.6 < found.resolution[x < 0.3].min()


def test_a_model_too_large_to_store_is_solved_by_its_products(monkeypatch):
    monkeypatch.setattr("jaxstable.restoration.mesh._linear._FEW", 0)
    monkeypatch.setattr(_system, "_MOST_DENSE", 0)
    assert CASE.error(solved(prior="edges").value) < 1.2 * CASE.error(usual().value)


TANK = js.problems.impedance(rings=10)


def assert_shows_both_bodies(k):
    classes = [np.digitize(np.log(each), [-1, 1]) for each in (k, TANK.truth)]
    assert np.average(classes[0] == classes[1], weights=TANK.mesh.point_sizes) > 0.94


@pytest.mark.parametrize("level", [1, 30])
def test_impedance_tomography_from_any_level(level):
    forward, data = TANK.likelihood.forward, TANK.likelihood.data
    found = js.reconstruct(forward, data, level * TANK.init, link="log")
    assert_shows_both_bodies(found.value)
    radii = np.linalg.norm(TANK.mesh.points, axis=1)
    assert found.resolution[radii < 0.3].mean() < found.resolution[radii > 0.9].mean()
    again = functools.partial(js.reconstruct, forward, init=level * TANK.init, link="log", mesh=TANK.mesh)
    np.testing.assert_allclose(
        jax.jit(lambda y: again(y, **found.settings).value)(data), found.value, rtol=1e-3
    )


def test_contact_impedances_are_found_beside_the_conductivity():
    model, rng = TANK.likelihood.forward, np.random.default_rng(0)
    contacts = 0.03 * np.exp(rng.normal(size=16) / 2)
    data = model(TANK.truth, contacts) + 5e-4 * rng.normal(size=(16, 16))
    init = {"k": TANK.init, "z": js.Parameter(np.full(16, 0.01), bounds=(1e-4, 1))}
    found = js.reconstruct(lambda v: model(v["k"], v["z"]), data, init, link="log", mesh=TANK.mesh)
    np.testing.assert_allclose(found.value["z"], contacts, rtol=0.15)
    assert_shows_both_bodies(found.value["k"])


@pytest.mark.slow
def test_two_fields_on_a_mesh():
    other, rng = case_of("smooth"), np.random.default_rng(0)

    def forward(v):
        return jnp.concatenate([CASE.matrix @ (v["a"] + v["b"]), CASE.matrix @ (v["a"] - v["b"])])

    data = forward({"a": CASE.truth, "b": other.truth}) + 0.01 * rng.normal(size=600)
    init, priors = dict.fromkeys("ab", np.zeros(400)), {"a": "edges", "b": "smooth"}
    found = js.reconstruct(forward, data, init, prior=priors, mesh=CASE.mesh, uncertainty=True)
    assert max(CASE.error(found.value["a"]), other.error(found.value["b"])) < 0.15
    assert found.uncertainty["a"].std.max() < 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"init": np.zeros(399)}, "each of the mesh's 400 points"),
        ({"init": np.zeros(400, complex)}, "no complex unknown"),
        ({"mesh": CASE.mesh.points}, "must be a Mesh"),
        ({"spacing": 2.0}, "no spacing"),
        ({"prior": "texture"}, "on a mesh, prior must be one of"),
        ({"order": 2}, "does not take these settings"),
        ({"components": {"steps": 1.0}}, "components must be a dict with"),
        ({"correlation": 0.5}, "for a signal"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        js.reconstruct(CASE.matrix, CASE.data, **{"init": np.zeros(400), "mesh": CASE.mesh} | options)


def test_plots_of_a_result_and_of_a_cut_through_tetrahedra():
    mean, _, line = js.plot.uncertainty(usual(), CASE.mesh, truth=CASE.mesh.points @ [1, 2], at=0.25)
    np.testing.assert_allclose(mean.collections[0].get_array(), usual().uncertainty.mean)
    x, y = line.lines[0].get_data()
    np.testing.assert_allclose(y, x + 0.5)
    cube, half = graded(125, 3), Delaunay(CASE.mesh.points[:200]).simplices
    for height in (0, 0.4, 1):
        shown = js.plot.field(cube.points @ [1, 2, 3], mesh=cube, plane=height)
        corners = np.array([each.vertices for each in shown.get_paths()])
        assert abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / 2 == pytest.approx(1)
        assert (shown.get_array().min(), shown.get_array().max()) == pytest.approx(
            (3 * height, 3 * height + 3)
        )
    js.plot.uncertainty(usual(), js.Mesh(np.tile(CASE.mesh.points[:200], (2, 1)), np.r_[half, half + 200]))
    assert len(js.plot.reconstruction(TANK, TANK.init)) == 3
    with pytest.raises(ValueError, match="On a mesh, give that too"):
        js.plot.field(CASE.truth)
    pyplot.close("all")
