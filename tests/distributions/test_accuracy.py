"""The densities against mpmath and closed forms, on the fixed-alpha and the general path."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import reference
from scipy import special, stats

import jaxstable as js

pytestmark = pytest.mark.optimised

ALPHAS = [0.1, 0.17, 0.3, 0.51, 0.83, 1.21, 1.62, 1.97, 2 - 1e-6, 2 - 1e-12]
RADII = np.array([1e-20, 3e-6, 1e-3, 0.11, 1.9, 5.3, 8.1, 11.7, 40.0, 1e9, 1e36])


@pytest.fixture(params=["fixed", "general"])
def along_ray(request):
    """The log-density of r, off the axes."""

    def evaluate(r, alpha, dim):
        direction = np.array({1: [-1.0], 2: [0.6, -0.8], 3: [2 / 7, 3 / 7, -6 / 7]}[dim], r.dtype)
        if request.param == "general":
            alpha = jnp.full(r.shape, alpha, r.dtype)
        return js.spherical_stable.logpdf(r[:, None] * direction, alpha)

    return evaluate


def slope(function, x):
    return np.asarray(jax.jvp(function, (jnp.asarray(x),), (jnp.ones_like(x),))[1])


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("alpha", ALPHAS)
def test_value(along_ray, alpha, dim):
    r = np.array([0.0, *RADII, 1e160, 1e300])
    exact = [reference.log_density(radius, alpha, dim) for radius in r]
    np.testing.assert_allclose(along_ray(r, alpha, dim), exact, rtol=0, atol=1e-8 if alpha >= 0.3 else 1e-4)


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("alpha", ALPHAS[2:])
def test_first_derivatives(along_ray, alpha, dim):
    in_r, in_alpha = np.transpose([reference.slopes(r, alpha, dim) for r in RADII])
    np.testing.assert_allclose(slope(lambda r: along_ray(r, alpha, dim), RADII), in_r, rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(
        slope(lambda a: along_ray(RADII, a, dim), alpha), in_alpha, rtol=1e-6, atol=1e-6
    )


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("alpha", ALPHAS[:-1])
def test_float32(along_ray, alpha, dim):
    r, alpha = RADII.astype(np.float32), float(np.float32(alpha))
    value = along_ray(r, alpha, dim)
    assert value.dtype == np.float32
    exact = [reference.log_density(float(radius), alpha, dim) for radius in r]
    np.testing.assert_allclose(value, exact, rtol=2e-5, atol=2e-5)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_cauchy_everywhere(along_ray, dim):
    r = np.exp(np.concatenate([np.linspace(-20, 709, 20_000), np.linspace(-3, 6, 20_000)]))
    half = (dim + 1) / 2
    exact = special.gammaln(half) - half * np.log(np.pi) - half * np.logaddexp(0, 2 * np.log(r))
    np.testing.assert_allclose(along_ray(r, 1.0, dim), exact, rtol=0, atol=1e-8)
    found = slope(lambda r: along_ray(r, 1.0, dim), r)
    np.testing.assert_allclose(found, -2 * half / (r + 1 / r), rtol=1e-7, atol=1e-300)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_alpha_two_is_the_gaussian(along_ray, dim):
    r = np.array([0.0, 1e-9, 1.0, 7.0, 55.0, 1e3, 1e150])
    exact = stats.norm.logpdf(r, scale=2**0.5) + (dim - 1) * stats.norm.logpdf(0, scale=2**0.5)
    np.testing.assert_allclose(along_ray(r, 2.0, dim), exact, rtol=2e-15)
    np.testing.assert_allclose(slope(lambda r: along_ray(r, 2.0, dim), r), -r / 2, rtol=2e-15)


@pytest.mark.parametrize(
    ("x", "alpha", "exact"),
    [
        (-0.015, 1.025, -1.155056351755846),
        (1000, 1.001, -14.9667241912338),
        (0.001, 0.5, -0.4516426919772601),
        (8, 1.99, -10.606159026631515),
    ],
)
def test_points_that_other_libraries_get_wrong(x, alpha, exact):
    assert js.stable.logpdf(x, alpha) == pytest.approx(exact, abs=1e-8)


def test_scale_divides_the_density():
    assert js.stable.pdf(0, 1.5, scale=2) == pytest.approx(0.143676375726, rel=1e-8)


def test_agrees_with_scipy_where_scipy_is_sound():
    x = np.array([-7.0, -0.4, 2.5, 9.0])
    exact = stats.levy_stable.logpdf(x, 1.4, 0.0, 0.5, 1.7)
    np.testing.assert_allclose(js.stable.logpdf(x, 1.4, 0.0, 0.5, 1.7), exact, atol=1e-8)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_gradient_and_hessian_at_zero(dim):
    alpha = np.array([0.1, 0.3, 0.8, 1.5, 2.0])
    curvature = -np.exp(special.gammaln((dim + 2) / alpha) - special.gammaln(dim / alpha)) / dim
    gradient = jax.grad(lambda x, alpha: js.spherical_stable.logpdf(x, alpha).sum())
    x = jnp.zeros((len(alpha), dim))
    at_zero, column = jax.jit(lambda: jax.jvp(lambda x: gradient(x, alpha), (x,), (x.at[:, 0].set(1),)))()
    np.testing.assert_array_equal(at_zero, 0)
    np.testing.assert_array_equal(column[:, 1:], 0)
    np.testing.assert_allclose(column[1:, 0], curvature[1:], rtol=1e-7)
    np.testing.assert_allclose(column[0, 0], curvature[0], rtol=1e-4)
    fixed = jax.jit(jax.hessian(lambda x: js.spherical_stable.logpdf(x, 0.8)))(jnp.zeros(dim))
    np.testing.assert_allclose(fixed, curvature[2] * np.eye(dim), rtol=1e-7)


@pytest.mark.parametrize("alpha", [0.1, 0.7, 1.9, 2 - 1e-12])
def test_no_jump_where_cells_meet(alpha):
    width = (alpha / 8) ** (1 / alpha)
    edges = np.outer(2.0 ** np.arange(1022), 1 + np.arange(64) / 64).ravel()[1:]
    r = width * np.concatenate([np.sqrt(edges - 1), 2.0 ** np.arange(1000)])
    r = np.concatenate([r, 2.0 ** np.arange(-60, 1020)])

    def both(r):
        return np.array(jax.jvp(lambda r: js.stable.logpdf(r, alpha), (r,), (r,)))

    np.testing.assert_allclose(both(r * (1 - 1e-13)), both(r * (1 + 1e-13)), rtol=1e-11, atol=2e-11)
