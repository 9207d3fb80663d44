"""The table builder's integral against the paper's methods, and the error bounds against both."""

import derivative_bounds
import enclosure
import error_bounds
import numpy as np
import pytest
from scipy import integrate, special

from jaxstable.distributions import _mellin


def density(r, alpha, dim):
    return np.exp(_mellin.log_density(np.log([r]), alpha, dim)[0])


def quad(function, *limits, **options):
    return integrate.quad(function, *limits, epsabs=1e-14, epsrel=1e-12, limit=2000, **options)[0]


@pytest.mark.parametrize("r", [0.3, 2.0, 7.0])
@pytest.mark.parametrize("alpha", [0.85, 1.0, 1.3, 1.9])
def test_fourier_and_hankel_integrals(r, alpha):
    pieces = np.linspace(0, 36 ** (1 / alpha), 200)

    def over_pieces(wave):
        return sum(quad(lambda t: wave(t) * np.exp(-(t**alpha)), *pieces[k : k + 2]) for k in range(199))

    assert density(r, alpha, 1) == pytest.approx(over_pieces(lambda t: np.cos(r * t)) / np.pi, rel=1e-9)
    assert density(r, alpha, 2) == pytest.approx(
        over_pieces(lambda t: t * special.j0(r * t)) / (2 * np.pi), rel=1e-9
    )


@pytest.mark.parametrize("r", [0.3, 2.0, 25.0])
@pytest.mark.parametrize("alpha", [0.5, 0.75, 1.3, 1.9])
def test_nolans_integral(r, alpha):
    def integrand(t):
        q = (r * np.cos(t) / np.sin(alpha * t)) ** (alpha / (alpha - 1)) * np.cos(alpha * t - t) / np.cos(t)
        return q * np.exp(-q)

    integral = quad(integrand, 0, np.pi / 2, points=[0.1, 0.5, 1, 1.5, 1.56])
    assert density(r, alpha, 1) == pytest.approx(alpha / (np.pi * abs(alpha - 1) * r) * integral, rel=1e-9)


def partial_sum(series, r):
    powers, log_sizes, signs = series
    return (signs * np.exp(log_sizes) * (r / 2) ** powers).sum()


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("alpha", [0.5, 0.9, 1.4, 1.9])
def test_series_stay_within_their_remainder_bounds(alpha, dim):
    r = 0.05
    at_zero = abs(partial_sum(_mellin.origin_series(2, alpha, dim), r) / r**dim - density(r, alpha, dim))
    bound = special.gamma((4 + dim) / alpha) / (dim * np.pi * alpha * 24) * r**4
    assert bound / 10 < at_zero < bound
    r = 30.0
    at_infinity = abs(partial_sum(_mellin.tail_series(2, alpha, dim), r) - r**dim * density(r, alpha, dim))
    assert (
        at_infinity
        < error_bounds.tail_remainder(2, np.full(2, alpha), r, dim)[0]
        < 0.02 * r**dim * density(r, alpha, dim)
    )


def test_tail_bounds_are_the_papers():
    assert 0.00095 < error_bounds.tail_bound(1) <= 0.00097
    assert 0.0015 < error_bounds.tail_bound(2) <= 0.0017


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("r", [0.0, 2.0, 29.0])
def test_enclosures_hold_the_cauchy_derivatives_at_a_cells_corners(r, dim):
    edges = np.array([r, 1.01 * r + 0.001])
    f = derivative_bounds.on_cells(dim, edges, np.array([1.0, 1.002]))
    exact = 6 * (dim + 1) * (edges**4 - 6 * edges**2 + 1) / (1 + edges**2) ** 4
    fourth = enclosure.log_derivative(f, (4, 0))
    assert (np.abs(exact - fourth.middle[0]) <= fourth.radius[0]).all()
    assert fourth.radius < 3 + np.abs(exact).max()
    at_corner = {
        order: enclosure.Interval(value, 0 * value)
        for order, value in derivative_bounds.at_points(edges, np.ones(1), dim).items()
    }
    np.testing.assert_allclose(enclosure.log_derivative(at_corner, (4, 0)).middle[:, 0], exact, rtol=1e-7)
    values = [_mellin.log_density(np.log(edges.clip(1e-300)), 1 + step, dim) for step in (-1e-3, 0, 1e-3)]
    curvature = np.diff(values, 2, axis=0)[0] / 1e-6
    np.testing.assert_allclose(enclosure.log_derivative(at_corner, (0, 2)).middle[:, 0], curvature, rtol=1e-4)
