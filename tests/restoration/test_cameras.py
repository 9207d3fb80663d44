"""`deconvolve` on what cameras make: a gamma, a blur that varies, and a blur that is not the stated one."""

import numpy as np
import pytest
from benchmarks.camera_cases import defocus, shot, to_light, to_srgb
from hypothesis import given
from hypothesis import strategies as st
from measures import noisy, relative_error, rms
from scipy import ndimage
from skimage import data as pictures

import jaxstable as js
from jaxstable.model._encoding import Encoding

I, J = np.indices((48, 48))  # noqa: E741
LIGHT = 0.03 + 0.9 * ((abs(J - 16) < 7) & (abs(I - 18) < 10)) + 0.5 * (np.hypot(J - 34, I - 32) < 7)
PSF, TRUTH = js.psf.gaussian(2.0), to_srgb(LIGHT)
STORED = noisy(to_srgb(ndimage.convolve(LIGHT, PSF)), 0.005)


@given(st.one_of(st.just("srgb"), st.floats(0.2, 5)), st.floats(0.05, 1.2), st.floats(0.5, 3))
def test_an_encoding_has_its_inverse_and_its_slope(gamma, level, exposure):
    encoding, stored = Encoding(gamma, 255.0, exposure), 255 * level
    light = to_light(np.array(level)) if gamma == "srgb" else level**gamma
    assert encoding.decoded(stored) == pytest.approx(255 * exposure * light)
    assert encoding.encoded(encoding.decoded(stored)) == pytest.approx(stored)
    difference = (encoding.decoded(stored + 1e-3) - encoding.decoded(stored - 1e-3)) / 2e-3
    assert encoding.slope(stored) == pytest.approx(difference, rel=1e-5)


@pytest.mark.parametrize(("gamma", "encode"), [("srgb", to_srgb), (2.2, lambda light: light ** (1 / 2.2))])
def test_a_blur_of_light_is_found_and_undone_there(gamma, encode, tmp_path):
    data = noisy(encode(ndimage.convolve(LIGHT, PSF)), 0.005)
    result = js.deconvolve(data, PSF, prior="edges")
    assert (result.gamma, result.settings["gamma"]) == (gamma, gamma)
    assert relative_error(result.value, encode(LIGHT)) < 0.006
    assert (result.noise_std, rms(result.residuals)) == pytest.approx((0.005, 0.005), rel=0.1)
    result.save(tmp_path / "result.npz")
    again = js.deconvolve(data, PSF, **js.load(tmp_path / "result.npz").settings)
    np.testing.assert_array_equal(again.value, result.value)


def test_noise_that_is_even_in_light_is_found_and_can_be_stated():
    data = np.rint(255 * to_srgb(noisy(ndimage.convolve(LIGHT, PSF), 0.006))).astype(np.uint8)
    result = js.deconvolve(data, PSF, prior="edges")
    assert result.settings["light_noise"] == pytest.approx(255 * 0.006, rel=0.2)
    assert relative_error(result.value, 255 * TRUTH) < 0.02
    np.testing.assert_allclose(js.deconvolve(data, PSF, **result.settings).value, result.value, atol=0.01)


def test_linear_data_get_the_result_that_they_would_get_if_they_said_so():
    data = noisy(ndimage.convolve(LIGHT, PSF), 0.005)
    found, stated = (js.deconvolve(data, PSF, prior="edges", gamma=gamma) for gamma in ("auto", 1))
    assert found.gamma == 1
    np.testing.assert_array_equal(found.value, stated.value)


def test_faint_data_around_zero_are_no_photograph():
    truth = 0.08 * (LIGHT - 0.3)
    result = js.deconvolve(noisy(ndimage.convolve(truth, PSF), 0.0004), PSF, prior="edges")
    assert (result.gamma, result.value.min()) == pytest.approx((1, truth.min()), abs=0.002)


def test_settings_without_a_gamma_mean_none():
    settings = {"alpha": 1.0, "scale": 0.01, "weight": 1.0, "order": 1, "noise_std": 0.005}
    assert js.deconvolve(STORED, PSF, **settings).gamma == 1


@pytest.mark.slow
def test_error_bars_under_a_gamma_are_in_the_stored_values():
    spread = js.deconvolve(STORED, PSF, prior="edges", uncertainty=True).uncertainty
    assert np.mean((spread.lower <= TRUTH) & (spread.upper >= TRUTH)) > 0.8
    assert np.median(spread.std) < 0.01


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.parametrize("in_light", [True, False])
def test_the_encoding_is_found_beside_an_unknown_blur(in_light):
    case = shot(11, in_light=in_light, development=True)
    result = js.deconvolve(case.data, "disk")
    assert result.gamma == ("srgb" if in_light else 1)
    assert rms(result.value - case.truth) < 0.6 * rms(case.data - case.truth)
    np.testing.assert_array_equal(js.estimate_psf(case.data, "disk"), result.psf)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"gamma": 0}, "gamma must be"),
        ({"gamma": "linear"}, "gamma must be"),
        ({"gamma": []}, "gamma must be"),
        ({"light_noise": 0.01}, "light_noise needs one gamma"),
        ({"psf_width": 2}, "from 0 to 1"),
        ({"psf": js.VaryingConvolution([PSF] * 2, [(0, 0), (900, 0)])}, "far outside"),
        ({"psf": js.VaryingConvolution([PSF] * 2, [(0, 0), (9, 0)]), "origin": 0}, "no origin"),
        ({"psf": js.VaryingConvolution([[1.0]], [0])}, "have 1 axes"),
    ],
)
def test_bad_arguments_are_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        js.deconvolve(STORED, **{"psf": PSF} | options)


def test_a_varying_blur_is_undone_everywhere(tmp_path):
    blur = js.VaryingConvolution([js.psf.gaussian(1.0), js.psf.gaussian(2.5)], [(24, 10), (24, 38)])
    data = noisy(blur(LIGHT + 50), 0.005)
    result = js.deconvolve(data, blur, prior="edges")
    assert rms(result.value - 50 - LIGHT) < 0.01
    assert rms(result.residuals) == pytest.approx(0.005, rel=0.15)
    result.save(tmp_path / "result.npz")
    np.testing.assert_allclose(js.load(tmp_path / "result.npz").psf(LIGHT), blur(LIGHT), atol=1e-12)


@pytest.mark.slow
@pytest.mark.optimised
def test_a_defocus_that_doubles_needs_its_psfs():
    case = defocus(0, development=True)
    varying, single = (
        js.deconvolve(case.data, psf, psf_width=1)
        for psf in (case.sampled(3), js.psf.disk(case.radii.mean()))
    )
    assert rms(varying.value - case.truth) < 0.7 * rms(single.value - case.truth)


@pytest.mark.slow
def test_reconstruct_takes_a_varying_blur():
    blur = js.VaryingConvolution([js.psf.motion(3, 30), js.psf.motion(7, 60)], [(24, 10), (24, 38)])
    result = js.reconstruct(blur, noisy(blur(LIGHT), 0.005), 0 * LIGHT, prior="edges")
    assert rms(result.value - LIGHT) < 0.003


@pytest.mark.optimised
def test_a_blur_that_the_data_contradict_is_named_and_does_no_harm():
    sharp, psf = pictures.camera()[::8, ::8], js.psf.gaussian(1.0)
    with pytest.warns(js.ModelWarning, match="point-spread function .* too wide"):
        result = js.deconvolve(sharp, psf, prior="edges")
    assert rms(result.value - sharp) < 3
    np.testing.assert_array_equal(js.deconvolve(sharp, psf, **result.settings).value, result.value)
