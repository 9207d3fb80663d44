"""`VaryingConvolution` against SciPy's convolution and interpolation."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import interpolate, ndimage

import jaxstable as js

RNG = np.random.default_rng(0)
PSFS, U = RNG.uniform(size=(6, 3, 4)), RNG.normal(size=(11, 13))
GRID = np.array([(8, 12), (2, 1), (2, 5.5), (8, 1), (2, 12), (8, 5.5)])
SCATTERED = np.array([(0, 0), (2, 9), (5, 4), (8, 12), (10, 2), (3, 3)])


@pytest.mark.parametrize("boundary", ["reflect", "constant", "nearest", "mirror", "wrap"])
def test_on_a_grid_each_point_is_spread_by_the_bilinear_blend(boundary):
    knots, nodes = ([2, 8], [1, 5.5, 12]), np.moveaxis(np.indices(U.shape), 0, -1).clip((2, 1), (8, 12))
    expected = 0
    for psf, place in zip(PSFS, GRID, strict=True):
        unit = 1.0 * np.outer(*map(np.equal, knots, place))
        weights = interpolate.RegularGridInterpolator(knots, unit)(nodes)
        expected += _blurred(weights, psf, boundary)
    np.testing.assert_allclose(js.VaryingConvolution(PSFS, GRID, boundary)(U), expected, atol=1e-12)


def _blurred(weights, psf, boundary):
    mode = {"reflect": "symmetric", "nearest": "edge", "mirror": "reflect"}.get(boundary, boundary)
    wide = np.pad(U, 3, mode) * np.pad(weights, 3, "wrap" if boundary == "wrap" else "edge")
    return ndimage.convolve(wide, psf)[3:-3, 3:-3]


def test_a_point_at_a_scattered_position_gives_its_psf():
    point = np.zeros(U.shape)
    point[5, 4] = 1
    found = js.VaryingConvolution(PSFS, SCATTERED)(point)
    np.testing.assert_allclose(found, ndimage.convolve(point, PSFS[2]), atol=1e-12)


@settings(max_examples=6)
@given(st.integers(0, 99), st.integers(1, 3), st.integers(1, 4))
def test_equal_psfs_are_a_convolution_and_any_have_their_adjoint(seed, ndim, count):
    rng = np.random.default_rng(seed)
    (u, v), psfs = rng.normal(size=(2, *[6] * ndim)), rng.normal(size=(count, *rng.integers(1, 5, ndim)))
    places = rng.uniform(0, 5, (count, ndim))
    same, blur = (js.VaryingConvolution(each, places) for each in ([psfs[0]] * count, psfs))
    np.testing.assert_allclose(same(u), ndimage.convolve(u, psfs[0]), atol=1e-10)
    assert np.vdot(blur(u), v) == pytest.approx(np.vdot(u, blur.adjoint(v)))


def test_psfs_of_different_sizes_keep_their_origins():
    found = js.VaryingConvolution([[1.0], [1, 2], [1, 2, 3, 4, 5]], [0, 6, 12])(1.0 * (np.arange(13) == 6))
    np.testing.assert_allclose(found, ndimage.convolve(1.0 * (np.arange(13) == 6), [1, 2]), atol=1e-12)


def test_it_has_derivatives_in_its_psfs_under_jit():
    def total(psfs):
        return jnp.sum(js.VaryingConvolution(psfs, GRID)(U) * U)

    assert np.vdot(jax.jit(jax.grad(total))(PSFS), PSFS) == pytest.approx(total(PSFS))  # it is linear
    assert js.VaryingConvolution(PSFS, GRID)(np.float32(U)).dtype == np.float32


@pytest.mark.parametrize(
    ("psfs", "positions", "cause"),
    [
        (PSFS, GRID[:5], r"positions must have shape \(6, 2\)"),
        (PSFS, GRID[[0, 0, 1, 2, 3, 4]], "must differ"),
        (PSFS, np.nan * GRID, "positions must be finite"),
        (PSFS * np.arange(6)[:, None, None], GRID, "all zero"),
        (np.ones(3), [0, 1, 2], "along a first axis"),
        (np.ones((2000, 1)), np.arange(2000), "1,024"),
    ],
)
def test_bad_arguments_are_named(psfs, positions, cause):
    with pytest.raises(ValueError, match=cause):
        js.VaryingConvolution(psfs, positions)
