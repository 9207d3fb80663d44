"""An unknown blur. SciPy blurs the data, and the tests read the sizes off the moments of what is found."""

import jax
import measures
import numpy as np
import pytest
import skimage.data
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, signal

import jaxstable as js
from jaxstable.restoration.blind import _cepstrum
from jaxstable.restoration.blind._observed import Observed

pytestmark = pytest.mark.optimised


def balls(shape, count, seed=0):
    rng, scene = np.random.default_rng(seed), np.zeros(shape)
    places = np.moveaxis(np.indices(shape), 0, -1)
    for radius in np.geomspace(0.3, 0.06, count) * min(shape):
        scene[np.linalg.norm(places - rng.uniform(0, shape), axis=-1) < radius] = rng.uniform()
    return scene


def noisy(values, std=0.005):
    return measures.noisy(values, std, seed=1)


def spread(psf):
    """The covariance of the shift."""
    return np.atleast_2d(np.cov(np.indices(psf.shape).reshape(psf.ndim, -1), aweights=psf.ravel(), ddof=0))


def likeness(one, other):
    """The correlation at the best shift."""
    return signal.correlate(one, other).max() / np.linalg.norm(one) / np.linalg.norm(other)


SCENE = balls((80, 80), 30)
STEPS = np.repeat(np.random.default_rng(0).uniform(size=20), np.random.default_rng(0).integers(20, 60, 20))[
    :600
]
HOOK = np.zeros((9, 9))
HOOK[2, 1:7], HOOK[2:8, 6] = 1 / 11, 1 / 11
SHAKEN = noisy(ndimage.convolve(SCENE, HOOK))


@pytest.mark.parametrize("sigmas", [(1.6, 1.6), (1.2, 2.4)])
@pytest.mark.slow
def test_a_gaussians_widths(sigmas):
    psf = js.estimate_psf(noisy(ndimage.gaussian_filter(SCENE, sigmas)), "gaussian")
    assert_allclose(np.sqrt(np.diag(spread(psf))), sigmas, rtol=0.04)


def test_auto_finds_a_disk():
    fine = np.hypot(*(np.indices((88, 88)) - 43.5)) < 8 * 3.6
    disk = fine.reshape(11, 8, 11, 8).sum((1, 3)) / fine.sum()
    psf = js.estimate_psf(noisy(ndimage.convolve(SCENE, disk)), "auto")
    assert likeness(psf, disk) > 0.995


@pytest.mark.slow
def test_a_gaussians_width_from_spikes():
    spikes = np.zeros(600)
    spikes[20::47] = np.random.default_rng(0).uniform(0.3, 1, 13)
    psf = js.estimate_psf(noisy(ndimage.gaussian_filter(spikes, 2.5), 0.002), "gaussian")
    assert_allclose(np.sqrt(spread(psf)), 2.5, rtol=0.03)


def test_a_streaks_length_and_angle():
    streak = np.eye(7)[::-1] / 7  # it rises to the right
    assert likeness(js.estimate_psf(noisy(ndimage.convolve(SCENE, streak)), "motion"), streak) > 0.98


@pytest.mark.parametrize(
    ("kind", "psf"),
    [("gaussian", signal.windows.gaussian(33, 4)), ("motion", np.ones(11)), ("disk", np.ones(7))],
)
def test_signals(kind, psf):
    found = js.estimate_psf(noisy(ndimage.convolve(STEPS, psf / psf.sum())), kind)
    assert_allclose(np.sqrt(spread(found)), np.sqrt(spread(psf)), rtol=0.05)


def test_a_free_blur_is_not_turned_and_has_the_size_that_is_given():
    psf = js.estimate_psf(SHAKEN, size=(13, 16))
    assert psf.shape == (13, 16)
    assert psf.min() >= 0
    assert_allclose(psf.sum(), 1)
    assert likeness(psf, HOOK) > 0.9 > likeness(psf, HOOK[::-1, ::-1])


def test_a_start_is_refined_and_keeps_its_place():
    start = np.roll(ndimage.gaussian_filter(np.pad(HOOK, 6), 1.3), (2, -3), (0, 1))
    psf = js.estimate_psf(SHAKEN, start=start)
    assert likeness(psf, HOOK) > 0.9 > likeness(start, HOOK)
    shifts = [np.subtract(ndimage.center_of_mass(each), np.array(each.shape) // 2) for each in (psf, start)]
    assert_allclose(*shifts, atol=0.5)


def test_a_start_that_is_right_is_kept():
    assert_allclose(js.estimate_psf(SHAKEN, start=HOOK), HOOK)


def test_colours_of_equal_brightness_with_gaps_and_hot_pixels():
    data = np.stack([SHAKEN, noisy(1 - ndimage.convolve(SCENE, HOOK).clip(0), 0.004), np.ones_like(SCENE)])
    chance = np.random.default_rng(2).uniform(size=SCENE.shape)
    data[0, chance < 0.005], data[:, chance > 0.98] = 5, np.nan
    assert likeness(js.estimate_psf(data, channel_axis=0), HOOK) > 0.9


@settings(max_examples=3, phases=[Phase.generate])
@given(st.floats(-30, 30), st.floats(-100, 100), st.sampled_from([-1, 1]))
def test_units_do_not_matter(power, offset, sign):
    data = noisy(ndimage.uniform_filter(STEPS, 9))
    psf = js.estimate_psf(sign * 10**power * (data + offset), "motion")
    assert_allclose(spread(psf), (9**2 - 1) / 12, rtol=0.05)


@pytest.mark.parametrize(
    ("scene", "kind"),
    [(SCENE, "free"), (skimage.data.camera()[100:260:2, 200:360:2] / 255, "auto"), (STEPS, "auto")],
)
def test_sharp_data_have_no_blur(scene, kind):
    assert_array_equal(js.estimate_psf(noisy(scene), kind), np.ones((1,) * scene.ndim))


ROWS, COLUMNS = np.indices((80, 80))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (np.ones((80, 80)), "flat"),
        (noisy(np.ones((80, 80))), "flat"),
        (noisy(ROWS / 80), "flat"),
        (noisy(np.ones(500)), "flat"),
        (ndimage.gaussian_filter(1.0 * (COLUMNS > 30), 2), "one way"),
        (noisy(ndimage.gaussian_filter(1.0 * (ROWS > 0.6 * COLUMNS + 9), 2)), "one way"),
        (SCENE[:5], "fewer than"),
        (np.where((ROWS == 9) & (COLUMNS < 9), SHAKEN, np.nan), "too few"),
        (np.where(np.random.default_rng(0).uniform(size=(80, 80)) < 0.6, np.nan, SHAKEN), "too few"),
        (noisy(ndimage.gaussian_filter(SCENE, 1.2), 0.4), "noisy|better than none"),
    ],
)
def test_data_that_cannot_show_a_blur_are_warned_of(data, cause):
    with pytest.warns(js.ModelWarning, match=f"do not determine the blur.*({cause})"):
        assert js.estimate_psf(data, "auto").size == 1


@pytest.mark.slow
def test_a_blur_that_does_not_fit_is_warned_of():
    with pytest.warns(js.ModelWarning, match="larger size"):
        js.estimate_psf(noisy(ndimage.gaussian_filter(STEPS, 6)), "gaussian", size=15)


def test_a_scene_without_edges_is_warned_of():
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(80, 80)), 3)
    with pytest.warns(js.ModelWarning, match="own smoothness|do not determine"):
        js.estimate_psf(noisy(field, 0.002))


def test_a_wrong_kind_is_warned_of():
    with pytest.warns(js.ModelWarning, match="kind 'auto'"):
        js.estimate_psf(SHAKEN, "gaussian")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: js.estimate_psf(SCENE, "box"), "kind must be one of"),
        (lambda: js.estimate_psf(SCENE, size=0), "size must be a whole number"),
        (lambda: js.estimate_psf(SCENE, size=(5, 5, 5)), "one for each of the 2 axes"),
        (lambda: js.estimate_psf(SCENE, size=99), "at most the data's shape"),
        (lambda: js.estimate_psf(SCENE, start=np.ones(5)), "start has shape"),
        (lambda: js.estimate_psf(SCENE, start=[[1.0, np.nan]]), "start must be finite"),
        (lambda: js.estimate_psf(SCENE, start=[[1.0, -1.0]]), "start must be a blur"),
        (lambda: js.estimate_psf(np.ones((9, 9, 9)), "motion"), "needs a signal or a picture"),
        (lambda: jax.jit(js.estimate_psf)(SCENE), "cannot be traced"),
        (lambda: js.deconvolve(SCENE, "gaussian:2"), "must be one of 'auto'"),
        (lambda: js.deconvolve(SCENE, "auto", origin=0), "none is given"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_streak_is_among_the_guesses_beside_a_regular_scenes_own_pattern():
    rows, columns = np.indices((200, 200))
    board = (np.sin((rows + 0.3 * columns) / 7) > 0) ^ (np.sin((columns - 0.3 * rows) / 7) > 0)
    view = Observed(noisy(ndimage.uniform_filter1d(1.0 * board, 15))[None], np.array([49, 49])).at_scale(1)
    assert (15, 0) in [guess.rounded().numbers for guess in _cepstrum.guesses("motion", view)]


def test_a_large_picture_is_seen_where_its_edges_run_every_way():
    picture = np.zeros((1000, 900))
    picture[:, :300] = 3.0 * (np.arange(300) % 40 < 20)
    picture[760:, 660:] = balls((240, 240), 60)
    tiles = Observed(noisy(picture)[None], np.array([31, 31])).at_scale(1).tiles
    assert sum(tile.size for tile in tiles) < picture.size / 5
    assert np.corrcoef(tiles[-1].ravel(), picture[-256:, -256:].ravel())[0, 1] > 0.99


@pytest.mark.slow
def test_deconvolve_finds_the_blur_and_says_so():
    data = noisy(ndimage.uniform_filter(STEPS, 11))[None]
    result = js.deconvolve(data, "auto", order=1)
    assert result.notes[0].startswith("the blur was found to be motion:1")
    assert np.abs(result.value - STEPS).mean() < np.abs(data - STEPS).mean() / 5
    assert result.psf.shape[0] == 1
    assert_array_equal(js.deconvolve(data, result.psf, **result.settings).value, result.value)


@pytest.mark.slow
def test_a_volume_has_a_width_for_each_axis():
    psf = js.estimate_psf(noisy(ndimage.gaussian_filter(balls((36,) * 3, 60), (2, 1.2, 1.2))), "gaussian")
    assert_allclose(np.sqrt(np.diag(spread(psf))), (2, 1.2, 1.2), rtol=0.1)


@pytest.mark.slow
def test_a_shaken_photograph_is_restored():
    photograph = skimage.data.camera()[60:380:2, 140:460:2] / 255
    centred = np.roll(HOOK, (1, -1), (0, 1))
    data = noisy(ndimage.convolve(photograph, centred))
    result = js.deconvolve(data, "auto")
    assert result.noise_std > 0.007  # with the blur's own error
    errors = [np.std((each - photograph)[8:-8, 8:-8]) for each in (data, result.value)]
    assert errors[1] < 0.6 * errors[0]
