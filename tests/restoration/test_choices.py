"""The parts of the automatic choice, each against a known answer."""

import io

import numpy as np
import pytest
from measures import noisy
from PIL import Image
from scipy import ndimage
from skimage import data as pictures

import jaxstable as js
from jaxstable.restoration import _misfit, _parts
from jaxstable.selection.noise import _level as _noise_level
from jaxstable.restoration._channel import Channel, Model
from jaxstable.selection.families._named import Edges

SCENE = pictures.camera()[60:316:2, 150:406:2].astype(float)


def channel(data, psf=None):
    return Channel(
        data, data, data, Model(psf, js.Noise(1.0), None, float(np.nanmax(data) - np.nanmin(data)))
    )


def seen(psf, std):
    return noisy(ndimage.convolve(SCENE, psf), std)


@pytest.mark.parametrize("psf", [js.psf.gaussian(2), js.psf.disk(3), js.psf.motion(11, 30)], ids=len)
@pytest.mark.parametrize("std", [1.3, 12.0])
def test_noise_level_under_a_blur(psf, std):
    data = seen(psf, std)
    assert _noise_level.estimate_noise_std(data, psf) == pytest.approx(std, rel=0.1)
    assert _misfit.noise_factor([channel(data / std, psf)], Edges(2)) == 1


def test_saturated_areas_do_not_hide_the_noise():
    data = np.minimum(seen(js.psf.gaussian(2), 3.0), np.quantile(SCENE, 0.4))
    assert _noise_level.estimate_noise_std(data, None) == pytest.approx(3, rel=0.1)


def test_compression_does_not_hide_the_noise():
    psf, file = js.psf.gaussian(2), io.BytesIO()
    Image.fromarray(seen(psf, 2.5).clip(0, 255).astype(np.uint8)).save(file, "JPEG", quality=75)
    data = np.asarray(Image.open(file), float)
    finest = _noise_level.estimate_noise_std(data, psf)
    assert finest < 1
    assert 2 < finest * _misfit.noise_factor([channel(data / finest, psf)], Edges(2)) < 5


def test_large_data_are_searched_where_they_have_detail():
    data = np.random.default_rng(0).normal(size=(1500, 1000))
    data[:600], data[1100:1228, 500:628] = np.nan, SCENE
    parts = _parts.parts_to_search([channel(data)])
    assert sum(part.data.size for part in parts) <= 256**2
    assert np.nanstd(parts[0].data) > 10
    assert not any(np.isnan(part.data).all() for part in parts)
