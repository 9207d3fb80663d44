"""Data with the troubles of measured ones are restored well, or get a warning that names the cause."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.tree_util import Partial
from scipy.ndimage import convolve, gaussian_filter

import jaxstable as js

BLOCK = np.full((64, 64), 1.0)
BLOCK[16:40, 20:50] = 90
BELL = js.psf.gaussian(2.0)


def rng():
    return np.random.default_rng(0)


NOISE = rng().normal(size=BLOCK.shape)
BLURRED, COUNTS = convolve(BLOCK, BELL) + NOISE, rng().poisson(convolve(BLOCK, BELL))


def psnr(u, truth, where=...):
    return 10 * np.log10(np.ptp(truth[where]) ** 2 / np.mean((u - truth)[where] ** 2))


@functools.cache
def plain():
    return js.deconvolve(BLURRED, BELL, prior="edges")


def repeats(result, *arguments, **options):
    return np.array_equal(js.deconvolve(*arguments, **options, **result.settings).value, result.value)


def test_even_noise_gives_the_gaussian_result():
    assert list(plain().settings) == ["prior", "alpha", "scale", "weight", "order", "noise_std"]
    assert (plain().notes, plain().warnings) == ((), ())
    np.testing.assert_array_equal(
        js.deconvolve(BLURRED, BELL, prior="edges", noise="gaussian").value, plain().value
    )


@pytest.mark.slow
@pytest.mark.xfail(strict=True, reason="the evidence has no atom for a decay, and rounds its onset: 26 dB")
def test_a_decay_of_counts():
    x, psf = np.arange(256), js.psf.gaussian(4.0, ndim=1)
    truth = 5 + 4000 * np.exp(-(x - 40) / 25) * (x >= 40)
    result = js.deconvolve(rng().poisson(convolve(truth, psf)), psf)
    assert (result.noise.gain, result.noise.offset, result.converged) == (1, 0, True)
    assert psnr(result.value, truth) > 28


@pytest.mark.parametrize(
    ("noise", "prior", "offset", "read_noise"),
    [
        ("poisson", "edges", 100, 0),
        pytest.param("auto", "auto", 0, 2, marks=pytest.mark.slow),
        pytest.param("poisson", "edges", 0, 2, marks=pytest.mark.slow),
        pytest.param("auto", "auto", 100, 0, marks=pytest.mark.slow),
    ],
)
def test_a_cameras_gain(noise, prior, offset, read_noise):
    data = offset + 16 * COUNTS + read_noise * NOISE
    result = js.deconvolve(data, BELL, prior=prior, noise=noise)
    assert result.converged
    assert result.noise.gain == pytest.approx(16, rel=0.2)
    assert psnr(result.value, offset + 16 * BLOCK) > 28
    assert repeats(result, data, BELL, noise=noise)


@pytest.mark.slow
def test_a_saturated_star_spoils_nothing_else():
    truth, away = 1.5 * BLOCK, np.ones(BLOCK.shape, bool)
    truth[50:53, 8:11], away[44:59, 2:17] = 4000, False
    data = (convolve(truth, BELL) + NOISE).clip(0, 255).astype(np.uint8)
    result = js.deconvolve(data, BELL)
    assert (result.noise.saturation[1], result.converged) == (255, True)
    assert result.noise_std == pytest.approx(1, rel=0.1)
    assert psnr(result.value, truth, away) > 40
    assert result.value[51, 9] > 1000
    assert repeats(result, data, BELL)


@pytest.mark.slow
def test_hot_pixels():
    data = BLURRED.copy()
    data[[5, 20, 40], [5, 30, 21]] = 400
    result = js.deconvolve(data, BELL, prior="edges")
    assert str(result.noise).endswith("with outliers")
    assert psnr(result.value, BLOCK) > 46
    assert repeats(result, data, BELL)


@pytest.mark.parametrize("level", [0.005, 0.05])
def test_a_bead_on_a_background(level):
    result = js.deconvolve(BLURRED, np.pad(BELL, 4) / BELL.max() + level, **plain().settings)
    assert f"background of {level} was removed" in result.notes[0]
    assert psnr(result.value, BLOCK) > 46


@pytest.mark.parametrize(
    ("psf", "origin"), [(np.fft.ifftshift(np.pad(BELL, 23)), 0), (np.pad(BELL, ((6, 0), (0, 4))), (14, 8))]
)
def test_a_blur_off_the_middle(psf, origin):
    for given in (origin, "peak"):
        result = js.deconvolve(BLURRED, psf, origin=given, **plain().settings)
        np.testing.assert_allclose(result.value, plain().value, atol=0.01)
    with pytest.warns(js.ModelWarning, match="origin='peak'") as caught:
        result = js.deconvolve(BLURRED, psf, **plain().settings)
    assert result.warnings == (str(caught[0].message),)


@pytest.mark.slow
def test_a_causal_filter():
    psf, truth = np.exp(-np.arange(60) / 10), np.repeat([0, 1, 0.3, 0.8, 0.1, 0.6], 50)
    data = np.convolve(truth, psf / psf.sum())[:300] + 0.005 * rng().normal(size=300)
    result = js.deconvolve(data, psf, origin=0, order=1, uncertainty=True)
    assert psnr(result.value, truth) > 56
    assert psnr(result.uncertainty.mean, truth) > 45
    with pytest.warns(js.ModelWarning, match="origin=0"):
        js.deconvolve(data, psf, **result.settings)


def test_a_row_or_a_column_takes_the_blur_of_a_signal():
    signal, psf = BLURRED[20, :12], np.array([1.0, 2, 4])
    expected = js.deconvolve(signal, psf, origin=2, **plain().settings).value
    for shape in ((1, 12), (12, 1)):
        found = js.deconvolve(signal.reshape(shape), psf, origin=2, **plain().settings).value
        np.testing.assert_array_equal(found, expected.reshape(shape), strict=True)


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (gaussian_filter(BLOCK, 1) + NOISE / 3, {}, "may be too wide"),
        (BLURRED - NOISE + gaussian_filter(8 * NOISE, 0.8), {}, "smoothed or compressed"),
        (BLURRED, {"noise_std": 0.2}, "noisier than noise_std"),
        pytest.param(BLURRED, {"noise_std": 0.2, "prior": "auto"}, "noisier than", marks=pytest.mark.slow),
        (BLURRED, {"bounds": (0, 50)}, "Check the bounds"),
        (16 * COUNTS, {"noise": "gaussian"}, "grows with the signal, unlike noise='gaussian'"),
        (BLURRED.clip(max=89), {"noise": "gaussian"}, "clipped, unlike noise='gaussian'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.filterwarnings("ignore::jaxstable.ConvergenceWarning")
def test_a_wrong_model_is_named(data, options, cause):
    with pytest.warns(js.ModelWarning, match=cause):
        assert cause in js.deconvolve(data, BELL, max_steps=300, **{"prior": "edges"} | options).warnings[0]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxstable.ConvergenceWarning")
def test_no_other_prior_hides_a_wrong_blur():
    with pytest.warns(js.ModelWarning, match="may be too wide"):
        js.deconvolve(gaussian_filter(BLOCK, 1) + NOISE / 3, BELL, max_steps=300)


def test_settings_for_other_data_are_kept_with_a_warning():
    data = np.where(NOISE > 3.2, 400, BLURRED)
    with pytest.warns(js.ModelWarning, match="have outliers, unlike those that the settings are for"):
        result = js.deconvolve(data, BELL, **plain().settings)
    assert repeats(result, data, BELL, noise="gaussian")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"origin": (1, 2, 3)}, "an index for each of the psf's 2 axes"),
        ({"origin": (1.5, 2)}, "an index for each"),
        ({"origin": "centre"}, "origin must be 'peak'"),
        ({"origin": (0, 17)}, "lies outside the psf"),
        ({"origin": 0, "psf": None}, "none is given"),
        ({"psf_background": np.nan}, "psf_background must be finite"),
        ({"gain": -1}, "gain must be at least 0"),
        ({"offset": 100}, "give gain too"),
        ({"saturation": (9, 1)}, "saturation must be positive"),
        ({"saturation": -99}, "every reading is at or beyond the saturation"),
        ({"outliers": "yes"}, "outliers must be one of"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        js.deconvolve(**{"data": BLURRED, "psf": BELL} | options)


X = np.arange(120)
MATRIX = np.exp(-((rng().permutation(240)[:, None] / 2 - X) ** 2) / 8) / 5  # the readings are in no order
LIGHT = np.repeat([20.0, 2000, 300, 900, 10, 500], 20)
MEANS, DRAWS = MATRIX @ LIGHT, rng().normal(size=240)


def reconstructed(data, **options):
    return js.reconstruct(Partial(jnp.matmul, MATRIX), data, np.zeros(120), **{"prior": "edges"} | options)


@pytest.mark.slow
def test_reconstruct_finds_all_three_troubles_and_repeats_under_jit():
    data = (rng().poisson(MEANS) + 2 * DRAWS + 1500 * (np.arange(240) % 60 == 7)).clip(max=1980)
    result = reconstructed(data)
    assert (result.noise.saturation[1], result.noise.outliers, result.converged) == (1980, True, True)
    assert result.noise.gain == pytest.approx(1, rel=0.4)
    assert psnr(result.value, LIGHT) > 38
    np.testing.assert_array_equal(reconstructed(data, **result.settings).value, result.value)
    traced = jax.jit(lambda data: reconstructed(data, **result.settings).value)(data)
    np.testing.assert_allclose(traced, result.value, atol=0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (MEANS + 10 * DRAWS, {"noise_std": 1.0}, "noisier than noise_std"),
        (MEANS + 10 * DRAWS + 900 * (np.arange(240) == 7), {"noise": "gaussian"}, "outliers, unlike"),
        (np.roll(MEANS, 1) + 10 * DRAWS, {"noise": "gaussian"}, "Check the forward model"),
    ],
    ids=["noise_std", "outliers", "model"],
)
def test_reconstruct_names_a_wrong_model(data, options, cause):
    with pytest.warns(js.ModelWarning, match=cause):
        assert cause in reconstructed(data, **options).warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize("data", [MEANS, np.zeros(240)], ids=["exact", "even"])
def test_reconstruct_finds_no_trouble_in_data_without_noise(data):
    result = reconstructed(data)
    assert (result.noise.gain, result.noise.saturation, result.noise.outliers) == (None, None, False)
