"""Models outside JAX, against the same models inside it."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from measures import noisy, relative_error
from scipy import ndimage

import jaxstable as js

BLUR, STEPS = ndimage.gaussian_filter1d(np.eye(60), 1.5, axis=0), np.repeat([0.0, 1.0, 0.3], 20)
DATA, ZEROS = noisy(np.tanh(BLUR @ STEPS), 0.005), np.zeros(60)


def inside(u):
    return jnp.tanh(BLUR @ u)


def outside(u):
    assert type(u) is np.ndarray
    return np.tanh(BLUR @ u)


def adjoint(u, v):
    return (v * (1 - outside(u) ** 2)) @ BLUR


@pytest.mark.parametrize(
    "transform", [jax.jacfwd, jax.jacrev, lambda f: jax.vmap(f, 1)], ids=["fwd", "rev", "map"]
)
@pytest.mark.parametrize("its_adjoint", [adjoint, None], ids=["adjoint", "none"])
def test_it_is_transformed_like_a_function(transform, its_adjoint):
    u = np.c_[STEPS, -STEPS] if transform not in (jax.jacfwd, jax.jacrev) else STEPS
    found, expected = (jax.jit(transform(each))(u) for each in (js.External(outside, its_adjoint), inside))
    np.testing.assert_allclose(found, expected, atol=1e-6 if its_adjoint else 1e-4)


def test_the_hessian_has_the_models_curvature():
    model = js.External(outside, adjoint)
    found, expected = (jax.hessian(lambda u, f=f: (f(u) ** 3).sum())(STEPS) for f in (model, inside))
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_dicts_and_complex_values_pass_through():
    def f(p):
        return {"a": p["z"] * p["k"], "b": np.abs(p["z"]) ** 2}

    def back(p, v):
        return {"z": v["a"] * p["k"] + 2 * p["z"] * v["b"], "k": np.vdot(p["z"], v["a"]).real}

    def loss(model, p):
        return model(p)["a"].imag @ jnp.arange(2.0) + model(p)["b"].sum()

    p = {"z": jnp.array([1 + 2j, -1j]), "k": jnp.asarray(3e6)}
    with jax.numpy_dtype_promotion("standard"):
        expected = jax.grad(loss, 1)(lambda p: {"a": p["z"] * p["k"], "b": jnp.abs(p["z"]) ** 2}, p)
    found = jax.grad(loss, 1)(js.External(f, back), p)
    jax.tree.map(np.testing.assert_allclose, found, expected)


@pytest.mark.parametrize("its_adjoint", [adjoint, None], ids=["adjoint", "none"])
@pytest.mark.parametrize(("ours", "theirs"), [(np.float64, np.float32), (np.float32, np.float64)])
def test_reconstruct_takes_either_precision_and_counts_the_runs(its_adjoint, ours, theirs):
    runs = []

    def f(u):
        runs.append(u)
        return outside(u).astype(theirs)

    found = js.reconstruct(js.External(f, its_adjoint), DATA, ZEROS.astype(ours), uncertainty=True)
    assert (found.converged, found.value.dtype, found.runs) == (True, ours, len(runs))
    assert found.runs < 6 * len(STEPS)
    assert relative_error(found.value, STEPS) < 0.01
    assert np.mean((found.uncertainty.lower < STEPS) & (found.uncertainty.upper > STEPS)) > 0.6


def test_runs_without_an_adjoint_stay_within_the_bounds():
    def f(u):
        assert ((u >= 0) & (u <= 1)).all()
        return outside(u)

    assert relative_error(js.reconstruct(js.External(f), DATA, ZEROS, bounds=(0, 1)).value, STEPS) < 0.01


def test_output_that_was_rounded_gets_a_longer_step():
    found = js.reconstruct(js.External(lambda u: np.round(outside(u), 4)), DATA, ZEROS)
    assert relative_error(found.value, STEPS) < 0.02


@pytest.mark.slow
def test_a_wrong_adjoint_is_named():
    settings = {"components": {"steps": 1.0}, "noise_std": 0.005}
    with pytest.warns((js.ModelWarning, js.ConvergenceWarning)):
        found = js.reconstruct(js.External(outside, lambda u, v: 2 * adjoint(u, v)), DATA, ZEROS, **settings)
    assert "through it is 2 times" in found.warnings[0]


class MeshError(ValueError):
    pass


CALLS = {
    "reconstruct": lambda model: js.reconstruct(model, DATA, ZEROS),
    "find_map": lambda model: js.find_map(js.GaussianLikelihood(model, DATA, 0.005), ZEROS),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("first", [0, 2])
@pytest.mark.parametrize("its_adjoint", [adjoint, None], ids=["adjoint", "none"])
def test_an_exception_reaches_the_user_as_it_was_raised(call, first, its_adjoint):
    error, runs = MeshError("a flat cell", 7), []

    def f(u):
        if len(runs) >= first:
            raise error
        runs.append(u)
        return outside(u)

    with pytest.raises(MeshError) as caught:
        CALLS[call](js.External(f, its_adjoint))
    assert caught.value is error


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda: js.External(BLUR), "f must be callable"),
        (lambda: js.External(outside, BLUR.T), "adjoint must be callable"),
        (lambda: js.External(lambda u: None), "f must return an array of numbers"),
        (lambda: js.External(np.diff), r"shape \(59,\), but data has shape \(60,\)"),
        (
            lambda: js.External(outside, lambda u, v: v[1:]),
            r"adjoint must return the shape \(60,\), got .*\(59,\)",
        ),
        (lambda: js.External(lambda u: np.nan * u), r"forward\(init\) is NaN"),
        (lambda: js.External(lambda u: DATA), "ignores its input"),
    ],
)
def test_a_bad_model_is_named(model, message):
    with pytest.raises(ValueError, match=message):
        js.reconstruct(model(), DATA, ZEROS)


def test_many_unknowns_without_an_adjoint_have_no_gradient():
    with pytest.raises(ValueError, match="at most 512 unknowns"):
        js.find_map(js.GaussianLikelihood(js.External(np.cumsum), np.ones(600), 1.0), np.zeros(600))


@pytest.mark.slow
def test_an_ensemble_finds_a_picture_in_fewer_runs_than_differences_would_take():
    y, x = np.indices((36, 36))
    truth, wide = np.exp(-((x - 14) ** 2 + (y - 20) ** 2) / 80), js.psf.gaussian(3.0)
    settings = {"prior": "smooth", "alpha": 2, "order": 2, "scale": 0.01, "weight": 1, "noise_std": 0.005}

    def f(u):
        return np.exp(ndimage.convolve(u, wide))[::4, ::4]

    data, twin = noisy(f(truth), 0.005), lambda u: jnp.exp(js.Convolution(wide)(u))[::4, ::4]
    found, expected = (js.reconstruct(each, data, 0 * truth, **settings) for each in (js.External(f), twin))
    assert found.converged
    assert found.runs < 2 * truth.size
    assert relative_error(found.value, truth) < 1.2 * relative_error(expected.value, truth)


@pytest.mark.slow
def test_an_ensemble_that_is_too_small_says_so():
    data = noisy(np.kron(np.eye(2), np.ones((23, 23))), 0.01)
    with pytest.warns(js.ConvergenceWarning, match="did not show all that the readings see"):
        found = js.reconstruct(
            js.External(lambda u: u), data, 0 * data, alpha=1, scale=0.01, weight=1, order=1, noise_std=0.01
        )
    assert not found.converged


@pytest.mark.slow
def test_a_callback_in_single_precision_gives_draws():
    def product(matrix, x):
        return jax.pure_callback(
            matrix.dot, jax.ShapeDtypeStruct((60,), np.float32), x, vmap_method="sequential"
        )

    forward = jax.custom_vjp(lambda u: product(BLUR, u))
    forward.defvjp(lambda u: (forward(u), None), lambda _, r: (product(BLUR.T, r),))
    settings, data = (
        {"alpha": 1, "scale": 0.01, "weight": 1, "order": 1, "noise_std": 0.01},
        noisy(BLUR @ STEPS, 0.01),
    )
    jax.config.update("jax_enable_x64", False)
    try:
        found = js.reconstruct(forward, data, ZEROS, uncertainty=True, **settings)
        posterior = js.Posterior(js.GaussianLikelihood(forward, data, 0.01), js.DifferencePrior(1.0, 0.01))
        with pytest.warns(js.ConvergenceWarning):
            samples = js.sample_posterior(
                jax.random.key(0), posterior, found.value, draws=8, warmup=30, chains=2
            )
    finally:
        jax.config.update("jax_enable_x64", True)
    assert max(relative_error(each.mean, STEPS) for each in (found.uncertainty, samples)) < 0.1
