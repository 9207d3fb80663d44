import jax
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import ndimage

import jaxstable as js
from jaxstable import plot


def test_field_puts_the_first_axis_to_the_right():
    u = np.arange(6.0).reshape(3, 2)
    image = plot.field(u, js.Grid((3, 2), 0, (4, 1)), ax=Figure().subplots())
    np.testing.assert_array_equal(image.get_array(), u.T)
    assert list(image.get_extent()) == [-1, 5, -0.5, 1.5]


def test_hierarchical_result_on_new_axes():
    problem = js.problems.deconvolution_1d()
    value = js.HierarchicalPrior(1.9, js.ParameterProcess.for_scale(1, 1)).describe(problem.truth / 2)
    data, estimate = plot.reconstruction(problem, value)
    np.testing.assert_array_equal(data.lines[0].get_ydata(), problem.likelihood.data)
    np.testing.assert_array_equal(estimate.lines[1].get_ydata(), value["u"])
    assert [ax.get_ylabel() for ax in estimate.figure.axes] == ["", "", "scale"]
    plt.close(estimate.figure)


def test_detail_on_a_large_offset_survives_single_precision():
    u = 1e7 + np.linspace(0, 1, 5)
    with jax.enable_x64(False):
        np.testing.assert_array_equal(plot.signal(u, ax=Figure().subplots()).lines[0].get_ydata(), u)


def test_bad_input():
    with pytest.raises(ValueError, match="must be 2-D"):
        plot.field(np.ones(3))
    with pytest.raises(ValueError, match="needs 2 axes"):
        plot.reconstruction(js.problems.deconvolution_1d(), np.zeros(120), axes=Figure().subplots(1, 3))


def test_the_fit_of_a_colour_picture_is_the_blur_of_its_estimate():
    psf, rng = js.psf.gaussian(1.0), np.random.default_rng(0)
    truth = np.kron(rng.uniform(50, 200, (2, 2, 2)), np.ones((10, 12, 1)))
    data = ndimage.convolve(truth, psf[..., None]) + rng.normal(size=(20, 24, 2))
    result = js.deconvolve(data, psf, alpha=1, scale=1, weight=1, noise_std=1, outliers=False, channel_axis=2)
    inner = np.s_[6:-6, 6:-6]
    np.testing.assert_allclose(
        result.fitted[..., 1][inner], ndimage.convolve(result.value[..., 1], psf)[inner], 1e-4
    )
    panels = [ax.images[0].get_array() for ax in js.plot.fit(result)]
    np.testing.assert_allclose(
        panels, [data[..., 0], result.fitted[..., 0], result.residuals[..., 0]], atol=1e-9
    )
    with pytest.raises(ValueError, match="axes must be 3"):
        js.plot.fit(result, axes=[None, None])
