"""What is found in data and in a measured blur, before any solve."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, special
from skimage import data as pictures

import jaxstable as js
from jaxstable.restoration._psf import prepared_blur
from jaxstable.selection.noise import _blurred

BELL = js.psf.gaussian(1.5)
SCENE = pictures.camera()[60:316:2, 150:406:2] / 255
BLURRED = ndimage.convolve(SCENE, BELL)
SEEDS = st.integers(0, 10**6).map(np.random.default_rng)


def found(data, psf=BELL):
    return _blurred.found(np.array(data, float)[None], psf, js.Noise(), is_counted=False).noise


def troubles(noise):
    return {name for name in ("gain", "relative", "saturation", "outliers") if getattr(noise, name)}


@given(SEEDS, st.floats(0.25, 50), st.floats(30, 3000), st.floats(0.5, 3))
def test_a_cameras_variance(rng, gain, light, read_noise):
    noise = found(500 + gain * (rng.poisson(light * BLURRED) + read_noise * rng.normal(size=SCENE.shape)))
    counts = light * np.array([0.2, 0.8])
    assert troubles(noise) == {"gain"}
    np.testing.assert_allclose(
        noise._variance(500 + gain * counts), gain**2 * (counts + read_noise**2), rtol=0.2
    )


@pytest.mark.parametrize("light", [0.3, 5, 1e4])
@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (16, 100)])
def test_counts_however_few(light, gain, offset):
    noise = found(offset + gain * np.random.default_rng(0).poisson(light * BLURRED))
    assert troubles(noise) == {"gain"}
    assert noise._variance(offset + gain * light / 2) == pytest.approx(gain**2 * light / 2, rel=0.1)


@given(SEEDS, st.floats(0.5, 30), st.booleans(), st.sampled_from([None, BELL, js.psf.motion(9, 30)]))
def test_even_noise_raises_no_alarm(rng, std, is_rounded, psf):
    shapes = np.kron(rng.uniform(size=(8, 8)), np.ones((12, 12)))
    scene = shapes if psf is None else ndimage.convolve(SCENE, psf)
    data = 255 * scene + std * rng.normal(size=scene.shape)
    assert not troubles(found(data.round() if is_rounded else data, psf))


def test_the_flat_parts_of_a_scene_without_noise_are_not_clipped():
    blurred = ndimage.convolve(255.0 * pictures.horse()[::3, ::3], BELL)
    assert not troubles(found(blurred)) | troubles(found(blurred.round()))


def test_saturation_at_either_end():
    data = 400 * BLURRED - 60 + 3 * np.random.default_rng(0).normal(size=SCENE.shape)
    noise = found(data.clip(0, 255).round())
    assert (troubles(noise), noise.saturation) == ({"saturation"}, (0, 255))


@pytest.mark.parametrize("psf", [js.psf.gaussian(0.9), BELL, js.psf.motion(9, 30), js.psf.disk(2)], ids=len)
def test_a_star_is_no_hot_pixel(psf):
    rng, stars = np.random.default_rng(0), np.zeros((96, 96))
    stars[tuple(rng.integers(8, 88, (2, 15)))] = 10 ** rng.uniform(2, 4, 15)
    data = ndimage.convolve(stars, psf) + rng.normal(size=stars.shape)
    assert not found(data, psf).outliers
    data[[3, 50, 91], [5, 3, 91]] = 2 * data.max()
    assert troubles(found(data, psf)) == {"outliers"}


def test_texture_is_not_taken_for_noise():
    data = pictures.astronaut()[::4, ::4, 1] + 3 * np.random.default_rng(0).normal(size=(128, 128))
    assert found(data, None).std == pytest.approx(3, rel=0.3)


RADII = np.hypot(*np.mgrid[-10:11, -10:11]) + 1e-9
SQUARES = np.add.outer(*[np.arange(-2, 3) ** 2] * 2)
UNTOUCHED = {
    "box": np.ones((5, 5)),
    "long box": np.ones(31),
    "disk": js.psf.disk(6),
    "streak": js.psf.motion(15, 45),
    "level streak": js.psf.motion(15),
    "cropped bell": np.exp(-(RADII**2) / 200),
    "even bell": BELL[:-1, :-1],
    "lorentzian": 1 / (1 + RADII**2 / 4),
    "airy": (special.j1(RADII) / RADII) ** 2,
    "sharpening": np.array([-0.1, 1.2, -0.1]),
    "negative": -BELL,
    "double exposure": np.array([1.0, 0.5, 0, 0, 0, 0, 0, 0.5, 1]),
    # These have no noise, so their short tails might pass for a background.
    "gaussian signal": js.psf.gaussian(3.0, 1),
    "narrow gaussian": js.psf.gaussian(0.6),
    "gaussian cut at two sigma": np.exp(-SQUARES / 2),
    "small disk": js.psf.disk(1.75),
    "moffat": (1 + SQUARES / 4) ** -2.5,
}


@pytest.mark.parametrize("name", UNTOUCHED)
def test_an_ordinary_blur_stays_as_it_is(name):
    blur = prepared_blur(psf := UNTOUCHED[name], None, None)
    np.testing.assert_allclose(blur.weights, psf / psf.sum(), rtol=1e-14)
    assert (any(blur.shift), blur.notes, blur.warnings) == (False, (), ())


@given(
    SEEDS,
    st.sampled_from([BELL, js.psf.disk(3), js.psf.motion(9, 30), js.psf.gaussian(3.0, 1)]),
    st.floats(0.005, 3),
)
def test_a_background_is_removed(rng, psf, level):
    bead = np.pad(psf / psf.max(), 15)
    measured = bead + level + 0.002 * rng.normal(size=bead.shape)
    blur = prepared_blur(measured, None, None)
    point = np.pad(blur.weights, 40)
    seen = blur._replace(shift=tuple(-k for k in blur.shift)).at_origin(
        point, [40 + m // 2 - n // 2 for m, n in zip(blur.weights.shape, bead.shape, strict=True)], bead.shape
    )
    assert np.abs(seen - bead / bead.sum()).sum() < 0.04
    assert "background" in blur.notes[0]
    np.testing.assert_array_equal(prepared_blur(measured, None, 0).weights, measured / measured.sum())


def test_a_background_without_noise_is_still_removed():
    psf = js.psf.gaussian(1.5)
    blur = prepared_blur(np.pad(psf, 8) + 0.01, None, None)
    np.testing.assert_allclose(blur.weights, psf, atol=1e-12)
    assert "background of 0.01 was removed" in blur.notes[0]


@pytest.mark.parametrize("psf", [js.psf.gaussian(1.2), js.psf.gaussian(2.0)], ids=len)
def test_the_gain_of_a_star_field(psf):
    rng, stars = np.random.default_rng(1), np.full((128, 128), 20.0)
    stars[tuple(rng.integers(8, 120, (2, 40)))] = 10 ** rng.uniform(3, 4.5, 40)
    noise = found(2.5 * rng.poisson(ndimage.convolve(stars, psf)) + 4 * rng.normal(size=stars.shape), psf)
    assert troubles(noise) == {"gain"}
    assert noise.gain == pytest.approx(2.5, rel=0.4)


@pytest.mark.parametrize(
    "psf", [js.psf.disk(3), js.psf.motion(9), js.psf.motion(9, 30), np.ones(5) / 5], ids=len
)
@pytest.mark.parametrize("extra", [0, 1])
def test_a_flat_topped_blur_that_is_stored_for_an_fft(psf, extra):
    stored = np.fft.ifftshift(np.pad(psf, (12 + extra, 12)))
    assert "origin" in prepared_blur(stored, None, None).warnings[0]
    blur, rows = prepared_blur(stored, 0, None), psf.reshape(len(psf), -1).any(axis=1)
    np.testing.assert_allclose(blur.weights, psf[rows].reshape(blur.weights.shape))
    assert (any(blur.shift), blur.warnings) == (False, ())


@settings(max_examples=150)
@given(
    SEEDS,
    st.lists(st.sampled_from([2, 3, 5, 12, 60]), min_size=1, max_size=3).filter(lambda s: np.prod(s) < 9000),
    st.sampled_from([0.02, 1, 300]),
    st.sampled_from([0, 0.3, 0.95]),
    st.sampled_from([None, 1, 3]),
)
def test_any_data_get_a_usable_noise(rng, shape, light, missing, side):
    data = rng.poisson(light * rng.integers(0, 3, shape) ** 3).clip(max=rng.choice([2, 1e9])).astype(float)
    data[rng.uniform(size=shape) < missing] = np.nan
    data.flat[:2] = 0, 1
    noise = found(data, side and np.ones((side,) * len(shape)) / side ** len(shape))
    assert 0 < noise._at(data).std < np.inf
    assert not (noise._is_clipped(data) | np.isnan(data)).all()
