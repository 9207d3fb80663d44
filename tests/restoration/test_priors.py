"""The named priors restore what they are for, and "auto" finds them."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from measures import noisy, rms
from scipy import ndimage
from skimage import data as pictures
from skimage import transform
from skimage.restoration import denoise_tv_chambolle

import jaxstable as js
from jaxstable.restoration import _piecewise
from jaxstable.restoration._background import background

SPIKES = np.zeros(251)
SPIKES[[40, 90, 102, 160, 210]] = 1.0, -0.7, 0.5, 0.9, -0.4
BELL = js.psf.gaussian(2.0, 1)
DECAY = np.exp(-(np.arange(251) - 40) / 60) * (np.arange(251) >= 40)
CROPS = (
    pictures.coffee()[50:178, 200:328],
    pictures.astronaut()[40:168, 160:288],
    pictures.chelsea()[80:208, 120:248],
)
PHOTOGRAPHS = [transform.rescale(crop[..., 1], 0.5, anti_aliasing=True) for crop in CROPS]
PHOTOGRAPH = PHOTOGRAPHS[0]


def ricker(half=20):
    x = np.arange(-half, half + 1) / 4
    return (1 - x * x) * np.exp(-x * x / 2)


def seen(truth, psf, std, seed=0):
    return noisy(ndimage.convolve(truth, psf, mode="mirror"), std, seed)


@functools.cache
def under_a_wavelet():
    return js.deconvolve(seen(SPIKES, ricker(), 0.02), ricker())


def test_spikes_under_a_wavelet():
    result = under_a_wavelet()
    assert (result.prior, result.converged) == ("spikes", True)
    np.testing.assert_allclose(result.value, SPIKES, rtol=0.05, atol=0.005)
    assert "not scaled" in result.notes[0]


@pytest.mark.parametrize("factor", [1.0, -1e-6, 3e4])
def test_a_wavelet_is_used_as_it_is(factor):
    result = under_a_wavelet()
    settings = result.settings | {"scale": result.scale / abs(factor)}
    again = js.deconvolve(seen(SPIKES, ricker(), 0.02), factor * ricker(), **settings)
    np.testing.assert_allclose(factor * again.value, result.value, atol=1e-6)


def test_an_offset_is_not_put_down_to_a_wavelet():
    result = under_a_wavelet()
    again = js.deconvolve(5 + seen(SPIKES, ricker(), 0.02), ricker(), **result.settings)
    np.testing.assert_allclose(again.value, result.value, atol=0.005)


def test_unblurred_spikes_are_not_taken_for_outliers():
    result = js.deconvolve(seen(SPIKES, [1.0], 0.02), prior="spikes", scale=0.002, weight=2)
    np.testing.assert_allclose(result.value, SPIKES, atol=0.06)


def test_bounds_and_the_origin_of_a_wavelet():
    options = {"prior": "spikes", "scale": 0.002, "weight": 1, "origin": 17, "bounds": (-0.65, None)}
    value = js.deconvolve(seen(SPIKES, ricker(), 0.02), ricker(), **options).value
    assert value.min() == pytest.approx(-0.65)
    assert value.argmax() == 37
    assert value[[86, 88]].max() < -1e-4  # the neighbours make up for the bound, so it is no clip


@pytest.mark.slow
def test_a_long_wavelet_sums_to_zero():
    result = js.deconvolve(seen(SPIKES, ricker(80), 0.02), ricker(80), prior="spikes")
    np.testing.assert_allclose(result.value, SPIKES, rtol=0.05, atol=0.005)


@pytest.mark.slow
def test_steps_under_a_band_pass_kernel_come_back_but_for_their_level():
    truth, kernel = np.repeat([0.0, 1.0, 0.3, 0.8], 60), np.convolve(BELL, [1, 0, -1])
    result = js.deconvolve(seen(truth, kernel, 0.005), kernel)
    assert result.prior == "edges"
    assert np.std(result.value - truth) < 0.02
    assert "level" in result.notes[1]


def stars(rng, shape=(64, 64), count=15):
    truth = np.zeros(shape)
    truth[tuple(rng.integers(3, np.subtract(shape, 3), (count, len(shape))).T)] = rng.uniform(0.2, 1, count)
    return truth


@pytest.mark.parametrize("seed", range(6))
def test_the_background_of_stars_is_found(seed):
    rng, psf = np.random.default_rng(seed), js.psf.gaussian(1.5)
    level, heights = rng.uniform(-1e3, 1e3), rng.choice([-1, 1]) * 10 ** rng.uniform(2, 4)
    data = seen(level + heights * stars(rng), psf, 1.0, seed)
    assert background(data, psf, js.Noise(1.0)) == pytest.approx(level, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("is_counted", [False, True])
def test_stars_on_a_sky(is_counted):
    rng, psf = np.random.default_rng(1), js.psf.gaussian(1.5)
    truth = 100 + 2e4 * stars(rng)
    data = rng.poisson(ndimage.convolve(truth, psf)) if is_counted else seen(truth, psf, 10.0)
    result = js.deconvolve(data, psf, uncertainty=not is_counted)
    assert (result.prior, result.converged) == ("spikes", True)
    assert rms(result.value - truth) < 0.05 * rms(truth - 100)
    if not is_counted:
        is_held = (result.uncertainty.lower <= truth) & (truth <= result.uncertainty.upper)
        assert is_held.mean() > 0.9
        assert is_held[truth > 100].mean() > 0.7


@pytest.mark.slow
def test_spikes_from_random_projections_under_jit_and_grad():
    rng = np.random.default_rng(0)
    matrix, truth = rng.normal(size=(50, 120)), stars(rng, (120,), 6)
    data = matrix @ truth + 0.02 * rng.normal(size=50)
    result = js.reconstruct(lambda u: matrix @ u, data, np.zeros(120))
    assert (result.prior, result.converged) == ("spikes", True)
    np.testing.assert_allclose(result.value, truth, atol=0.02)

    def total(gain):
        return js.reconstruct(lambda u: gain * matrix @ u, data, np.zeros(120), **result.settings).value.sum()

    value, slope = jax.jit(jax.value_and_grad(total))(1.0)
    assert value == pytest.approx(float(result.value.sum()), rel=1e-5)
    assert slope == pytest.approx(-truth.sum(), rel=0.03)


def test_a_decay_has_a_sharp_onset_and_no_stairs():
    result = js.deconvolve(seen(DECAY, BELL, 0.01), BELL)
    assert (result.prior, result.order, result.converged) == ("smooth", 2, True)
    assert np.abs(result.value - DECAY).max() < 0.04
    assert (np.diff(result.value)[41:140] < 0.3 * np.diff(DECAY)[41:140]).all()
    np.testing.assert_array_equal(
        js.deconvolve(seen(DECAY, BELL, 0.01), BELL, **result.settings).value, result.value
    )


@pytest.mark.slow
def test_the_draws_of_a_decay_keep_its_onset():
    found = js.deconvolve(seen(DECAY, BELL, 0.01), BELL, prior="smooth", uncertainty=True).uncertainty
    assert np.abs(found.mean - DECAY).max() < 0.1 * np.ptp(DECAY)


@pytest.mark.slow
def test_a_smooth_signal_under_a_nonlinear_model():
    def forward(u):
        return jnp.convolve(jnp.exp(u), BELL, "valid")

    data = forward(DECAY) + 0.01 * np.random.default_rng(0).normal(size=len(DECAY) - len(BELL) + 1)
    result = js.reconstruct(forward, data, np.zeros(251), prior="smooth")
    assert result.converged
    assert np.abs(result.value - DECAY).max() < 0.04


@pytest.mark.slow
def test_a_smooth_picture():
    truth, psf = (
        ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(64, 64)), 9),
        js.psf.gaussian(1.5),
    )
    data = seen(truth, psf, 0.02 * np.ptp(truth))
    result = js.deconvolve(data, psf)
    assert result.prior == "smooth"
    assert rms(result.value - truth) < 0.7 * rms(js.deconvolve(data, psf, prior="edges").value - truth)


@functools.cache
def photograph(number=0):
    data = seen(PHOTOGRAPHS[number], [[1.0]], 0.06)
    return data, js.deconvolve(data, noise_std=0.06)


@pytest.mark.slow
def test_photographs_are_restored_better_than_by_total_variation():
    ratios = []
    for number, truth in enumerate(PHOTOGRAPHS):
        data, result = photograph(number)
        rivals = [denoise_tv_chambolle(data, weight, 1e-6, 1000) for weight in np.geomspace(0.01, 0.1, 9)]
        assert result.converged
        assert "texture" in [row.prior for row in result.candidates if row.probability > 0.5]
        ratios.append(rms(result.value - truth) / min(rms(each - truth) for each in rivals))
    assert np.mean(ratios) < 0.95


def test_texture_favours_no_direction_and_no_units():
    data, result = photograph()
    settings = result.settings | {"scale": 50 * result.scale, "noise_std": 3.0}
    turned = js.deconvolve(7 - 50 * data.T[::-1], **settings).value
    assert rms((7 - turned[::-1].T) / 50 - result.value) < 0.02 * rms(result.value - PHOTOGRAPH)


def test_the_numbers_for_texture_also_suit_edges():
    """A program from before the named priors may pass on only those."""
    data, result = photograph()
    plain = js.deconvolve(data, **{name: value for name, value in result.settings.items() if name != "prior"})
    assert plain.prior == "edges"
    assert rms(plain.value - PHOTOGRAPH) < 0.85 * rms(data - PHOTOGRAPH)


@pytest.mark.slow
def test_tiles_give_the_picture_of_the_whole(monkeypatch):
    truth, psf = pictures.coffee()[100:270, 200:345, 0] / 255, js.psf.motion(6, 30)
    options = {"prior": "texture", "scale": 0.03, "weight": 0.3, "noise_std": 0.01, "origin": (2, 4)}
    whole = js.deconvolve(data := seen(truth, psf, 0.01), psf, **options).value
    monkeypatch.setattr(_piecewise, "MOST_NODES", 10_000)
    monkeypatch.setattr(_piecewise, "_TILE_NODES", 5000)
    assert 0 < rms(js.deconvolve(data, psf, **options).value - whole) < 0.002


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(300,), (12, 14, 10)])
def test_texture_in_signals_and_volumes(shape):
    truth = np.sin(np.tensordot(np.full(len(shape), 0.6), np.indices(shape), 1))
    data = truth + 0.2 * np.random.default_rng(0).normal(size=shape)
    result = js.deconvolve(data, prior="texture", noise_std=0.2)
    assert rms(result.value - truth) < 1.05 * rms(js.deconvolve(data, order=1, noise_std=0.2).value - truth)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior": "stars"}, "prior must be one of"),
        ({"prior": js.StablePrior(1.0, 1.0), "alpha": 1.0}, "for the built-in prior"),
        ({"prior": ["auto", 3]}, "must hold names, or priors"),
        ({"prior": ["edges", "spikes"], "weight": 1.0}, "give one prior"),
        ({"prior": "smooth", "order": 3, "alpha": 1.0}, "with order=3, alpha must be 2"),
        ({"prior": "smooth", "order": 1}, "not for prior='smooth'"),
        ({"prior": "spikes", "order": 2}, "not for prior='spikes'"),
    ],
)
def test_bad_priors(options, message):
    with pytest.raises(ValueError, match=message):
        js.deconvolve(DECAY, **options)
