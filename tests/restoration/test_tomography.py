"""`reconstruct` on sinograms, and what it needs for them: bounds, one material, and readings hard to fit."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from modes import scipy_minimiser
from scipy import optimize

import jaxstable as js
from jaxstable.restoration._diagnosis import blind_spots
from jaxstable.selection.noise._residuals import outlying
from jaxstable.solvers.start import _find, _start

Y, X = np.indices((48, 48)) - 23.5
OUTLINE = 1.0 * (np.hypot(X, Y) < 22)
HOLED = (
    OUTLINE * (np.hypot(X + 3, 1.6 * (Y + 9)) > 8) * (np.hypot(X + 5, Y - 7) > 5) * (np.hypot(X - 11, Y) > 4)
)
ARC = js.XRayTransform(X.shape, np.linspace(0, 40, 21))
SETTINGS = {"alpha": 1.0, "scale": 0.02, "weight": 0.2, "order": 1, "tv_weight": 2.0, "noise_std": 0.1}


def scan(truth):
    return np.asarray(ARC(truth)) + 0.1 * np.random.default_rng(0).normal(size=(21, ARC.detectors))


def test_the_ready_problem_has_the_noise_that_it_states():
    problem = js.problems.tomography(nodes=48, source_distance=4.0, noise_std=0.1)
    model = problem.likelihood
    assert np.std(model.forward(problem.truth) - model.data) == pytest.approx(0.1, rel=0.06)
    assert problem.points.shape == (*model.data.shape, 2)
    assert js.plot.reconstruction(problem, problem.truth)[1].get_ylabel() == "Angle"


def test_the_start_under_bounds_is_the_bounded_optimum():
    data, bounds = scan(HOLED), (jnp.zeros(()), jnp.asarray(OUTLINE))
    posterior = js.Posterior(
        js.GaussianLikelihood(ARC, data, 0.1),
        js.DifferencePrior(2.0, 0.2, boundary_scale=None, stencil="symmetric"),
    )
    problem, run = _find.opened(
        posterior.likelihood, posterior.prior._terms(bounds[1]), 0 * bounds[1], bounds
    )
    found = _start.advance(problem, run, 20).u
    minimise = scipy_minimiser(posterior, X.shape)
    best = minimise(0 * X, bounds=optimize.Bounds(0, OUTLINE.ravel()), options={"ftol": 1e-13})
    np.testing.assert_allclose(found.ravel(), best.x, atol=0.01)


def test_a_first_fit_does_not_take_every_reading_for_an_outlier():
    full = js.XRayTransform(X.shape, np.arange(21) * 180 / 21)
    terms = js.DifferencePrior(1.0, 0.1, boundary_scale=None)._terms(zeros := jnp.zeros(X.shape))
    gaussian, stable = (
        np.abs(_find.opened(likelihood, terms, zeros, None)[1].u - HOLED).mean()
        for likelihood in (
            js.GaussianLikelihood(full, full(HOLED), 0.07),
            js.StableLikelihood(full, full(HOLED), 1.5, 0.05),
        )
    )
    assert stable < 2 * gaussian < HOLED.mean() / 2


@pytest.mark.parametrize(("degrees", "count"), [(100, 2), (2, 1)])
def test_an_outlier_stands_out_from_the_tails_of_the_other_errors(degrees, count):
    errors = np.random.default_rng(0).standard_t(degrees, 500).clip(-12, 12)
    errors[:2] = 15, 4000
    assert outlying(errors).sum() == count


@pytest.mark.parametrize(
    ("angles", "gap"),
    [(range(91), "90"), (range(-60, 61), "60"), ([0, 180], "180"), (range(0, 360, 33), None)],
)
def test_a_narrow_arc_is_a_blind_spot(angles, gap):
    found = blind_spots(js.XRayTransform((8, 8), list(angles)))
    assert [message.split()[4] for message in found] == [gap] * bool(gap)


@pytest.mark.parametrize("bounds", [None, (0, None), (-np.inf, 1)])
def test_one_material_needs_both_levels(bounds):
    with pytest.raises(ValueError, match="two levels"):
        js.reconstruct(ARC, np.ones((21, ARC.detectors)), 0 * X, prior="binary", bounds=bounds)


@pytest.mark.slow
@pytest.mark.optimised
def test_one_material_fills_in_a_narrow_arc():
    edges, binary = (
        js.reconstruct(ARC, scan(HOLED), 0 * X, prior=prior, bounds=(0, OUTLINE), **SETTINGS)
        for prior in ("edges", "binary")
    )
    assert binary.converged
    assert binary.settings == SETTINGS | {"prior": "binary"}
    assert np.abs(binary.value - HOLED).mean() < 0.5 * np.abs(edges.value - HOLED).mean()


@pytest.mark.slow
@pytest.mark.optimised
def test_few_views_with_nothing_tuned():
    problem = js.problems.tomography()
    xray, data = problem.likelihood.forward, problem.likelihood.data
    found = js.reconstruct(xray, data, problem.init, prior="edges")
    assert found.converged
    assert not found.noise.outliers
    assert problem.error(found.value) < problem.error(xray.filtered_back_projection(data, "hann").clip(0)) / 3


@pytest.mark.slow
def test_one_material_under_any_model_and_under_jit():
    truth, matrix = (
        np.repeat([0.0, 1, 0, 1, 0], [9, 4, 12, 8, 7]),
        np.random.default_rng(0).normal(size=(14, 40)),
    )

    def solve(data):
        return js.reconstruct(
            lambda u: matrix @ u, data, 0 * truth, prior="binary", bounds=(0, 1), **SETTINGS
        ).value

    np.testing.assert_allclose(jax.jit(solve)(matrix @ truth), truth, atol=0.01)
