import numpy as np
import pytest
from scipy import ndimage

import jaxstable as js

RNG = np.random.default_rng(0)
STEPS = np.repeat([0.0, 1.0, 0.3, -0.5], 50)
NOISY = STEPS + 0.05 * RNG.normal(size=200)


def rms(error):
    return np.sqrt(np.mean(np.square(error)))


def test_denoises_steps_and_finds_the_noise():
    result = js.deconvolve(NOISY)
    assert result.converged
    assert result.noise_std == pytest.approx(0.05, rel=0.2)
    assert rms(result.value - STEPS) < rms(NOISY - STEPS) / 3
    again = js.deconvolve(NOISY, alpha=result.alpha, scale=result.scale, noise_std=result.noise_std)
    np.testing.assert_array_equal(again.value, result.value)


def test_deblurs_each_channel_of_a_picture():
    truth = np.zeros((24, 32, 2))
    truth[6:15, 8:20, 0], truth[12:, 20:, 1] = 1, -1
    psf = js.psf.motion(7, 30)
    data = ndimage.convolve(truth, psf[..., None]) + 0.01 * RNG.normal(size=truth.shape)
    result = js.deconvolve(data.astype(np.float32), 255 * psf, channel_axis=-1)
    assert result.value.dtype == np.float32
    assert rms(np.asarray(result.value) - truth) < rms(data - truth) / 4


@pytest.mark.parametrize(("factor", "offset"), [(1e-9, 0), (-1e3, 1e5)])
def test_units_do_not_matter(factor, offset):
    found = (js.deconvolve(factor * NOISY + offset).value - offset) / factor
    np.testing.assert_allclose(found, js.deconvolve(NOISY).value, atol=1e-3)


def test_constant_data_and_missing_readings():
    np.testing.assert_array_equal(js.deconvolve(np.full(200, 7)).value, 7)
    gappy = np.ma.masked_array(NOISY + 1e6 * (np.arange(200) % 50 == 25), np.arange(200) % 50 == 25)
    np.testing.assert_allclose(js.deconvolve(gappy).value[25::50], STEPS[25::50], atol=0.05)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"data": []}, "must not be empty"),
        ({"data": [np.nan, np.nan]}, "all are missing"),
        ({"data": np.ones((2,) * 4)}, "1, 2 or 3 axes"),
        ({"psf": np.ones((3, 3))}, "psf has shape"),
        ({"psf": [1, -1]}, "must not sum to zero"),
        ({"psf": [0, 0]}, "all zero"),
        ({"alpha": 3}, "alpha must be between"),
        ({"scale": -2}, "scale must be positive and finite, got -2"),
        ({"noise_std": 0}, "noise_std must be positive"),
        ({"noise_std": [1, 2]}, "must be one number"),
        ({"channel_axis": 3}, "channel_axis must be one of"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        js.deconvolve(**{"data": NOISY} | arguments)
