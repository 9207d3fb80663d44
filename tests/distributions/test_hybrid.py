import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import reference
from scipy import special
from scipy.interpolate import CubicSpline

import jaxstable as js
from jaxstable.distributions import _mellin

H_ALPHA = 0.005


@functools.cache
def hybrid(dim):
    return js.HybridDensity.build(dim, h_alpha=H_ALPHA)


@pytest.mark.parametrize(("dim", "spline_bound", "tail_bound"), [(1, 0.00038, 0.00097), (2, 0.013, 0.0017)])
@pytest.mark.parametrize("alpha", [0.51, 0.83, 1.21, 1.62])
def test_within_the_papers_bounds(dim, spline_bound, tail_bound, alpha):
    r = np.array([0.0, 1e-3, 0.11, 1.9, 5.3, 11.7, 40.0, 1e9, 1e300])
    errors = np.abs(
        hybrid(dim).logpdf(r, alpha) - np.array([reference.log_density(x, alpha, dim) for x in r])
    )
    assert (errors < np.where(r < 30, spline_bound, tail_bound)).all()


@pytest.mark.parametrize("dim", [1, 2])
def test_is_the_printed_scheme(dim):
    alpha, nodes = 0.6, np.linspace(0, 30, 3001)
    exact = _mellin.log_density(np.log(nodes.clip(1e-300)), alpha, dim)
    outer = CubicSpline(nodes, exact, bc_type="natural")
    inner = CubicSpline(nodes[:91], exact[:91], bc_type=((1, 0.0), (1, outer(0.9, 1))))

    def tail(r):
        k = np.arange(1, 4)
        size = (
            special.gamma(k * alpha + 1) / np.pi
            if dim == 1
            else 2 ** (k * alpha) * (special.gamma(k * alpha / 2 + 1) / np.pi) ** 2
        )
        return np.log(
            (
                (-1) ** (k + 1)
                * size
                * np.sin(k * np.pi * alpha / 2)
                / special.factorial(k)
                * r ** (-k * alpha - dim)
            ).sum()
        )

    slopes = ((1, outer(29.6, 1)), (1, tail(30 + 1e-20j).imag / 1e-20))
    bridge = CubicSpline([29.6, 30], [outer(29.6), tail(30.0)], bc_type=slopes)
    expected = [inner(0.004), inner(0.555), outer(7.123), bridge(29.7), tail(45.0)]
    np.testing.assert_allclose(
        hybrid(dim).logpdf(np.array([0.004, 0.555, 7.123, 29.7, -45]), alpha), expected, rtol=0, atol=1e-10
    )


@pytest.mark.parametrize("dim", [1, 2])
def test_smooth_across_the_seams_with_right_derivatives(dim):
    r, alpha = (grid.ravel() for grid in np.meshgrid([0, 0.9, 29.6, 30], [0.5012, 1.1111, 1.8987]))
    logpdf = hybrid(dim).logpdf
    both = jax.jit(jax.vmap(jax.value_and_grad(lambda r, a, d: d.logpdf(r, a), (0, 1)), (0, 0, None)))
    below, above = (np.array(jax.tree.leaves(both(r + step, alpha, hybrid(dim)))) for step in (-1e-13, 1e-13))
    np.testing.assert_allclose(below, above, rtol=0, atol=1e-9)
    np.testing.assert_allclose(
        above[1], (logpdf(r + 1e-7, alpha) - logpdf(r - 1e-7, alpha)) / 2e-7, atol=1e-6
    )
    np.testing.assert_allclose(
        above[2], (logpdf(r, alpha + 1e-7) - logpdf(r, alpha - 1e-7)) / 2e-7, atol=1e-6
    )


def test_special_values():
    np.testing.assert_array_equal(hybrid(1).logpdf(np.array([np.inf, np.nan]), 1.5), [-np.inf, np.nan])
    assert np.isnan(jax.jit(js.HybridDensity.logpdf)(hybrid(1), 1.0, 1.95))
    assert hybrid(1).logpdf(np.float32(1), 1.9).dtype == np.float32


def test_priors_run_on_it():
    u = np.random.default_rng(0).normal(size=(5, 6)) * (np.arange(6) > 2)

    def value_and_gradient(density):
        return jax.jit(jax.value_and_grad(js.DifferencePrior.log_prob, 1))(
            js.DifferencePrior(1.2, 0.3, density=density), u
        )

    for ours, default in zip(
        value_and_gradient((hybrid(1), hybrid(2))), value_and_gradient(None), strict=True
    ):
        np.testing.assert_allclose(ours, default, atol=1e-5)
        assert not np.array_equal(ours, default)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: js.HybridDensity.build(3), "dim must be one of 1, 2"),
        (lambda: js.HybridDensity.build(1, h_r=0), "h_r must be positive"),
        (lambda: js.HybridDensity.build(1, h_alpha=1e-9), "the limit is"),
        (lambda: hybrid(1).logpdf(1.0, 0.4), "between 0.5 and 1.9"),
        (lambda: js.DifferencePrior(1.99, 1, density=hybrid(1)), "between 0.5 and 1.9"),
        (
            lambda: js.DifferencePrior(1, 1, density=hybrid(1)).log_prob(jnp.ones((2, 2))),
            "HybridDensity of dim 2",
        ),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()
