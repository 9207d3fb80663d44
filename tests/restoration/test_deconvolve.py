import functools

import jax
import numpy as np
import pytest
from benchmarks.total_variation import best_total_variation, psnr
from hypothesis import given
from hypothesis import strategies as st
from measures import noisy, rms
from scipy import ndimage, optimize
from skimage import data as pictures

import jaxstable as js

RNG = np.random.default_rng(0)
STEPS = np.repeat([0.0, 1.0, 0.3, -0.5], 50)
NOISY = STEPS + 0.05 * RNG.normal(size=200)
SHAPES = np.zeros((48, 64))
SHAPES[6:25, 8:30], SHAPES[20:, 40:] = 1, 0.6
STREAK = js.psf.motion(7, 30)
BLURRED = ndimage.convolve(SHAPES, STREAK) + 0.02 * RNG.normal(size=SHAPES.shape)
CASES = {"signal": (NOISY, None), "picture": (BLURRED, STREAK)}


@functools.cache
def restored(case):
    return js.deconvolve(*CASES[case])


def test_denoises_steps_and_finds_the_noise():
    result = restored("signal")
    assert result.converged
    assert result.noise_std == pytest.approx(0.05, rel=0.2)
    assert rms(result.value - STEPS) < rms(NOISY - STEPS) / 3


def test_beats_the_best_total_variation_on_flat_shapes():
    result = restored("picture")
    assert result.converged
    assert result.noise_std == pytest.approx(0.02, rel=0.1)
    assert psnr(result.value, SHAPES) > psnr(best_total_variation(BLURRED, STREAK, 0.02, SHAPES), SHAPES) + 2


def test_a_photograph_is_close_to_total_variation_and_has_no_rim():
    scene, inner = pictures.camera()[80:208:2, 180:340:2] / 255, np.s_[8:-8, 8:-8]
    data = ndimage.convolve(scene, STREAK)[inner] + 0.01 * np.random.default_rng(1).normal(size=SHAPES.shape)
    truth, value = scene[inner], js.deconvolve(data, STREAK).value
    assert psnr(value, truth) > psnr(best_total_variation(data, STREAK, 0.01, truth), truth) - 0.5
    rim = np.pad(np.zeros((42, 58), bool), 3, constant_values=True)
    assert rms((value - truth)[rim]) < rms((data - truth)[rim])
    assert abs((value - truth)[rim].mean()) < 0.003


@pytest.mark.parametrize("case", CASES)
def test_passing_the_settings_back_repeats_the_result(case):
    np.testing.assert_array_equal(
        js.deconvolve(*CASES[case], **restored(case).settings).value, restored(case).value
    )


def test_the_rest_of_some_settings_is_found_again():
    settings = {name: value for name, value in restored("picture").settings.items() if name != "weight"}
    found = js.deconvolve(BLURRED, STREAK, **settings)
    assert psnr(found.value, SHAPES) > psnr(restored("picture").value, SHAPES) - 2


@pytest.mark.parametrize(
    "fixed", [{"alpha": 2.0, "order": 2}, {"scale": 0.013}, {"weight": 1.0, "noise_std": 0.07}]
)
def test_what_is_given_is_held_fixed(fixed):
    result = js.deconvolve(NOISY, **fixed)
    assert result.settings.items() >= fixed.items()
    np.testing.assert_array_equal(js.deconvolve(NOISY, **result.settings).value, result.value)  # and was used
    assert rms(result.value - STEPS) < 1.2 * rms(NOISY - STEPS)


@pytest.mark.parametrize(
    ("case", "factor", "offset"),
    [("signal", 1e-9, 0), ("signal", 1e200, 0), ("signal", 1, 1e9), ("picture", -1e3, 1e5)],
)
def test_units_do_not_matter_even_without_x64(case, factor, offset):
    data, psf = CASES[case]
    with jax.enable_x64(False):
        found = (js.deconvolve(factor * data + offset, psf).value - offset) / factor
    np.testing.assert_allclose(found, restored(case).value, atol=1e-4)


def test_a_vanishing_scale_gives_flat_pieces_that_balance_the_cauchy_tail():
    value = js.deconvolve(NOISY, alpha=1, scale=1e-15, weight=1, order=1, noise_std=0.05).value
    jumps, force = np.diff(value) / 0.05, np.cumsum(value - NOISY)[:-1] / 0.05
    is_jump = np.abs(jumps) > 1e-4
    assert 3 <= is_jump.sum() < 10
    np.testing.assert_allclose(force[is_jump], 2 / jumps[is_jump], rtol=0.01)


@pytest.mark.slow
def test_ramps_get_second_differences():
    ramps = np.interp(np.arange(200), [0, 60, 125, 199], [0, 1, 0.2, 0.6])
    data = noisy(ramps, 0.03, seed=1)
    result = js.deconvolve(data)
    assert result.order == 2
    assert rms(result.value - ramps) < rms(js.deconvolve(data, order=1).value - ramps) / 1.3


def test_each_channel_is_restored_and_float32_stays():
    data = np.stack([BLURRED, np.full(SHAPES.shape, 3), 1 - BLURRED], axis=1).astype(np.float32)
    value = js.deconvolve(data, 255 * STREAK, channel_axis=1).value
    assert value.dtype == np.float32
    np.testing.assert_array_equal(value[:, 1], 3)
    assert max(rms(value[:, 0] - SHAPES), rms(1 - value[:, 2] - SHAPES)) < rms(BLURRED - SHAPES) / 4


@pytest.mark.optimised
@pytest.mark.slow
def test_a_volume():
    truth, psf = np.pad(np.ones((7, 8, 9)), 4), js.psf.gaussian(0.8, 3)
    data = ndimage.convolve(truth, psf) + 0.03 * np.random.default_rng(1).normal(size=truth.shape)
    assert rms(js.deconvolve(data, psf).value - truth) < rms(data - truth) / 4


@pytest.mark.parametrize(("case", "truth"), [("signal", STEPS), ("picture", SHAPES)])
def test_stable_noise_ignores_outliers(case, truth):
    data, psf = CASES[case]
    spikes = 5 * (np.random.default_rng(2).uniform(size=data.shape) < 0.03)
    result = js.deconvolve(data + spikes, psf, prior="edges", noise="stable")
    assert result.converged
    assert rms(result.value - truth) < rms(data - truth) / 2


@pytest.mark.parametrize(("truth", "psf"), [(20 * STEPS.clip(0), None), (100 * SHAPES, STREAK)])
def test_poisson_noise(truth, psf):
    counts = np.random.default_rng(1).poisson(truth if psf is None else ndimage.convolve(truth, psf))
    result = js.deconvolve(counts, psf, prior="edges", noise="poisson")
    assert result.converged
    assert result.value.min() >= 0
    assert rms(result.value - truth) < rms(counts - truth) / 2


def test_missing_readings_are_filled_in():
    hidden = np.arange(200) % 50 == 25
    gappy = np.ma.masked_array(NOISY + 1e6 * hidden, hidden)
    np.testing.assert_allclose(js.deconvolve(gappy).value[hidden], STEPS[hidden], atol=0.05)
    holes = np.where(np.random.default_rng(1).uniform(size=SHAPES.shape) < 0.3, np.nan, BLURRED)
    holes[30:40, 5:20] = np.nan
    assert rms(js.deconvolve(holes, STREAK).value - SHAPES) < rms(BLURRED - SHAPES) / 2


@given(st.lists(st.integers(1, 4), min_size=1, max_size=3), st.floats(-1e300, 1e300))
def test_constant_data_return_that_constant(shape, constant):
    value = js.deconvolve(np.full(shape, constant), np.ones((3,) * len(shape))).value
    np.testing.assert_array_equal(value, np.full(shape, constant), strict=True)


@pytest.mark.parametrize("bounds", [(-0.3, 0.8), (0.1, np.inf), (-np.inf, 0.5)])
def test_the_bounds_hold_in_the_solve_and_not_by_clipping(bounds):
    settings = {"alpha": 2, "scale": 0.01, "weight": 1, "order": 1, "noise_std": 0.05, "noise": "gaussian"}
    value = js.deconvolve(NOISY, bounds=bounds, **settings).value
    system = np.vstack([np.eye(200) / 0.05, np.diff(np.eye(200), axis=0) / (2**0.5 * 0.01)])
    right = np.append(NOISY / 0.05, np.zeros(199))
    np.testing.assert_allclose(value, optimize.lsq_linear(system, right, bounds, "bvls").x, atol=1e-4)
    assert np.abs(value - np.linalg.lstsq(system, right)[0].clip(*bounds)).max() > 0.01


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxstable.ModelWarning")  # many contradict their bounds
@pytest.mark.parametrize(
    ("size", "psf", "order", "noise"),
    [(2, None, 2, "auto"), (2, [1.0, 1.0], 1, "auto"), (6, np.ones(9), 2, "gaussian")],
)
@given(st.lists(st.sampled_from([0.0, 1.0, -2.5, 40.0, np.nan]), min_size=5, max_size=5))
def test_any_short_signal_gives_finite_values(size, psf, order, noise, data):
    options = {"bounds": (-1, 30), "alpha": 1, "scale": 1, "order": order, "noise": noise}
    value = js.deconvolve([1.0, *data][:size], psf, **options).value
    assert value.shape == (size,)
    assert np.isfinite(value).all()


@pytest.mark.slow
@pytest.mark.optimised
def test_a_picture_large_enough_to_be_solved_in_place():
    truth = np.kron(np.random.default_rng(0).uniform(size=(8, 8)), np.ones((64, 64)))
    data = truth + 0.05 * np.random.default_rng(1).normal(size=truth.shape)
    result = js.deconvolve(data, alpha=1, scale=0.01, weight=0.5, order=1, noise_std=0.05, bounds=(0, 1))
    assert result.converged
    assert (result.value - truth).std() < 0.01


def test_the_result_holds_a_given_blur_with_its_origin_in_the_middle():
    np.testing.assert_allclose(js.deconvolve(np.ones(9), [6, 3, 1], origin=0).psf, [0, 0, 0.6, 0.3, 0.1])
    assert restored("signal").psf is None


def test_axes_of_length_one_change_nothing():
    value = js.deconvolve(NOISY[None], **restored("signal").settings).value
    np.testing.assert_array_equal(value, restored("signal").value[None], strict=True)


@pytest.mark.parametrize("case", CASES)
def test_says_when_it_runs_out_of_steps(case):
    with pytest.warns(js.ConvergenceWarning, match="Raise max_steps"):
        result = js.deconvolve(*CASES[case], alpha=1, scale=0.01, weight=1, order=1, max_steps=3)
    assert (result.converged, result.steps) == (False, 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"data": []}, "must not be empty"),
        ({"data": [np.nan, np.nan]}, "all are missing"),
        ({"data": np.ones((2,) * 4)}, "1, 2 or 3 axes"),
        ({"data": np.broadcast_to(0, (10**6, 10**6))}, "too large"),
        ({"psf": np.ones((3, 3))}, "psf has shape"),
        ({"psf": [0, 0]}, "must not be all zero"),
        ({"alpha": 3}, "alpha must be between"),
        ({"scale": -2}, "scale must be positive and finite, got -2"),
        ({"weight": 0}, "weight must be positive"),
        ({"order": 3}, "order must be one of"),
        ({"noise_std": 0}, "noise_std must be positive"),
        ({"noise_std": 1e-20}, "noise_std must be at least"),
        ({"noise_std": [1, 2]}, "does not fit data"),
        ({"noise": "laplace"}, "noise must be one of"),
        ({"noise": "poisson"}, "must be counts of at least 0"),
        ({"bounds": (1, 0)}, "upper bound must exceed"),
        ({"bounds": 0}, "bounds must be a pair"),
        ({"channel_axis": 3}, "channel_axis must be one of"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        js.deconvolve(**{"data": NOISY} | arguments)
