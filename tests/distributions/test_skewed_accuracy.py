"""The density, tails and quantiles for any skew, against tables, closed forms and mpmath."""

from pathlib import Path

import numpy as np
import pytest
import scipy
import skewed_reference
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from jaxstable import stable

NOLAN = Path(scipy.__file__).parent / "stats/tests/data/levy_stable"
MANY = 5000  # points under one law, enough to be interpolated

alphas = st.one_of(st.floats(0.1, 2), st.floats(1 - 1e-6, 1 + 1e-6))
betas = st.floats(-1, 1)
parameterizations = st.sampled_from(["S0", "S1"])


def logs(*arguments, **options):
    return np.array([f(*arguments, **options) for f in (stable.logpdf, stable.logcdf, stable.logsf)])


@pytest.mark.optimised
def test_nolans_densities():
    x, expected, alpha, beta, _ = np.load(NOLAN / "stable-Z1-pdf-sample-data.npy").T
    np.testing.assert_allclose(stable.pdf(x, alpha, beta), expected, rtol=1e-6)


@pytest.mark.optimised
def test_nolans_probabilities_but_for_six_wrong_rows():
    x, expected, alpha, beta, _ = np.load(NOLAN / "stable-Z1-cdf-sample-data.npy").T
    found = np.asarray(stable.cdf(x, alpha, beta))
    (differing,) = np.nonzero(~(np.abs(found / expected - 1) < 1e-6))
    assert len(differing) == 6
    for row in differing:
        exact = np.exp(skewed_reference.logs(x[row], alpha[row], beta[row])[1])
        assert found[row] == pytest.approx(exact, rel=1e-8)


@pytest.mark.parametrize(
    ("x", "alpha", "beta", "parameterization"),
    [
        *[(1e8, 0.3, 0.5, "S1"), (-1e30, 1.7, 0.9, "S1"), (1e12, 1.0, -0.6, "S1"), (1e20, 0.1, 0.2, "S0")],
        *[(-20.0, 1.5, 1.0, "S1"), (-5.0, 1.0, 1.0, "S1"), (8.0, 1.05, -1.0, "S0"), (900.0, 1.9, -1.0, "S1")],
        *[(1e-8, 0.3, 1.0, "S1"), (-0.4, 0.8, -1.0, "S1"), (1e-20, 0.1, 1.0, "S1"), (-3.5, 0.95, 1.0, "S0")],
        *[(-3.0, 0.999, 1 - 1e-6, "S0"), (-7.0, 1.5, 1 - 1e-12, "S1"), (-1e-3, 0.4, 1 - 1e-9, "S1")],
        *[(0.7, 1 + 1e-9, 0.4, "S0"), (-2.0, 1 - 1e-5, 1e-4, "S0"), (1.0, 1.001, 0.5, "S1")],
        *[(12.0, 2 - 1e-12, 0.3, "S1"), (0.0, 0.6, 0.7, "S1"), (0.5, 1.1, -0.8, "S0")],
    ],
)
def test_against_mpmath(x, alpha, beta, parameterization):
    expected = skewed_reference.logs(x, alpha, beta, parameterization)
    found = logs(x, alpha, beta, parameterization=parameterization)
    np.testing.assert_allclose(found, expected, atol=1e-7, rtol=1e-11)


@pytest.mark.parametrize("alpha", [0.3, 0.9, 1.999])
@pytest.mark.parametrize("x", [0.02, 7.0, 1e25])
def test_symmetric_tails_against_mpmath(x, alpha):
    tail = skewed_reference.logs(x, alpha, 0.0)[2]
    assert stable.logsf(x, alpha) == stable.logcdf(-x, alpha) == pytest.approx(tail, abs=1e-7)
    assert stable.logcdf(x, alpha) == pytest.approx(np.log1p(-np.exp(tail)), rel=1e-7, abs=0)
    assert stable.isf(np.exp(tail), alpha) == -stable.ppf(np.exp(tail), alpha) == pytest.approx(x, rel=1e-7)


@pytest.mark.parametrize("count", [200, MANY])
@pytest.mark.optimised
def test_closed_forms_out_to_the_largest_floats(count):
    x = np.r_[np.geomspace(1e-12, 1e150, count // 2), np.linspace(0.01, 40, count // 2)]
    close = {"atol": 1e-7, "rtol": 1e-9}
    levy = [
        -(np.log(2 * np.pi) + 3 * np.log(x) + 1 / x) / 2,
        special.log_ndtr(-(x**-0.5)) + np.log(2),
        np.log(special.erf((2 * x) ** -0.5)),
    ]
    np.testing.assert_allclose(logs(x, 0.5, 1.0), levy, **close)
    np.testing.assert_allclose(stable.logsf(x**2, 1.0), np.log(np.arctan(x**-2) / np.pi), **close)
    normal = stats.norm(scale=2**0.5)
    np.testing.assert_allclose(
        logs(x, 2.0, 0.7), [normal.logpdf(x), normal.logcdf(x), normal.logsf(x)], **close
    )


def test_quantiles_of_closed_forms():
    q = np.r_[np.geomspace(1e-300, 0.4, 60), 0.5, 0.9]
    np.testing.assert_allclose(stable.ppf(q, 2.0), stats.norm.ppf(q, scale=2**0.5), rtol=1e-8)
    np.testing.assert_allclose(stable.isf(q, 1.0), stats.cauchy.isf(q), rtol=1e-8)
    np.testing.assert_allclose(stable.ppf(q, 0.5, 1.0), stats.levy.ppf(q), rtol=1e-8)


def test_what_other_libraries_got_wrong():
    assert stable.sf(1000, 1.5) == pytest.approx(6.308149628734964e-06, rel=1e-8)
    assert stable.isf(1e-6, 1.5) == pytest.approx(3413.9385238, rel=1e-8)
    for function in (stable.cdf, stable.ppf):
        with pytest.raises(ValueError, match="alpha must be between"):
            function(0.5, 0.05, 0.5)


def test_location_and_scale_as_in_scipys_tables():
    table = np.load(NOLAN / "stable-loc-scale-sample-data.npy")
    for name in ("S0", "S1"):
        rows = table[table["param"] == int(name[1])]
        arguments = [rows[column] for column in ("x", "alpha", "beta", "delta", "gamma")]
        np.testing.assert_allclose(stable.pdf(*arguments, parameterization=name), rows["pdf"], rtol=1e-5)
        np.testing.assert_allclose(stable.cdf(*arguments, parameterization=name), rows["cdf"], rtol=1e-5)


@given(alphas, betas, st.integers(0, 2**32 - 1))
def test_interpolation_equals_the_quadrature(alpha, beta, seed):
    x = np.sinh(np.random.default_rng(seed).laplace(size=MANY) * 3) * (alpha / 2) ** (1 / alpha)
    together, apart = stable.logcdf(x, alpha, beta), stable.logcdf(x[:500], alpha, beta)
    np.testing.assert_allclose(together[:500], apart, atol=5e-8, rtol=5e-9)


@given(st.floats(0.3, 2), st.sampled_from([-1, -0.999999, -0.3, 0, 0.8, 1]))
def test_quantiles_invert_the_tails(alpha, beta):
    q = np.r_[np.geomspace(1e-80, 0.1, 30), np.linspace(0.2, 0.99, 9)]
    if abs(alpha - 1) < 1e-4:  # there S1 is so far from 0 that x rounds
        alpha = 1.0
    np.testing.assert_allclose(stable.cdf(stable.ppf(q, alpha, beta), alpha, beta), q, rtol=1e-7)
    np.testing.assert_allclose(stable.sf(stable.isf(q, alpha, beta), alpha, beta), q, rtol=1e-7)


@given(alphas, st.floats(-1e6, 1e6))
def test_a_vanishing_skew_gives_the_symmetric_tables(alpha, x):
    tolerance = 1e-8 if alpha >= 0.3 else 1e-5
    assert stable.logpdf(x, alpha, 1e-200) == pytest.approx(
        float(stable.logpdf(x, alpha)), abs=tolerance, rel=1e-12
    )


@given(alphas, betas)
def test_density_integrates_to_the_probabilities(alpha, beta):
    nodes, weights = np.polynomial.legendre.leggauss(100)
    left = 1 + max(0, beta * np.tan(np.pi / 2 * min(alpha, 0.5)))  # clear of the peak of a small alpha
    mass = weights @ stable.pdf(left + 1 + nodes, alpha, beta, parameterization="S0")
    ends = stable.cdf(np.array([left, left + 2]), alpha, beta, parameterization="S0")
    assert mass == pytest.approx(float(ends[1] - ends[0]), abs=1e-7)
