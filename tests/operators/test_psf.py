import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import jaxstable as js


def covariance(psf):
    offsets = np.indices(psf.shape).reshape(psf.ndim, -1) - np.array(psf.shape)[:, None] // 2
    return (offsets * psf.ravel()) @ offsets.T


@pytest.mark.parametrize("sigma", [0.05, 1.3])
def test_gaussian_equals_scipy(sigma):
    u = np.random.default_rng(0).normal(size=(9, 14))
    np.testing.assert_allclose(
        ndimage.convolve(u, js.psf.gaussian(sigma)), ndimage.gaussian_filter(u, sigma), atol=1e-12
    )


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_disk_has_the_moments_of_a_ball(ndim):
    variance = 6.3**2 / (ndim + 2) + 1 / 12
    np.testing.assert_allclose(covariance(js.psf.disk(6.3, ndim)), variance * np.eye(ndim), atol=0.05)


@pytest.mark.parametrize("ndim", [None, 3])
def test_a_gaussian_with_a_width_for_each_axis_equals_scipy(ndim):
    u, sigmas = np.random.default_rng(0).normal(size=(9, 14, 12)), (0.5, 1, 1.3)
    blurred = ndimage.convolve(u, js.psf.gaussian(sigmas, ndim))
    np.testing.assert_allclose(blurred, ndimage.gaussian_filter(u, sigmas), atol=1e-12)


@pytest.mark.parametrize("radii", [(4.2,), (3.1, 7.4), (6.3, 3.2, 4.5)])
def test_a_disk_with_a_radius_for_each_axis_has_the_moments_of_an_ellipsoid(radii):
    variances = np.square(radii) / (len(radii) + 2) + 1 / 12
    np.testing.assert_allclose(covariance(js.psf.disk(radii)), np.diag(variances), atol=0.06)


def test_a_disk_may_be_thinner_than_a_pixel():
    thin = js.psf.disk((1e-3, 5))
    assert (thin.shape, thin.sum()) == ((1, 11), pytest.approx(1))


@pytest.mark.parametrize(
    ("sizes", "ndim", "message"),
    [
        ((1, 2), 3, "each of the 3 axes, got 2"),
        ((1, 2, 2), 2, "each of the 2 axes, got 3"),
        ((1, 1, 1, 1), None, "number of axes"),
        ((), None, "number of axes"),
        ([[1, 2]], None, r"got shape \(1, 2\)"),
        ((1, -2), None, "must be positive"),
    ],
)
def test_sizes_must_match_the_axes(sizes, ndim, message):
    for make in (js.psf.gaussian, js.psf.disk):
        with pytest.raises(ValueError, match=message):
            make(sizes, ndim)


def test_motion_along_the_axes_and_a_diagonal():
    np.testing.assert_allclose(js.psf.motion(4), [[1 / 8, 1 / 4, 1 / 4, 1 / 4, 1 / 8]])
    np.testing.assert_allclose(js.psf.motion(3, 90), np.full((3, 1), 1 / 3))
    np.testing.assert_allclose(js.psf.motion(3, ndim=1), np.full(3, 1 / 3))
    np.testing.assert_allclose(js.psf.motion(3 * 2**0.5 - 1e-13, 45), np.eye(3)[::-1] / 3, atol=1e-12)


@given(st.floats(0.01, 30), st.floats(-360, 360))
def test_centred_and_normalised(size, angle):
    for psf in (js.psf.motion(size, angle), js.psf.disk(size), js.psf.gaussian(size)):
        assert psf.sum() == pytest.approx(1)
        np.testing.assert_allclose(psf, psf[::-1, ::-1], atol=1e-9)


@pytest.mark.parametrize(
    ("size", "message"), [(0, "must be positive"), (np.nan, "must be positive"), (1e9, "too large")]
)
def test_bad_size(size, message):
    for make in (js.psf.gaussian, js.psf.disk, js.psf.motion):
        with pytest.raises(ValueError, match=message):
            make(size)
