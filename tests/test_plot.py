import jax
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure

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
