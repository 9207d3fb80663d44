import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from compilations import compilations
from scipy import optimize

import jaxstable as js

RNG = np.random.default_rng(0)
MATRIX, DATA = RNG.normal(size=(9, 6)), RNG.normal(size=9)
BOUNDS = (-0.2, 0.25)


class LeastSquares(eqx.Module):
    data: jax.Array

    def log_prob(self, u):
        return -((jnp.asarray(MATRIX, u.dtype) @ u - self.data) ** 2).sum() / 2


def test_line_search_stays_inside_the_bounds_in_float32():
    seen = []

    class Watched(LeastSquares):
        def log_prob(self, p):
            jax.debug.callback(lambda u: seen.append(np.array(u)), p["u"])
            return super().log_prob(p["u"])

    init = {"u": np.ones(6, np.float32)}
    result = jax.jit(lambda y: js.find_map(Watched(y), init, bounds=BOUNDS, optimizer=optax.lbfgs()))(
        DATA.astype(np.float32)
    )
    exact = optimize.lsq_linear(MATRIX, DATA, bounds=BOUNDS, method="bvls")
    assert exact.active_mask.any()
    assert result.converged
    assert result.value["u"].dtype == np.float32
    np.testing.assert_allclose(result.value["u"], exact.x, atol=1e-3)
    assert np.float32(BOUNDS[0]) <= np.min(seen) < np.max(seen) <= BOUNDS[1]


def test_derivatives_with_adam_in_float32_under_vmap_where_failures_can_be_masked():
    adam = optax.adam(optax.warmup_cosine_decay_schedule(0.0, 0.1, 20, 2000))

    def outputs(data, max_steps):
        result = js.find_map(LeastSquares(data), np.zeros(6, np.float32), optimizer=adam, max_steps=max_steps)
        both = jnp.append(result.value, result.log_prob)
        return jnp.stack([both, jnp.where(result.converged, both, 0)])

    jacobians = jax.jit(jax.vmap(jax.jacrev(outputs), (None, 0)))
    good, (failed, masked) = jacobians(DATA.astype(np.float32), np.array([2000, 5]))
    inverse = np.linalg.pinv(MATRIX)
    assert good.dtype == np.float32
    np.testing.assert_allclose(good, [np.vstack([inverse, MATRIX @ inverse @ DATA - DATA])] * 2, atol=1e-4)
    assert np.isnan(failed).all()
    np.testing.assert_array_equal(masked, 0)


@pytest.fixture(scope="module")
def descend():
    """Gradient descent. The curvature plays the learning rate's part, so that one compilation serves."""

    class Bowl(eqx.Module):
        curvature: jax.Array

        def log_prob(self, u):
            return -self.curvature * ((u - 1e6) ** 2).sum() / 2

    def solve(curvature, init=0.0, **options):
        bowl, before = Bowl(np.array(curvature)), compilations()
        result = js.find_map(bowl, np.full(2, init), optimizer=optax.sgd(1.0), progress=True, **options)
        return result, compilations() - before

    return solve


def test_takes_the_optimisers_steps_with_a_bar_and_compiles_once(descend, capsys):
    with pytest.warns(js.ConvergenceWarning, match="Raise max_steps"):
        result, _ = descend(0.5, max_steps=3)
    assert (result.converged, result.steps) == (False, 3)
    np.testing.assert_allclose(result.value, 7 / 8 * 1e6)
    result, compiled = descend(0.7, max_steps=321)
    assert result.converged
    assert compiled == 0
    jax.effects_barrier()
    assert "steps of at most 321" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("curvature", "init", "message"),
    [
        (1e-14, 0.0, "ran out of steps"),  # its gains are below the tolerance from the first step
        (1e-17, 2e6, "Raise its learning rate"),
        (1e3, 0.0, "Lower the learning rate"),
        (np.nan, 0.0, "not finite at the start"),
    ],
)
def test_says_when_it_fails(descend, curvature, init, message):
    with pytest.warns(js.ConvergenceWarning, match=message):
        result, _ = descend(curvature, init, tolerance=1e-9, max_steps=300)
    assert not result.converged
    np.testing.assert_allclose(result.value, init, atol=1e-3)


def test_goes_on_from_the_default_start():
    posterior = js.Posterior(js.GaussianLikelihood(jnp.cumsum, DATA, 0.5), js.DifferencePrior(2.0, 0.5))
    sgd = optax.sgd(0.008, momentum=0.8)
    # So few steps leave the search for a start unfinished.
    result = jax.jit(lambda u: js.find_map(posterior, u, optimizer=sgd, max_steps=200))(np.zeros(9))
    walk = (np.eye(9) - np.eye(9, k=-1)) / (2**0.5 * np.array([1] + [0.5] * 8))[:, None]
    exact = np.linalg.lstsq(np.vstack([np.tri(9) / 0.5, walk]), np.append(DATA / 0.5, np.zeros(9)))[0]
    assert result.converged
    np.testing.assert_allclose(result.value, exact, atol=1e-5)


@pytest.mark.parametrize(
    ("optimizer", "message"),
    [("adam", "got 'adam'"), (optax.adam, "Call it first"), (optax.MultiSteps, "Call it first")],
)
def test_something_that_is_no_optimiser(optimizer, message):
    with pytest.raises(ValueError, match=f"optimizer must be None or an optax optimiser.*{message}"):
        js.find_map(LeastSquares(DATA), np.zeros(6), optimizer=optimizer)
