import jax
import jax.numpy as jnp
import numpy as np
import pytest
from finite_differences import assert_matches_differences, outputs, with_jacobian
from hypothesis import given
from hypothesis import strategies as st
from own_models import Density
from scipy import linalg

import jaxstable as js
from jaxstable.solvers import _hessian

RNG = np.random.default_rng(0)
MATRIX = RNG.normal(size=(9, 4))
DATA = MATRIX @ [0.1, 0.2, 0.4, 1.5] + 0.1 * RNG.normal(size=9)


@pytest.fixture(scope="module")
def stable():
    def solve(parameters):
        alpha, scale, weight, boundary_scale, noise_std, gain, *data = parameters
        likelihood = js.GaussianLikelihood(lambda u: gain * (MATRIX @ u), jnp.stack(data), noise_std)
        # With as many differences as boundary nodes, the density is traced once.
        prior = js.DifferencePrior(alpha, scale, order=2, weight=weight, boundary_scale=boundary_scale)
        return js.find_map(js.Posterior(likelihood, prior), np.zeros(4), start="init", tolerance=0.0)

    return with_jacobian(solve)


@pytest.mark.parametrize("alpha", [0.7, 1.0, 1.8])
@pytest.mark.slow
def test_every_parameter_against_differences(stable, alpha):
    assert_matches_differences(stable, np.array([alpha, 0.2, 0.8, 0.5, 0.1, 1.1, *DATA]))


def gaussian_closed_form(parameters):
    scale, weight, boundary_scale, noise_std, gain, *data = parameters
    scales, forward = np.array([boundary_scale] * 2 + [scale] * 2), gain * MATRIX
    walk = np.vstack([np.eye(2, 4), np.diff(np.eye(4), 2, axis=0)]) / (2**0.5 * scales[:, None])
    u = np.linalg.solve(forward.T @ forward + noise_std**2 * weight * walk.T @ walk, forward.T @ data)
    fit = -(((forward @ u - data) / noise_std) ** 2).sum() / 2 - 9 * np.log(noise_std)
    return np.append(u, fit - weight * ((walk @ u) ** 2 / 2 + np.log(2 * np.pi**0.5 * scales)).sum())


@given(st.lists(st.floats(0.05, 2), min_size=5, max_size=5))
def test_closed_form_at_alpha_two(stable, parameters):
    point = np.array([*parameters, *DATA])
    # A complex step differentiates the closed form to rounding.
    exact = np.stack(
        [gaussian_closed_form(point + 1e-30j * move).imag / 1e-30 for move in np.eye(14)], axis=1
    )
    np.testing.assert_allclose(stable(np.append(2.0, point))[0][:, 1:], exact, rtol=1e-6, atol=1e-7)


def test_hierarchical_unknowns_and_the_scale_reported_with_them():
    class CauchyWalk(js.HierarchicalPrior):
        """A closed form in place of four stable densities, which are slow to compile."""

        def log_prob(self, p):
            steps = jax.scipy.stats.cauchy.logpdf(
                jnp.diff(p["u"], prepend=0.0), 0, self.scale(p["scale_latent"])
            )
            return (steps - (p["scale_latent"] / self.scale.prior.scale) ** 2).sum()

    def solve(parameters):
        process = js.ParameterProcess(js.DifferencePrior(2.0, parameters[0]), 0.05, parameters[1])
        posterior = js.Posterior(
            js.GaussianLikelihood(lambda u: MATRIX @ u, DATA, 0.3), CauchyWalk(1.0, process)
        )
        return js.find_map(posterior, np.zeros(4), start="init", tolerance=0.0)

    assert_matches_differences(with_jacobian(solve), np.array([1.3, 0.9]))


@pytest.mark.slow
def test_elliptic_forward_model_in_logarithms():
    data = np.pad([[0.3, 0.4]], 1)

    def solve(parameters):
        likelihood = js.GaussianLikelihood(lambda k: js.solve_elliptic(k, parameters[0], 1.0), data, 0.05)
        posterior = js.Posterior(likelihood, Density(lambda k: -(jnp.log(k / parameters[1]) ** 2).sum()))
        return js.find_map(posterior, np.ones((3, 4)), coordinates="log", tolerance=0.0)

    assert_matches_differences(with_jacobian(solve), np.array([1.2, 0.8]))


@pytest.mark.slow
def test_hessian_with_a_pytree_and_active_bounds():
    def solve(parameters):
        slope, lower, upper, start = parameters

        def log_prob(p):
            a, (low, high) = p["a"], p["b"]
            return slope * low * high * jnp.log(a) - a - 50 * low - (high - 9) ** 2

        init = {"a": start, "b": jnp.ones(2)}
        return outputs(js.find_map(Density(log_prob), init, bounds=(lower, {"a": 99, "b": upper})))

    def closed_form(parameters):
        slope, lower, upper, _ = parameters
        a = slope * lower * upper
        return jnp.stack([a, lower, upper, a * jnp.log(a) - a - 50 * lower - (upper - 9) ** 2])

    point = np.array([3.0, 0.005, 2.0, 1.0])  # two decades above the bound, so in logarithms
    found, exact = (jax.jit(jax.hessian(function))(point) for function in (solve, closed_form))
    np.testing.assert_allclose(found, exact, rtol=1e-6, atol=1e-8)


def test_a_mode_that_is_not_unique_warns_and_still_has_a_derivative_of_log_prob():
    def solve(y):
        return outputs(js.find_map(Density(lambda x: y * x.sum() - x.sum() ** 2 / 2), np.zeros(2)))

    with pytest.warns(js.ConvergenceWarning, match="not positive definite"):
        _, slopes = jax.jvp(solve, (3.0,), (1.0,))
    assert np.isnan(slopes[:2]).all()
    assert slopes[2] == pytest.approx(3)


def chain(links, anchor):
    """The bands of a Hessian like that of a stable prior, and its product."""
    bands = np.stack([np.append(links, 0) + np.append(0, links) + anchor, -np.append(links, 0)])
    return bands, lambda v: anchor * v - jnp.diff(jnp.pad(links * jnp.diff(v), 1))


def test_large_problem():
    rng = np.random.default_rng(2)
    links, y = 10 ** rng.uniform(-2, 3, 1499), rng.normal(size=1500)

    def loss(y):
        density = Density(lambda x: -(links * jnp.diff(x) ** 2).sum() / 2 - ((x - y) ** 2).sum() / 2)
        return (
            js.find_map(density, np.zeros(1500), tolerance=1e-5).value * np.sin(np.arange(1500) / 9)
        ).sum()

    exact = linalg.solveh_banded(chain(links, 1.0)[0], np.sin(np.arange(1500) / 9), lower=True)
    np.testing.assert_allclose(jax.jit(jax.grad(loss))(y), exact, atol=1e-9)


@pytest.mark.slow
def test_matrix_free_solver_is_accurate_in_any_units_or_refuses():
    rng, size = np.random.default_rng(1), 1001
    links, units, right = (
        10 ** rng.uniform(2, 5, size - 1),
        10 ** rng.uniform(-4, 4, size),
        rng.normal(size=size),
    )

    @jax.jit
    def solve(anchor):
        def hessian(v):
            return units * (chain(links, 0.0)[1](units * v) + anchor * units * v)

        by = _hessian.precondition(hessian, jnp.zeros(size))
        return units * _hessian.solve(hessian, by, units * right), _hessian.is_definite(hessian, by)

    solution, is_definite = solve(1e-2)
    exact = linalg.solveh_banded(chain(links, 1e-2)[0], right, lower=True)
    assert is_definite
    np.testing.assert_allclose(solution, exact, atol=1e-8 * np.abs(exact).max())
    assert not solve(0.0)[1]
    assert not solve(-1e-2)[1]
