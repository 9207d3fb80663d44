"""Compiled code follows what a user's model computes now."""

import dataclasses
import types

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from compilations import compilations
from own_models import Density, Gain, Laplace

import jaxstable as js
from jaxstable.base._preparation import prepared

U = np.linspace(1.0, 2.0, 12)
GAUSSIAN = {"alpha": 2.0, "scale": 1e3, "weight": 1.0, "order": 1, "tv_weight": 0.0, "noise_std": 0.05}


@pytest.fixture
def now():
    """What the models read, as they would a global."""
    return types.SimpleNamespace(gain=1.0, matrix=np.eye(12))


def by_callback(now):
    @jax.custom_vjp
    def forward(u):
        return jax.pure_callback(lambda x: (now.matrix @ x).astype(u.dtype), u, u, vmap_method="sequential")

    forward.defvjp(lambda u: (forward(u), None), lambda _, weights: (now.matrix.T @ weights,))
    return forward


def with_a_rule_that_closes_over_a_step(now):
    def forward(u):
        matrix = jnp.abs(now.matrix)
        product = jax.custom_jvp(lambda u: matrix @ u)
        product.defjvp(lambda u, tangent: (matrix @ u[0], matrix @ tangent[0]))
        return product(u)

    return forward


def as_module(now):
    class Module(eqx.Module):
        factor: jax.Array

        def __call__(self, u):
            return self.factor * now.matrix @ u

    return Module(jnp.ones(()))


def as_subclass(now):
    class Blur(js.Convolution):
        def __call__(self, u):
            return now.gain * super().__call__(u)

    return Blur([1.0])


FORWARDS = {
    "a number": lambda now: lambda u: now.gain * u,
    "a matrix": lambda now: lambda u: now.matrix @ u,
    "a branch": lambda now: lambda u: jax.lax.cond(u[0] > 0, lambda: now.gain * u, lambda: u),
    "an inner jit": lambda now: lambda u: jax.jit(lambda u: now.matrix @ u)(u),
    "a solve": lambda now: lambda u: jnp.linalg.solve(np.linalg.inv(now.matrix), u),
    "a callback": by_callback,
    "a rule": with_a_rule_that_closes_over_a_step,
    "a module": as_module,
    "a subclass": as_subclass,
}


def double(now):
    now.gain *= 2
    now.matrix *= 2


@eqx.filter_jit
def value_and_slope(forward, u):
    return forward(u), jax.grad(lambda u: forward(u).sum())(u)


@pytest.mark.parametrize("name", FORWARDS)
def test_a_forward_model_compiles_once_and_is_followed(now, name):
    forward = FORWARDS[name](now)
    for gain in (1, 2):
        np.testing.assert_allclose(value_and_slope(prepared(forward, U), U), [gain * U, gain + 0 * U])
        before = compilations()
        value_and_slope(prepared(forward, U), U)
        assert compilations() == before
        double(now)


def test_an_equal_model_does_not_get_the_code_of_one_that_has_since_changed(now):
    through_jit = eqx.filter_jit(lambda forward: forward)
    through_jit(prepared(lambda u: now.gain * u, U))
    double(now)
    np.testing.assert_array_equal(through_jit(prepared(lambda u: 1.0 * u, U))(U), U)


def test_a_model_that_was_traced_in_single_precision_still_runs_in_double(now):
    forward = prepared(lambda u: jnp.asarray(now.matrix, u.dtype) @ u, U.astype(np.float32))
    np.testing.assert_array_equal(forward(U), U)


@pytest.mark.parametrize("name", ["operator", "potential", "object", "subclass", "posterior"])
def test_a_prior_is_followed(now, name):
    class Potential(js.Potential):
        def log_prob(self, squares):
            return -now.gain * jnp.sqrt(squares)

    class Subclass(js.StablePrior):
        def log_prob(self, u):
            return -now.gain * self.operator(u).sum()

    @dataclasses.dataclass
    class Object:
        def log_prob(self, u):
            return -(now.matrix @ u).sum()

    class Posterior(js.Posterior):
        pass

    prior = {
        "operator": js.Term(lambda u: now.matrix @ u, Laplace()),
        "potential": js.Term(None, Potential()),
        "object": Object(),
        "subclass": Subclass(1.0, 1.0, Gain(1.0)),
        "posterior": Posterior(Object(), Density(lambda u: 0.0)),
    }[name]
    log_prob = eqx.filter_jit(lambda prior: prior.log_prob(U))
    for gain in (1, 2):
        assert log_prob(prepared(prior, U)) == pytest.approx(-gain * U.sum())
        double(now)


def test_reconstruct_and_its_posterior_follow_a_matrix_without_compiling(now):
    def solve():
        return js.reconstruct(lambda u: now.matrix @ u, U, 0 * U, **GAUSSIAN)

    posterior = solve().posterior
    np.testing.assert_allclose(js.find_map(posterior, U, start="init").value, U, atol=1e-4)
    before = compilations()
    double(now)
    np.testing.assert_allclose(solve().value, U / 2, atol=1e-4)
    np.testing.assert_allclose(js.find_map(posterior, U, start="init").value, U / 2, atol=1e-4)
    assert compilations() == before


@pytest.mark.filterwarnings("ignore::jaxstable.ConvergenceWarning")
def test_draws_follow_a_matrix_without_compiling(now):
    counts = []
    for gain in (1, 2):
        likelihood = js.GaussianLikelihood(lambda u: now.matrix @ u, U, 0.01)
        posterior = js.Posterior(likelihood, js.DifferencePrior(1.0, 0.1))
        found = js.sample_posterior(
            jax.random.key(0), posterior, U, draws=8, warmup=8, chains=2, progress=False
        )
        np.testing.assert_allclose(found.mean, U / gain, atol=0.02)
        counts.append(compilations())
        double(now)
    assert counts[0] == counts[1]


@pytest.mark.filterwarnings("ignore::jaxstable.ConvergenceWarning")
def test_an_optimisers_schedule_is_followed(now):
    optimizer = optax.sgd(lambda _: now.gain / 8)
    for gain in (1, 2):
        found = js.find_map(Density(lambda u: -((u - 1) ** 2) / 2), 0.0, optimizer=optimizer, max_steps=1)
        assert found.value == pytest.approx(gain / 8)
        double(now)
