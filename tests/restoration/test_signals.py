"""Signals with nothing given, whose prior and noise are chosen by their evidence."""

import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, signal

import jaxstable as js
from jaxstable.restoration.signal import _jacobian

BELL = js.psf.gaussian(3.0, ndim=1)
STEPS, DECAY = np.repeat([1.0, 4, 2, 3], 50), 1e4 * np.exp(-np.arange(200) / 25) + 1


def normal(size, seed=0):
    return np.random.default_rng(seed).normal(size=size)


def bump(x, at, width):
    return np.exp(-(((x - at) / width) ** 2) / 2)


def blurred(u):
    return ndimage.convolve(u, BELL)


def inverted(matrix, data, **others):
    return js.reconstruct(lambda u: jnp.matmul(matrix, u), data, np.zeros(matrix.shape[1]), **others)


def error(u, truth):
    return np.linalg.norm(u - truth) / np.linalg.norm(truth)


def covered(result, truth):
    return np.mean((result.uncertainty.lower <= truth) & (truth <= result.uncertainty.upper))


def test_relaxation_times_come_back_as_peaks_in_a_band_that_keeps_to_the_bound():
    times = np.linspace(-3, 1, 64)
    matrix = np.exp(-np.arange(1, 301)[:, None] * 5e-3 / 10**times)
    truth = 0.055 * bump(times, -1.6, 0.18) + 0.1 * bump(times, -0.5, 0.15)
    result = inverted(matrix, matrix @ truth + 0.003 * normal(300), bounds=(0, None), uncertainty=True)
    assert error(result.value, truth) < 0.18
    assert covered(result, truth) > 0.75
    assert result.uncertainty.draws.min() >= 0


def test_distances_from_a_poor_dipolar_trace():
    x, cosines = np.linspace(2, 7, 120), (np.arange(300) + 0.5) / 300
    phases = 327 / x[:, None] ** 3 * (1 - 3 * cosines**2) * np.linspace(0, 2, 120)[:, None, None]
    matrix, truth = np.cos(phases).mean(-1), bump(x, 4, 0.3) / 18
    assert error(inverted(matrix, matrix @ truth + 0.05 * normal(120), bounds=(0, None)).value, truth) < 0.17


def test_short_noisy_steps_stay_steps():
    truth = np.repeat([0.0, 1.0, 0.2], 12)
    result = js.deconvolve(truth + 0.15 * normal(36))
    assert np.flatnonzero(abs(np.diff(result.value)) > 1e-9).tolist() == [11, 23]


def test_a_burst_is_set_aside():
    data = blurred(STEPS) + 0.03 * normal(200)
    data[70:75] += 5
    result = js.deconvolve(data, BELL)
    assert np.flatnonzero(result.set_aside).tolist() == [70, 71, 72, 73, 74]
    assert error(result.value, STEPS) < 0.05 * error(data, STEPS)
    assert str(result.noise).endswith("with outliers")
    np.testing.assert_allclose(result.fitted + result.residuals, data)


@pytest.mark.parametrize(("length", "width"), [(4096, 20), (1500, 9), (250, 12)])
def test_a_pulse_stays_and_a_glitch_goes(length, width):
    truth = np.zeros(length)
    truth[length // 2 :][:width] = 1
    result = js.deconvolve(truth + 0.02 * normal(length) + 3 * (np.arange(length) == 100))
    assert result.candidates[0][:2] == ("steps", "outliers")
    assert np.flatnonzero(result.set_aside).tolist() == [100]
    np.testing.assert_allclose(result.value, truth, atol=0.02)


@pytest.mark.parametrize("memory", [0.0, 0.4])
def test_unblurred_spikes_on_a_blank_are_the_signal(memory):
    truth = np.zeros(60)
    truth[[8, 20, 45]] = 1, 2, -1.5
    result = js.deconvolve(truth + 0.02 * signal.lfilter([1], [1, -memory], normal(60)))
    np.testing.assert_allclose(result.value, truth, atol=0.08)


def test_relative_noise():
    data = blurred(DECAY) * (1 + 0.02 * normal(200))
    result = js.deconvolve(data, BELL)
    assert result.noise.relative == pytest.approx(0.02, rel=0.15)
    assert error(result.value, DECAY) < error(data, DECAY)
    assert error(result.value[10:], DECAY[10:]) < 0.5 * error(
        data[10:], DECAY[10:]
    )  # beyond the mirror's reach


def test_counts():
    data = np.random.default_rng(0).poisson(blurred(DECAY / 30))
    result = js.deconvolve(data, BELL)
    assert str(result.noise) == "the noise of plain counts"
    assert result.value.min() >= 0
    assert error(result.value, DECAY / 30) < 0.7 * error(data, DECAY / 30)


def test_rounded_readings():
    data = np.round(blurred(STEPS) + 0.02 * normal(200), 1)
    result = js.deconvolve(data, BELL)
    assert result.noise.rounding == 0.1
    assert error(result.value, STEPS) < 0.08 * error(data, STEPS)


def test_speed_from_an_encoder():
    truth = 0.05 + 0.04 * np.sin(np.arange(120) / 15)
    assert error(inverted(np.tri(120), np.round(truth.cumsum())).value, truth) < 0.08


def test_clipped_readings():
    truth = np.sin(np.arange(150) / 10)
    result = js.deconvolve(np.minimum(truth + 0.02 * normal(150), 0.8))
    assert result.noise.saturation == (-np.inf, 0.8)
    np.testing.assert_allclose(result.value, truth, atol=0.04)


def test_a_wide_range():
    truth = np.repeat([1.0, 3, 5000, 2], 50)
    data = truth + 0.05 * normal(200)
    assert error(js.deconvolve(data).value, truth) < 0.13 * error(data, truth)


def test_correlated_noise():
    matrix, truth = ndimage.gaussian_filter1d(np.eye(120), 2, axis=0), np.repeat([0, 1, 0.3, 0.7], 30)
    result = inverted(matrix, matrix @ truth + 0.03 * signal.lfilter([1], [1, -0.8], normal(120)))
    assert result.noise.correlation == pytest.approx(0.8, abs=0.1)
    assert error(result.value, truth) < 0.07


def test_narrow_peaks_with_faint_noise_are_not_taken_for_noise():
    z = (np.arange(120)[:, None] - [20, 55, 90]) / 1.5
    truth = (np.maximum(z, 0) ** 2 * np.exp(-abs(z))) @ [1, 0.5, 2]
    data = truth + 0.002 * normal(120)
    result = js.deconvolve(data)
    assert error(result.value, truth) < 1.05 * error(data, truth)
    np.testing.assert_array_equal(js.deconvolve(data, **result.settings).value, result.value)


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.floats(-20, 20), st.sampled_from([-1, 1]))
@pytest.mark.slow
def test_units_offsets_and_flips_change_nothing_else(seed, power, sign):
    truth, unit = np.repeat(np.random.default_rng(seed).permutation(4), 12), sign * 10**power
    data, psf = truth + 0.03 * normal(48, seed), js.psf.gaussian(0.6, ndim=1)
    data = ndimage.convolve(truth * 1.0, psf) + data - truth
    other = js.deconvolve(unit * (data[::-1] + 100), psf).value[::-1] / unit - 100
    np.testing.assert_allclose(other, js.deconvolve(data, psf).value, atol=0.01)


def test_the_evidence_ranks_three_widths_of_a_blur():
    data = blurred(STEPS) + 0.02 * normal(200)
    results = [
        js.deconvolve(data, js.psf.gaussian(width, ndim=1), prior="edges") for width in (2.4, 3.0, 3.2)
    ]
    narrow, right, wide = (each.log_evidence for each in results)
    assert right > max(narrow, wide) + 5


def test_the_candidates_print_as_a_table():
    result = js.deconvolve(STEPS[::4] + 0.05 * normal(50))
    head, first, *others = str(result.candidates).splitlines()
    assert head.split() == ["prior", "noise", "score", "probability"]
    assert first.split()[:3] == ["steps", "constant", f"{result.log_evidence:.1f}"]
    assert len(others) == len(result.candidates) - 1 > 2
    assert sum(row.probability for row in result.candidates) == pytest.approx(1)


def test_the_band_is_wide_only_where_the_data_cannot_tell_a_box_from_a_peak():
    x = np.arange(80.0)
    truth = 1.0 * (abs(x - 40) < 6)

    def width(blur):
        matrix = ndimage.gaussian_filter1d(np.eye(80), blur, axis=0)
        result = inverted(matrix, matrix @ truth + 0.02 * normal(80), uncertainty=True)
        assert covered(result, truth) > 0.85
        return (result.uncertainty.upper - result.uncertainty.lower)[40]

    assert width(10.0) > 0.3 > 0.06 > width(1.0)


def test_a_region_beyond_the_datas_reach_is_named():
    truth = np.sin(np.arange(160) / 12)
    data = np.where(np.arange(160) < 110, truth + 0.05 * normal(160), np.nan)
    assert not js.deconvolve(data).warnings
    with pytest.warns(js.ModelWarning, match=r"do not reach nodes 1[12]\d to 159"):
        result = js.deconvolve(data, uncertainty=True)
    assert result.resolution[:110].min() > 0.9 > 0.1 > result.resolution[140:].max()
    assert np.isnan(result.residuals[110:]).all()


@pytest.mark.slow
def test_a_buried_body_is_beyond_the_datas_reach():
    z, x = np.indices((12, 24)) + 0.5
    depths, truth = z.ravel() + 0.5, 1.0 * ((abs(z - 5) < 2) & (abs(x - 12) < 3))
    matrix = depths / (depths**2 + (x.ravel() - np.linspace(0, 24, 100)[:, None]) ** 2)
    data = matrix @ truth.ravel() + 0.02 * normal(100)
    with pytest.warns(js.ModelWarning, match="do not reach"):
        result = js.reconstruct(
            lambda u: matrix @ u.ravel(), data, 0 * truth, noise_std=0.02, uncertainty=True
        )
    assert result.resolution[0].mean() > 2 * result.resolution[-1].mean()


@pytest.mark.slow
def test_a_nonlinear_model_from_a_poor_start():
    truth = np.repeat([1.0, 20.0, 4.0], 25)

    def forward(k):
        return jnp.cumsum(1 / k)

    result = js.reconstruct(forward, forward(truth) + 0.01 * normal(75), np.full(75, 100.0), link="log")
    assert result.converged
    assert error(result.value, truth) < 0.01
    np.testing.assert_allclose(result.fitted, forward(result.value))


def test_complex_readings():
    truth = np.repeat([0.0, 1.0, 0.4], 20)
    data = np.fft.fft(truth)[:14] + np.array([0.05, 0.05j]) @ normal((2, 14))
    result = js.reconstruct(lambda u: jnp.fft.fft(u)[:14], data, 0 * truth)
    np.testing.assert_allclose(result.value, truth, atol=0.01)
    np.testing.assert_allclose(result.residuals, data - np.fft.fft(result.value)[:14], atol=1e-12)
    assert result.set_aside.shape == (14,)
    np.testing.assert_allclose(js.plot.fit(result)[1].lines[1].get_ydata(), result.residuals.imag)


def test_a_level_for_each_reading_is_kept():
    stds = np.tile([0.01, 1.0], 40)
    result = inverted(np.eye(80), np.repeat([0.0, 0.2], 40) + stds * normal(80), noise_std=stds)
    np.testing.assert_allclose(result.value[::2], np.repeat([0.0, 0.2], 20), atol=0.01)
    np.testing.assert_array_equal(result.noise_std, stds)


def test_channels_of_unlike_kinds_share_a_prior_that_serves_both():
    truth = np.c_[STEPS[::2], 2 * np.sin(np.arange(100) / 8)]
    result = js.deconvolve(data := truth + 0.05 * normal((100, 2)), channel_axis=1, uncertainty=True)
    assert result.components.keys() >= {"steps", "field"}
    assert (np.std(result.value - truth, axis=0) < 0.025).all()
    assert covered(result, truth) > 0.8
    again = js.deconvolve(data, channel_axis=1, **json.loads(json.dumps(result.settings)))
    np.testing.assert_array_equal(again.value, result.value)


def test_atoms_are_placed_with_a_bound_in_mind():
    """The blur is a little too wide, so without the bound each edge would overshoot it."""
    truth = np.repeat([0.0, 1.0, 0.0, 0.6], 30)
    data = ndimage.gaussian_filter1d(truth, 2.7) + 0.005 * normal(120)
    free, bounded = (js.deconvolve(data, BELL, prior="edges", bounds=(end, None)) for end in (None, 0))
    assert free.value.min() < -0.05
    assert bounded.value.min() == 0
    assert np.abs(bounded.value[:25]).max() < 0.01


def test_ruling_out_outliers_is_part_of_the_settings():
    data = np.sin(np.arange(60) / 6) + 0.05 * normal(60) + 0.4 * (np.arange(60) == 9)
    result = js.deconvolve(data, outliers=False)
    assert not result.set_aside.any()
    np.testing.assert_array_equal(js.deconvolve(data, **result.settings).value, result.value)


@pytest.mark.slow
def test_a_long_signal_with_much_detail_is_solved_in_tiles():
    truth = np.sin(np.arange(3000) / 4 + 3 * np.sin(np.arange(3000) / 50))
    result = js.deconvolve(data := truth + 0.1 * normal(3000), uncertainty=True)
    assert result.components.get("knots", 1) * 256 < 3000
    assert error(result.value, truth) < 0.55 * error(data, truth)
    assert 0.85 < covered(result, truth) < 0.97


@pytest.mark.parametrize(
    "forward",
    [
        lambda u: jnp.convolve(u, jnp.arange(1.0, 12))[::2],
        lambda u: jnp.fft.irfft(jnp.fft.rfft(u, 3100) * np.fft.rfft(BELL, 3100))[:3000],
        lambda u: jnp.cumsum(u),
        lambda u: u + jnp.roll(u, 700) * np.eye(1, 3000, 900)[0],  # it only looks local
    ],
)
def test_a_long_models_matrix_gives_its_products(forward):
    u, v = jnp.zeros(3000), normal((3000, 2))
    data = np.array(forward(u))
    data[5] = np.nan
    matrix = _jacobian.at(js.GaussianLikelihood(forward, data, 1.0), u, is_taken := ~np.isnan(data))
    expected = np.asarray(jax.vmap(forward, 1, 1)(v))[is_taken]
    np.testing.assert_allclose(matrix @ v, expected, atol=1e-9)
    np.testing.assert_allclose((v * (matrix.T @ expected)).sum(axis=0), (expected**2).sum(axis=0))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"components": [1]}, "components must be a dict"),
        ({"components": {"stairs": 1}}, "each key of components must be one of"),
        ({"components": {"steps": -1}}, "at least 0"),
        ({"components": {"length": 3}}, "must have a size"),
        ({"components": {"field": 1}}, "must have a length"),
        ({"components": {"field": 1, "length": 3, "smoothness": 2}}, "smoothness must be one of"),
        ({"components": {"steps": 1}, "prior": "texture"}, "components are for a signal"),
        ({"correlation": 1}, "correlation must be between"),
        ({"correlation": 0.5, "alpha": 1}, "correlation is for a signal whose prior"),
        ({"rounding": -1}, "rounding must be at least 0"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        js.deconvolve(STEPS + normal(200), **arguments)
