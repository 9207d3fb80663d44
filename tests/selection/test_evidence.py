"""The evidence and its parts, against dense algebra and SciPy."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, optimize, sparse, special, stats
from scipy.interpolate import BSpline
from scipy.sparse.linalg import aslinearoperator

from jaxstable import Noise
from jaxstable.selection.evidence import (
    _atoms,
    _bounds,
    _candidate,
    _counts,
    _fields,
    _intervals,
    _mode,
    _solution,
)
from jaxstable.selection.evidence._choice import choose
from jaxstable.selection.evidence._dictionary import Dictionary, Family
from jaxstable.selection.evidence._fields import Field
from jaxstable.selection.evidence._priors import Options
from jaxstable.selection.evidence._problem import Problem
from jaxstable.selection.evidence._recipe import Recipe
from jaxstable.selection.evidence._system import Readings, System

SEEDS = st.integers(0, 10**6)


def problem_of(matrix, data, shape=None, lower=-np.inf, places=None):
    count, nodes = matrix.shape
    places = np.arange(count) if places is None else places
    limits = np.full(nodes, lower), np.full(nodes, np.inf)
    return Problem(matrix, np.zeros(count), data, places, shape or (nodes,), *limits)


def matern(distances, smoothness, length):
    if smoothness == np.inf:
        return np.exp(-((distances / length) ** 2) / 2)
    r = np.sqrt(2 * smoothness) * distances / length + 1e-12
    return 2 ** (1 - smoothness) / special.gamma(smoothness) * r**smoothness * special.kv(smoothness, r)


@pytest.mark.parametrize("smoothness", _fields.SMOOTHNESSES)
def test_fields_have_materns_covariance(smoothness):
    points = np.indices((4, 6)).reshape(2, -1)
    expected = matern(np.linalg.norm(points[:, None] - points[..., None], axis=0), smoothness, 2.5)
    np.testing.assert_allclose(Field(smoothness, 2.5).covariance((4, 6), 1), expected, atol=1e-9)


@given(st.integers(2, 300), st.integers(2, 40))
def test_knots_are_joined_by_cubic_b_splines(nodes, spacing):
    found = _fields.interpolation((nodes,), spacing).toarray()
    count = found.shape[1]
    places = (np.arange(nodes) - (nodes - 1) / 2) / spacing + (count + 3) / 2
    expected = BSpline.design_matrix(places, np.arange(count + 4.0), 3, extrapolate=True).toarray()
    np.testing.assert_allclose(found, expected, atol=1e-12)


@given(SEEDS, st.sampled_from([np.asarray, sparse.csr_array, aslinearoperator]))
def test_atoms_norms_and_inner_products_are_those_of_their_shapes(seed, form):
    rng = np.random.default_rng(seed)
    matrix, columns = rng.normal(size=(9, 14)) * (rng.random((9, 14)) < 0.4), rng.normal(size=(14, 2))
    x = np.random.default_rng(1).uniform(0.2, 2, 14).cumsum()
    for kind, norms in _atoms.norms(form(matrix), x).items():
        shapes = _atoms.shapes(kind, np.arange(14), x)
        np.testing.assert_allclose(norms, ((matrix @ shapes) ** 2).sum(axis=0), atol=1e-9)
        np.testing.assert_allclose(_atoms.inner_products(kind, columns, x), shapes.T @ columns, atol=1e-12)


@pytest.mark.parametrize("alpha", [0.7, 1.0, 1.6])
def test_the_sizes_have_the_stable_law(alpha):
    law, x = _atoms.Law(alpha), np.array([0.3, 2.0, 15.0])
    expected = stats.levy_stable.logpdf(x, alpha, 0)
    np.testing.assert_allclose(law.excess(x**2, 2.0) + stats.norm.logpdf(x, 0, 2**0.5), expected, atol=1e-5)
    slopes = np.diff(stats.levy_stable.logpdf([x - 0.01, x + 0.01], alpha, 0), axis=0)[0] / 0.02
    np.testing.assert_allclose(-x / law.variance(x**2), slopes, rtol=2e-3)


def test_the_prior_of_the_places_is_a_probability():
    sets = [np.flatnonzero([k >> bit & 1 for bit in range(12)]) for k in range(1 << 12)]
    for kind in ("steps", "spikes"):
        total = sum(np.exp(_counts.log_prior(kind, len(at), _counts.runs_in(at), 12)) for at in sets)
        assert 0.3 < total <= 1  # the rest is on more atoms than there is room for


@given(SEEDS, st.sampled_from([0.0, 0.7, -0.4]))
def test_the_evidence_of_a_field_and_atoms_is_the_normal_density(seed, correlation):
    rng = np.random.default_rng(seed)
    matrix, data, stds = rng.normal(size=(12, 20)) + 1, rng.normal(size=12), rng.uniform(0.5, 2, 12)
    places = np.sort(rng.choice(18, 12, replace=False))
    problem, field = problem_of(matrix, data, places=places), Field(1.5, 4.0)
    system = System(problem, Readings(data, stds, (1.0, 1.0), correlation), 1.0, 1.0)
    # At alpha = 2 and this scale, a size has the variance 0.5.
    dictionary = Dictionary(system, Family(("steps",), field, 0.8, {"steps": 0.5}, 2.0))
    atoms, variances = dictionary.start({"steps": (np.array([5, 13]), np.full(2, 0.5))})
    fit = dictionary.fit(atoms, variances, ratio := dictionary.spectrum.ratio(0.8, 1.0), 1.0)
    priors = dictionary.log_prior(atoms) + system.log_prior(dictionary.spectrum.shares(ratio))

    priors += _counts.log_odds_of_pulses(atoms[1:], fit.means[1:], 20)
    steps = np.arange(20)[:, None] >= [5, 13]
    steps = steps - steps.mean(axis=0)
    distances = abs(np.arange(20.0)[:, None] - np.arange(20))
    of_u = 0.8**2 * matern(distances, *field) + 0.5 * steps @ steps.T + variances[0]
    of_noise = np.outer(stds, stds) * correlation ** abs(places[:, None] - places)
    expected = stats.multivariate_normal(problem.at_centre, matrix @ of_u @ matrix.T + of_noise).logpdf(data)
    assert fit.score - priors == pytest.approx(expected, abs=1e-6)


def test_a_field_on_a_picture_is_chosen_by_the_same_evidence():
    rng, (y, x) = np.random.default_rng(0), np.indices((10, 14))
    truth = np.sin(x / 4) * np.cos(y / 5)
    matrix = np.kron(*(linalg.toeplitz(stats.norm.pdf(np.arange(n), 0, 1.2)) for n in truth.shape))
    problem = problem_of(matrix, matrix @ truth.ravel() + 0.02 * rng.normal(size=140), truth.shape)
    recipe, noise, _ = choose(problem, Noise(), Options([("field",)], has_outliers=True))
    value = _solution.solve(problem, noise, _solution.pieces(problem, recipe, noise)).value
    assert noise.std == pytest.approx(0.02, rel=0.15)
    rough = np.r_[
        np.kron(np.diff(np.eye(10), 2, 0), np.eye(14)), np.kron(np.eye(10), np.diff(np.eye(14), 2, 0))
    ]
    tikhonov = (
        np.linalg.solve(matrix.T @ matrix + weight * rough.T @ rough, problem.data @ matrix)
        for weight in np.geomspace(1e-4, 10, 16)
    )
    assert np.linalg.norm(value - truth.ravel()) < 1.2 * min(
        np.linalg.norm(u - truth.ravel()) for u in tikhonov
    )


@given(SEEDS)
def test_the_nearest_point_within_bounds_is_the_bounded_least_squares_solution(seed):
    rng = np.random.default_rng(seed)
    matrix, data = rng.normal(size=(15, 10)), 3 * rng.normal(size=15)
    problem, fit = (
        dataclasses.replace(problem_of(matrix, data, lower=0.0), is_on_zero=True),
        _candidate.Gaussian(matrix, data),
    )
    z, distance, _ = _bounds.nearest(problem, np.eye(10), fit, fit.mean)
    stacked = np.r_[matrix, np.eye(10)], np.r_[data, np.zeros(10)]
    expected, misfit = optimize.nnls(*stacked)
    np.testing.assert_allclose(z, expected, atol=1e-4)
    assert distance == pytest.approx((misfit**2 - np.linalg.lstsq(*stacked)[1][0]) / 2, abs=1e-4)


def test_the_mode_has_no_slope_under_cauchys_law():
    rng, steps = np.random.default_rng(0), np.arange(40)[:, None] >= [10, 25]
    problem = problem_of(np.eye(40), steps @ [1.0, -0.6] + 0.2 * rng.normal(size=40))
    candidate = _solution.placed(problem, Recipe(1.0, 0.3, 1.0, {"steps": 1.0}), Noise(0.2))
    value = _mode.mode(candidate).value
    jumps, pulls = np.diff(value)[[9, 24]], (problem.data - value) @ (steps - steps.mean(axis=0)) / 0.2**2
    assert candidate.places("steps").tolist() == [10, 25]
    np.testing.assert_allclose(pulls, 2 * jumps / (0.3**2 + jumps**2), rtol=1e-5)


def test_rounded_readings_get_the_evidence_and_the_mean_of_quadrature():
    seen = np.linspace(0.5, 3, 12)[:, None]
    data = np.round(1.3 * seen[:, 0] + 0.2 * np.random.default_rng(0).normal(size=12))
    problem = Problem(seen, np.zeros(12), data, np.arange(12), (1,), *np.zeros((2, 1)), is_on_zero=True)
    noise = Noise(0.2, rounding=1.0)
    found, _, evidence = _intervals.propagated(problem, noise, np.full(12, 0.2), seen, [], is_known=True)
    z = np.linspace(0, 3, 3001)
    masses = np.diff(
        stats.norm.cdf(data[:, None] + np.array([-0.5, 0.5])[:, None, None], seen * z, 0.2), axis=0
    )
    joint = masses[0].prod(axis=0) * stats.norm.pdf(z)
    assert evidence == pytest.approx(np.log(np.trapezoid(joint, z)), abs=0.05)
    mean = _candidate.Gaussian(seen / found.stds[:, None], found.values / found.stds).mean
    assert mean[0] == pytest.approx(np.average(z, weights=joint), abs=0.003)


@given(SEEDS, st.floats(1e-3, 1e3))
def test_a_lattice_is_found_among_large_counts_and_not_among_other_values(seed, step):
    rng = np.random.default_rng(seed)
    counts = rng.integers(0, 20_000, 60)
    assert problem_of(np.eye(60), 7 + step * counts).lattice == pytest.approx(step)
    assert problem_of(np.eye(60), step * (counts + rng.random(60))).lattice is None


def test_values_that_differ_by_rounding_alone_lie_on_no_lattice():
    assert problem_of(np.eye(4), np.array([-3.0, 0.0, 1e-17, 2.0])).lattice is None
