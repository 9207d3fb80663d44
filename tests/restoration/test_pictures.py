"""The automatic choice for pictures, by what it gives."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from benchmarks import picture_cases
from benchmarks.tikhonov import best_tikhonov
from measures import noisy, relative_error, rms
from scipy import ndimage
from skimage import data as pictures

import jaxstable as js

Y, X = np.indices((32, 32))
RAMP_AND_DISC, BELL = X / 100 + (np.hypot(Y - 13, X - 18) < 8), js.psf.gaussian(1.5)
BLURRED = noisy(ndimage.convolve(RAMP_AND_DISC, BELL), 0.02)
HILLS = np.sin(X / 7) * np.cos(Y / 5 + X / 11)


@functools.cache
def plain():
    return js.deconvolve(BLURRED, BELL)


@pytest.mark.parametrize(
    "change", [np.transpose, np.flipud, lambda x: np.rot90(x, 3)], ids=["T", "flip", "turn"]
)
@pytest.mark.slow
def test_turning_the_data_turns_the_result(change):
    found = js.deconvolve(change(BLURRED), BELL)
    assert found.settings == pytest.approx(plain().settings)
    assert rms(found.value - change(plain().value)) < 0.2 * rms(plain().value - RAMP_AND_DISC)


@pytest.mark.parametrize("trouble", ["offset", "hot", "clipped"])
@pytest.mark.slow
def test_a_small_trouble_leaves_the_edges_sharp(trouble):
    hot, offset = np.isin(32 * Y + X, [70, 333, 590, 901]), 1000 * (trouble == "offset")
    data = {
        "offset": (BLURRED + offset).astype(np.float32),
        "hot": np.where(hot, 5, BLURRED),
        "clipped": BLURRED.clip(max=np.sort(BLURRED, None)[-8]),
    }[trouble]
    soft = js.deconvolve(BLURRED, BELL, prior="texture").value
    assert rms(js.deconvolve(data, BELL).value - offset - RAMP_AND_DISC) < rms(soft - RAMP_AND_DISC) / 2


def test_the_candidates_are_listed_with_the_chosen_one_first():
    first, *others = table = plain().candidates
    assert (first.score, sum(row.probability for row in table)) == (0, pytest.approx(1))
    assert "edges" in first.prior
    assert all(row.noise == "constant" for row in others)
    assert str(table).split()[:4] == ["prior", "noise", "score", "probability"]


@functools.cache
def hills(**options):
    data = noisy(ndimage.convolve(HILLS, BELL), 0.05)
    return data, js.deconvolve(data, BELL, **options)


def test_a_smooth_picture_gets_a_field_that_is_as_good_as_tuned_tikhonov():
    data, found = hills()
    assert (found.prior, found.alpha) == ("smooth", 2)
    assert rms(found.value - HILLS) < 1.1 * rms(best_tikhonov(data, BELL, HILLS) - HILLS)
    np.testing.assert_array_equal(js.deconvolve(data, BELL, **found.settings).value, found.value)


@pytest.mark.slow
def test_the_band_of_a_field_holds_and_is_narrow():
    found = hills(uncertainty=True)[1]
    band = found.uncertainty
    assert np.mean((band.lower < HILLS) & (band.upper > HILLS)) > 0.8
    assert rms(band.std) < 2 * rms(found.value - HILLS)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_field_is_the_solution_of_its_normal_equations(order):
    data = noisy(HILLS[:7, :6], 0.1)
    settings = {"prior": "smooth", "alpha": 2, "order": order, "scale": 0.05, "weight": 1, "noise_std": 0.1}
    rows, columns = ([np.diff(np.eye(n), k, axis=0) for k in range(order + 1)] for n in data.shape)
    parts = [np.kron(rows[k], columns[order - k]) for k in range(order + 1)]
    roughness = sum(
        count * part.T @ part for count, part in zip(np.poly(-np.ones(order)), parts, strict=True)
    )
    exact = np.linalg.solve(np.eye(data.size) + 0.1**2 / (2 * 0.05**2) * roughness, data.ravel())
    np.testing.assert_allclose(
        js.reconstruct(lambda u: u, data, 0 * data, **settings).value.ravel(), exact, atol=1e-4
    )


def test_steep_slopes_between_edges_come_back_without_terraces():
    truth = 0.3 * HILLS + 2 * (np.hypot(Y - 13, X - 18) < 8)
    found, edges = (js.deconvolve(noisy(truth, 0.02), prior=prior) for prior in ("auto", "edges"))
    assert (found.prior, found.alpha, found.order) == ("smooth", 1, 1)
    assert rms(found.value - truth) < 0.85 * rms(edges.value - truth)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["camera", "coins", "gravel"])
def test_a_sharp_photograph_keeps_its_grain(name):
    truth = getattr(pictures, name)()[120:216, 200:296] / 255
    data = noisy(truth, 0.003)
    assert rms(js.deconvolve(data).value - truth) < 1.05 * rms(data - truth)


@pytest.mark.slow
@pytest.mark.parametrize("wrapped", [False, True])
def test_a_blur_gets_one_answer_by_either_call(wrapped):
    truth, blur = pictures.astronaut()[40:168:2, 160:288:2, 1] / 255, js.Convolution(3 * BELL)
    data = noisy(np.asarray(blur(truth)), 0.03)
    found = js.reconstruct((lambda u: blur(u)) if wrapped else blur, data, 0 * truth)
    other = js.deconvolve(data / 3, BELL)
    assert found.prior == other.prior
    assert (found.weight, found.scale) == pytest.approx((other.weight, other.scale), rel=0.01)
    assert rms(found.value - truth) == pytest.approx(rms(other.value - truth), rel=0.04)


@pytest.mark.slow
def test_a_buried_body_is_said_to_be_out_of_reach():
    z, x = np.indices((12, 24)) + 0.5
    depth, truth = z.ravel() + 0.5, 1.0 * ((abs(z - 5) < 2) & (abs(x - 12) < 3))
    matrix = depth / (depth**2 + (x.ravel() - np.linspace(0, 24, 100)[:, None]) ** 2)
    data = noisy(matrix @ truth.ravel(), 0.02)
    with pytest.warns(js.ModelWarning, match="do not reach"):
        found = js.reconstruct(
            lambda u: matrix @ u.ravel(), data, 0 * truth, noise_std=0.02, uncertainty=True
        )
    assert found.resolution[0].mean() > 0.6 > 0.3 > found.resolution[7:].mean()


def test_resolution_is_the_share_of_a_fields_variance_that_the_data_remove():
    data = np.where((abs(X - 20) < 6) & (abs(Y - 12) < 6), np.nan, noisy(HILLS, 0.3))
    found = js.deconvolve(data, prior="smooth", alpha=2, order=2, scale=0.02, weight=1, noise_std=0.3)
    steps = np.diff(np.eye(32), axis=0)
    operator = np.eye(1024) + 2**2 * (
        np.kron(steps.T @ steps, np.eye(32)) + np.kron(np.eye(32), steps.T @ steps)
    )
    prior = np.linalg.inv(operator @ operator)
    prior *= found.value.var() / prior.diagonal().mean()
    posterior = np.linalg.inv(np.linalg.inv(prior) + np.diag(~np.isnan(data.ravel())) / 0.3**2)
    exact = 1 - posterior.diagonal() / prior.diagonal()
    assert rms(found.resolution.ravel() - exact) < 0.05
    assert found.resolution[12, 20] < 0.3 < 0.7 < found.resolution[25, 8]


def test_deconvolve_takes_a_prior_of_ones_own():
    own = js.DifferencePrior(1.0, 1.0, boundary_scale=None, stencil="axes")
    truth = 1.0 * ((abs(X - 14) < 7) & (abs(Y - 18) < 9))
    data = 5 + noisy(ndimage.convolve(truth, BELL), 0.02)
    found = js.deconvolve(data, BELL, prior=own)
    assert (found.prior, set(found.settings)) == (None, {"scale", "weight", "noise_std"})
    assert relative_error(found.value - 5, truth) < 0.05
    np.testing.assert_array_equal(js.deconvolve(data, BELL, prior=own, **found.settings).value, found.value)


@pytest.mark.slow
def test_relative_noise_is_found_and_repeats_under_jit():
    truth = np.kron(10 ** np.random.default_rng(0).uniform(0, 2, (4, 4)), np.ones((16, 16)))
    data, blur = ndimage.convolve(truth, BELL) * noisy(np.ones(truth.shape), 0.03), js.Convolution(BELL)
    found = js.reconstruct(blur, data, 0 * truth)
    assert found.noise.relative == pytest.approx(0.03, rel=0.15)
    assert np.median(abs(found.value / truth - 1)) < 0.01
    again = jax.jit(lambda data: js.reconstruct(blur, data, jnp.zeros(truth.shape), **found.settings).value)(
        data
    )
    assert relative_error(again, found.value) < 0.01


@pytest.mark.slow
def test_smoothed_noise_is_not_deblurred():
    case = picture_cases.case(11)
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 0.05, case.truth.shape), 0.8)
    data = ndimage.convolve(case.truth, js.psf.gaussian(2.0)) + noise
    found = js.deconvolve(data, js.psf.gaussian(2.0))
    assert rms(found.value - case.truth) < rms(data - case.truth)


def test_a_larger_noise_std_gives_a_smoother_result():
    data = noisy(pictures.astronaut()[40:104:2, 180:244:2, 1] / 255, 0.03)
    roughness = [rms(np.diff(js.deconvolve(data, noise_std=std).value)) for std in (0.01, 0.03, 0.09)]
    assert roughness == sorted(roughness, reverse=True)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [4, 15, 20_010, 21_004])
def test_a_few_hot_pixels_cost_next_to_nothing(seed):
    """Under a blur with little noise, beside thin lines, on steep hills, and beside a true dark point."""
    case, rng = picture_cases.case(seed), np.random.default_rng([seed, 2])
    hot = case.data.copy()
    hot.flat[rng.choice(hot.size, 8, replace=False)] = hot.max() + rng.uniform(0.2, 3, 8)
    plain, found = (rms(js.deconvolve(data, case.psf).value - case.truth) for data in (case.data, hot))
    assert found < 1.4 * plain


@pytest.mark.slow
def test_a_photograph_that_is_mostly_sky_is_tried_as_a_texture():
    case = picture_cases.case(20_019)
    found, edges = (js.deconvolve(case.data, case.psf, prior=prior) for prior in ("auto", "edges"))
    assert rms(found.value - case.truth) < 0.8 * rms(edges.value - case.truth)


@pytest.mark.parametrize(
    "psf", [BELL, js.psf.disk(2.0), js.psf.motion(5, 30)], ids=["bell", "disk", "streak"]
)
def test_a_convolution_gets_the_mode_that_a_plain_function_gets(psf):
    blur, settings = (
        js.Convolution(psf),
        {"alpha": 2, "order": 1, "scale": 0.1, "weight": 1, "noise_std": 0.02},
    )
    declared, plain = (
        js.reconstruct(each, BLURRED, 0 * BLURRED, **settings).value for each in (blur, lambda u: blur(u))
    )
    np.testing.assert_allclose(declared, plain, atol=1e-3)
