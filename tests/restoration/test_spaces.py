"""Complex unknowns, references, cells of any size, and a noise level for each reading."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from benchmarks import own_cases
from hypothesis import given, settings
from hypothesis import strategies as st
from measures import noisy, relative_error
from scipy import ndimage

import jaxstable as js

BLUR, STEPS, ZEROS = (
    ndimage.gaussian_filter1d(np.eye(80), 1.5, axis=0),
    np.repeat([0.5, 1, 0.3, 0.7], 20),
    np.zeros(80),
)
BELL, NOISE = js.psf.gaussian(1.5, ndim=1), np.random.default_rng(0).normal(size=80)
FIELD = {"prior": "smooth", "alpha": 2, "scale": 0.1, "weight": 1, "noise_std": 0.1}
EDGES = {"alpha": 1, "scale": 0.01, "weight": 1, "order": 1, "noise_std": 0.01}
SEEDS = st.integers(0, 10**6).map(np.random.default_rng)


def test_a_complex_field_is_the_solution_of_its_normal_equations():
    rng = np.random.default_rng(0)
    matrix, data, reference = (rng.normal(size=(*shape, 2)) @ [1, 1j] for shape in ((30, 20), (30,), (20,)))
    found = js.reconstruct(matrix, data, np.zeros(20, complex), reference=reference, order=1, **FIELD)
    differences = np.diff(np.eye(20), axis=0)
    normal = matrix.conj().T @ matrix + differences.T @ differences / 2
    expected = reference + np.linalg.solve(normal, matrix.conj().T @ (data - matrix @ reference))
    np.testing.assert_allclose(found.value, expected, atol=1e-5)
    np.testing.assert_allclose(found.fitted, matrix @ expected, atol=1e-4)
    parts = jnp.stack([(found.value - reference).real, (found.value - reference).imag])
    assert np.abs(jax.grad(found.posterior.log_prob)(parts)).max() < 0.1


@pytest.mark.slow
def test_a_complex_picture_turns_with_its_data_and_has_error_bars():
    case = own_cases.coils(1, 24)
    found = js.reconstruct(*case[:3], uncertainty=True)
    turned = js.reconstruct(case.forward, case.data * np.exp(2j), case.init)
    assert relative_error(turned.value * np.exp(-2j), found.value) < 1e-4
    assert relative_error(found.value, case.truth) < 0.05
    spread = found.uncertainty
    for part in (np.real, np.imag):
        assert (
            np.mean((part(spread.lower) < part(case.truth)) & (part(case.truth) < part(spread.upper))) > 0.75
        )
    assert spread.std.shape == found.resolution.shape == spread.draws.shape[1:] == (24, 24)


@pytest.mark.parametrize("link", [None, "log"])
def test_the_prior_is_on_the_change_from_the_reference(link):
    reference = 2 + np.sin(np.arange(80))
    truth = reference * STEPS if link else reference + STEPS
    options = {"reference": reference, "link": link, "bounds": (None, 3.9), "uncertainty": True}
    found = js.reconstruct(BLUR, noisy(BLUR @ truth, 0.005), reference, **options)
    assert relative_error(found.value, truth.clip(max=3.9)) < 0.02
    assert max(found.value.max(), found.uncertainty.draws.max()) <= 3.9
    assert relative_error(found.uncertainty.mean, found.value) < 0.02


@settings(max_examples=3)
@given(SEEDS)
def test_a_field_on_uneven_cells_has_the_energy_of_its_integral(rng):
    widths, data = [rng.uniform(0.5, 2, count) for count in (6, 7)], rng.normal(size=(6, 7))
    found = js.reconstruct(lambda u: u, data, 0 * data, spacing=widths, order=1, **FIELD)
    unit = np.exp(np.mean([np.log(each).mean() for each in widths]))
    sizes = [np.diag(each / unit) for each in widths]
    stiffness = [
        np.diff(np.eye(len(w)), axis=0) / np.sqrt((w[1:] + w[:-1]) / 2 / unit)[:, None] for w in widths
    ]
    energy = np.kron(stiffness[0].T @ stiffness[0], sizes[1]) + np.kron(
        sizes[0], stiffness[1].T @ stiffness[1]
    )
    np.testing.assert_allclose(
        found.value.ravel(), np.linalg.solve(np.eye(42) + energy / 2, data.ravel()), atol=1e-3
    )


def test_a_line_at_uneven_places_has_no_curvature():
    widths = np.random.default_rng(0).uniform(0.1, 2, 40)
    line = widths.cumsum() - widths / 2
    found = js.reconstruct(
        np.eye(40), line, 0 * line, spacing=[widths], **FIELD | {"order": 2, "scale": 1e-3}
    )
    np.testing.assert_allclose(found.value, line, atol=1e-4)


def test_a_signal_at_uneven_places_gains_by_its_spacing():
    widths = np.random.default_rng(0).exponential(size=80)
    truth = np.sin((widths.cumsum() - widths / 2) / 12)
    blind, told = (
        js.reconstruct(np.eye(80), noisy(truth, 0.02), ZEROS, spacing=each) for each in (None, widths)
    )
    assert relative_error(told.value, truth) < 0.6 * relative_error(blind.value, truth)


@pytest.mark.slow
def test_long_cells_gain_by_their_spacing():
    y, x = np.indices((12, 72)) * np.array([6, 1])[:, None, None]
    truth = np.sin(x / 9) * np.cos(y / 9)
    blind, told = (
        js.reconstruct(lambda u: u, noisy(truth, 0.1), 0 * truth, spacing=each) for each in (None, (6, 1))
    )
    assert relative_error(told.value, truth) < 0.8 * relative_error(blind.value, truth)


@pytest.mark.slow
def test_rays_in_a_sparse_matrix_give_what_a_function_gives():
    case = own_cases.cross_well(0, "blocky", 68)
    options = {"alpha": 1, "scale": 0.01, "weight": 1, "order": 1, "noise_std": case.noise_std}
    found, twin = (
        js.reconstruct(each, *case[1:3], **options) for each in (case.forward, own_cases.in_jax(case.forward))
    )
    assert relative_error(found.value, twin.value) < 0.02
    assert relative_error(found.value, case.truth) < 0.15


def test_deconvolve_weighs_each_reading_of_a_signal():
    stds = np.where(np.arange(80) % 3, 0.2, 0.004)
    found = js.deconvolve(data := BLUR @ STEPS + stds * NOISE, BELL, noise_std=stds)
    assert relative_error(found.value, STEPS) < 0.01
    np.testing.assert_array_equal(found.noise_std, stds)
    np.testing.assert_allclose(js.deconvolve(data, BELL, **found.settings).value, found.value)


def test_deconvolve_weighs_each_pixel_of_each_channel():
    truth, psf = np.stack([np.outer(STEPS[::4], STEPS[::4])] * 2, -1), js.psf.gaussian(1.0)
    stds = np.where(np.random.default_rng(1).uniform(size=truth.shape) < 0.3, 100, 0.005)
    data = ndimage.convolve(truth, psf[..., None]) + stds * np.random.default_rng(0).normal(size=truth.shape)
    weighed, missing = (
        js.deconvolve(each, psf, channel_axis=-1, **EDGES | {"noise_std": std})
        for each, std in ((data, stds), (np.where(stds > 1, np.nan, data), 0.005))
    )
    assert relative_error(weighed.value, truth) < 1.2 * relative_error(missing.value, truth) + 0.002


@pytest.mark.parametrize("call", ["reconstruct", "deconvolve"])
def test_a_gain_goes_with_a_level_for_each_reading(call):
    truth, factors = 1e4 * STEPS**4, np.where(np.arange(80) % 2, 1, 20)
    means = BLUR @ truth
    data = means + factors * np.sqrt(means) * NOISE
    solve = {
        "reconstruct": lambda **k: js.reconstruct(BLUR, data, ZEROS, **k),
        "deconvolve": lambda **k: js.deconvolve(data, BELL, **k),
    }[call]
    found, exact = (
        solve(noise_std=factors * np.sqrt(data.mean()), gain=1.0),
        solve(noise_std=factors * np.sqrt(means)),
    )
    assert found.noise.gain == 1
    assert relative_error(found.value, exact.value) < relative_error(exact.value, truth) / 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"init": ZEROS + 0j, "bounds": (0, 1)}, "a complex unknown takes no bounds"),
        ({"reference": ZEROS[1:]}, r"reference has shape \(79,\)"),
        ({"reference": 1j}, "reference must hold real numbers"),
        ({"reference": 0, "link": "log", "init": 1 + ZEROS}, "reference must be positive"),
        ({"spacing": np.ones(79)}, "the widths of the 80 cells"),
        ({"spacing": -1}, r"spacing\[0\] must be positive"),
        ({"spacing": (1, 2, 3), "init": np.zeros((8, 10))}, "an entry for each of the 2 axes"),
        ({"spacing": (1, 2), "init": np.zeros((8, 10)), "prior": "texture"}, "needs square cells"),
        (
            {"spacing": 1 + STEPS, "prior": js.DifferencePrior(1.0, 1.0)},
            "a prior of your own takes no spacing",
        ),
    ],
)
def test_a_bad_argument_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        js.reconstruct(**{"forward": BLUR, "data": STEPS, "init": ZEROS} | options)


@pytest.mark.parametrize(
    ("stds", "message"),
    [(np.eye(80), "covariance matrix"), (np.ones(79), r"shape \(79,\)"), (STEPS - 0.5, "positive")],
)
def test_deconvolve_names_a_bad_noise_std(stds, message):
    with pytest.raises(ValueError, match=message):
        js.deconvolve(STEPS, noise_std=stds)


def test_values_in_any_order_under_their_own_prior_are_not_taken_for_ringing():
    order = np.random.default_rng(0).permutation(80)
    prior = js.StablePrior(1.0, 0.01, lambda u: jnp.diff(u[order]))
    found = js.reconstruct(lambda u: BLUR @ u[order], noisy(BLUR @ STEPS, 0.005), ZEROS, prior=prior)
    assert not found.warnings
    assert relative_error(found.value[order], STEPS) < 0.02
