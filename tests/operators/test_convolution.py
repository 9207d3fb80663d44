import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import jaxstable as js

BOUNDARIES = ["reflect", "constant", "nearest", "mirror", "wrap"]


def random_psf(rng, shape, separable):
    if not separable:
        return rng.normal(size=shape)
    return np.prod(np.meshgrid(*(rng.normal(size=n) for n in shape), indexing="ij"), axis=0)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize(
    ("shape", "psf_shape", "separable"),
    [
        ((9,), (4,), True),
        ((3,), (10,), True),
        ((1,), (3,), True),
        ((60,), (70,), True),
        ((8, 12), (4, 4), True),
        ((8, 12), (4, 4), False),
        ((20, 12), (40, 31), True),
        ((4, 5), (9, 12), False),
        ((5, 4, 6), (2, 3, 4), True),
        ((5, 4, 6), (2, 3, 4), False),
    ],
)
def test_equals_scipy_and_passes_the_dot_test(boundary, shape, psf_shape, separable):
    rng = np.random.default_rng(0)
    u, v, psf = rng.normal(size=shape), rng.normal(size=shape), random_psf(rng, psf_shape, separable)
    blur = js.Convolution(psf, boundary)
    blurred, adjoint = jax.jit(lambda u, v: (blur(u), jax.vjp(blur, u)[1](v)[0]))(u, v)
    expected = ndimage.convolve(u, psf, mode=boundary)
    np.testing.assert_allclose(blurred, expected, atol=1e-11)
    assert np.vdot(u, adjoint) == pytest.approx(np.vdot(expected, v))


@given(
    st.lists(st.tuples(st.integers(3, 9), st.integers(1, 8)), min_size=1, max_size=3),
    st.sampled_from(BOUNDARIES),
)
def test_traced_psf_equals_scipy(sizes, boundary):
    rng = np.random.default_rng(1)
    u, psf = (rng.normal(size=shape) for shape in zip(*sizes, strict=True))
    blurred = jax.jit(lambda blur, u: blur(u))(js.Convolution(psf, boundary), u)
    np.testing.assert_allclose(blurred, ndimage.convolve(u, psf, mode=boundary), atol=1e-11)


def test_gradient_in_a_separable_psf_reaches_every_entry():
    u = np.random.default_rng(2).normal(size=(6, 7))
    gradient = jax.grad(lambda blur: blur(u)[2, 3])(js.Convolution(np.ones((3, 3))))
    np.testing.assert_allclose(gradient.psf, u[1:4, 2:5][::-1, ::-1], atol=1e-12)


@pytest.mark.parametrize("psf", [np.ones((3, 3)), np.ones((40, 40)), np.eye(3)])
def test_dtype_follows_the_array(psf):
    assert js.Convolution(psf)(np.ones((8, 8), np.float32)).dtype == np.float32
    np.testing.assert_allclose(js.Convolution(psf)(np.full((8, 8), 200, np.uint8)), 200 * psf.sum())


def test_vmap_over_channels():
    u = np.random.default_rng(3).normal(size=(6, 7, 2))
    blurred = jax.vmap(js.Convolution(np.eye(2)), -1, -1)(u)
    np.testing.assert_allclose(blurred, ndimage.convolve(u, np.eye(2)[..., None]), atol=1e-12)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: js.Convolution(np.zeros(3)), "all zero"),
        (lambda: js.Convolution([1, np.nan]), "psf must be finite"),
        (lambda: js.Convolution([]), "empty"),
        (lambda: js.Convolution([1j]), "real numbers"),
        (lambda: js.Convolution([1], "periodic"), "boundary must be one of"),
        (lambda: js.Convolution([1])(jnp.ones((2, 2))), r"1-D array, got shape \(2, 2\)"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()
