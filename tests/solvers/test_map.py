import jax
import jax.numpy as jnp
import numpy as np
import pytest
from compilations import compilations
from own_models import Density, Gain
from scipy import optimize

import jaxstable as js
from jaxstable.solvers import _jaxopt

RNG = np.random.default_rng(0)
MATRIX, DATA = RNG.normal(size=(12, 20)), RNG.normal(size=12)


def forward(u):
    return jnp.asarray(MATRIX, u.dtype) @ u


def gaussian_posterior(data=DATA, alpha=2.0):
    return js.Posterior(js.GaussianLikelihood(forward, data, 0.1), js.DifferencePrior(alpha, 0.5))


def gaussian_least_squares(data=DATA):
    walk = (np.eye(20) - np.eye(20, k=-1)) / (np.sqrt(2) * np.array([1] + [0.5] * 19))[:, None]
    return np.vstack([MATRIX / 0.1, walk]), np.concatenate([data / 0.1, np.zeros(20)])


def gaussian_mode(data=DATA):
    return np.linalg.lstsq(*gaussian_least_squares(data))[0]


@pytest.mark.parametrize("start", ["auto", "init"])
def test_gaussian_closed_form(start):
    result = js.find_map(gaussian_posterior(), np.zeros(20), start=start)
    assert result.converged
    np.testing.assert_allclose(result.value, gaussian_mode(), atol=1e-4)
    assert result.log_prob == pytest.approx(float(gaussian_posterior().log_prob(result.value)))


@pytest.mark.parametrize("bounds", [None, (-9, 9)])
def test_float32(bounds):
    result = js.find_map(gaussian_posterior(), np.zeros(20, np.float32), bounds=bounds, start="init")
    assert result.converged
    assert result.value.dtype == result.log_prob.dtype == np.float32
    np.testing.assert_allclose(result.value, gaussian_mode(), atol=1e-3)


def test_bounds_against_scipy():
    result = js.find_map(gaussian_posterior(), np.full(20, 5), bounds=(-0.1, np.full(20, 0.3)))
    assert result.converged
    exact = optimize.lsq_linear(*gaussian_least_squares(), bounds=(-0.1, 0.3), method="bvls").x
    np.testing.assert_allclose(result.value, exact, atol=1e-4)


def test_bounded_steps_equal_unbounded_ones_after_the_history_wraps():
    def after_twelve_steps(bounds, pressure):
        objective = jax.value_and_grad(lambda x: pressure * x[0] - gaussian_posterior().log_prob(x[1:]))
        stepper, x = _jaxopt.Stepper(objective, bounds, history=3), jnp.zeros(21)
        return jax.lax.fori_loop(0, 12, lambda _, pair: stepper.step(*pair), (x, stepper.start(x)))[0]

    far = jnp.full(21, 1e6)  # one more unknown presses on its bound, so that every step is L-BFGS-B's
    bounded = after_twelve_steps((-far.at[0].set(0), far), 1e-6)
    assert bounded[0] == 0
    np.testing.assert_allclose(bounded, after_twelve_steps(None, 0), atol=1e-8)


def test_never_evaluates_outside_the_bounds():
    seen = []

    def log_prob(x):
        jax.debug.callback(lambda x: seen.append(np.array(x)), x)
        return -(jnp.sqrt(x - 0.999) + (x - jnp.array([-3.0, 1.7, 40.0])) ** 2).sum()

    result = js.find_map(Density(log_prob), [0.0, 1.1, 1.5], bounds=(1, 2))
    assert result.converged
    assert result.value[::2].tolist() == [1, 2]
    assert np.min(seen) >= 1
    assert np.max(seen) <= 2


def test_pytrees_with_bounds_for_each_branch():
    def log_prob(p):
        return -((p["a"] - 3) ** 2).sum() - (p["b"][0] + 1) ** 2 - (p["b"][1] - p["b"][0]) ** 2

    result = js.find_map(
        Density(log_prob), {"a": np.zeros((2, 2)), "b": (0.0, 0)}, bounds=(None, {"a": 2, "b": None})
    )
    np.testing.assert_allclose(result.value["a"], 2)
    np.testing.assert_allclose(result.value["b"], [-1, -1], atol=1e-5)


@pytest.mark.parametrize("unit", [1e-9, 1e5])
def test_units_do_not_matter(unit):
    result = js.find_map(Density(lambda u: gaussian_posterior().log_prob(u / unit)), np.zeros(20))
    np.testing.assert_allclose(result.value / unit, gaussian_mode(), atol=1e-4)


TALL, READINGS = RNG.normal(size=(40, 20)), RNG.normal(size=40)


def least_squares(unit=1.0, dtype=np.float64):
    forward = jax.tree_util.Partial(jnp.matmul, (TALL / unit).astype(dtype))
    return js.GaussianLikelihood(forward, READINGS.astype(dtype), 0.1)


@pytest.mark.parametrize(
    ("dtype", "units", "error"),
    [(np.float32, [1e-9, 1e-3, 1, 1e9], 1e-4), (np.float64, [1e-30, 1e-7, 1, 1e30], 1e-6)],
)
def test_bounds_in_any_units(dtype, units, error):
    exact = optimize.nnls(TALL, READINGS)[0]
    for unit in units:
        result = js.find_map(least_squares(unit, dtype), np.full(20, unit, dtype), bounds=(0, None))
        assert result.converged
        np.testing.assert_allclose(result.value / unit, exact, atol=error)
        np.testing.assert_array_equal(result.value == 0, exact == 0)


@pytest.mark.parametrize("lower", [0, 1e-3])
def test_logarithms_from_far_below_with_some_maxima_on_the_bound(lower):
    exact = optimize.lsq_linear(TALL, READINGS, bounds=(lower, np.inf), method="bvls").x
    one_astray = np.where(exact == exact.max(), 1e-40, exact + 1e-40)
    for init in (np.ones(20), np.full(20, 1e-20), np.full(20, 1e-200), one_astray):
        result = js.find_map(least_squares(), init, bounds=(lower, None), coordinates="log")
        assert result.converged
        np.testing.assert_allclose(result.value, exact, atol=1e-5)


def test_says_when_it_ends_on_the_plateau_of_the_logarithms():
    with pytest.warns(js.ConvergenceWarning, match="Raise init"):
        result = js.find_map(
            least_squares(), np.full(20, 1e-200), bounds=(0, None), coordinates="log", max_steps=2
        )
    assert not result.converged


def test_jit_and_vmap_over_data_and_alpha():
    data = np.stack([DATA, DATA[::-1]])
    solve = jax.jit(jax.vmap(lambda y, alpha: js.find_map(gaussian_posterior(y, alpha), np.zeros(20))))
    result = solve(data, np.array([1.5, 2.0]))
    assert result.converged.all()
    assert result.log_prob[0] == pytest.approx(
        float(js.find_map(gaussian_posterior(alpha=1.5), np.zeros(20)).log_prob)
    )
    np.testing.assert_allclose(result.value[1], gaussian_mode(data[1]), atol=1e-4)


def test_new_data_and_parameters_do_not_recompile(capsys):
    def solve(data, alpha, **options):
        posterior = js.Posterior(
            js.GaussianLikelihood(lambda u: u, data, alpha / 9), js.DifferencePrior(alpha, alpha)
        )
        js.find_map(posterior, data, progress=True, **options)
        jax.effects_barrier()
        return compilations()

    assert solve(DATA, 1.1) == solve(-DATA, 0.7, max_steps=4321, tolerance=1e-7) > 0
    assert "steps of at most 4321" in capsys.readouterr().err


def test_says_when_it_runs_out_of_steps():
    with pytest.warns(js.ConvergenceWarning, match="Raise max_steps"):
        result = js.find_map(gaussian_posterior(), np.zeros(20), max_steps=3)
    assert not result.converged
    assert result.steps == 3


@pytest.mark.parametrize(
    ("log_prob", "message"),
    [
        (lambda x: jnp.log(x - 5).sum(), "not finite at the start"),
        (lambda x: jnp.where(x <= 1, 3 * x, jnp.nan).sum(), "no step along the gradient helps"),
        (lambda x: (x - jax.lax.stop_gradient(2 * x)).sum(), "no step along the gradient helps"),
        (lambda x: x.sum(), "did not converge"),
    ],
)
def test_says_when_it_fails(log_prob, message):
    with pytest.warns(js.ConvergenceWarning, match=message):
        assert not js.find_map(Density(log_prob), np.ones(2), max_steps=200).converged


def test_start_at_the_maximum():
    result = js.find_map(Density(lambda x: -(x**2).sum()), np.zeros(3))
    assert result.converged
    np.testing.assert_array_equal(result.value, 0)


@pytest.mark.parametrize(("alpha", "scale"), [(0.8, 0.01), (1.4, 0.003)])
def test_default_start_finds_a_better_mode_and_keeps_a_good_one(alpha, scale):
    problem = js.problems.deconvolution_1d()
    posterior = js.Posterior(problem.likelihood, js.DifferencePrior(alpha, scale))
    default, plain = (js.find_map(posterior, problem.init, start=start) for start in ("auto", "init"))
    assert default.log_prob > plain.log_prob + 1
    assert problem.error(default.value) < problem.error(plain.value)
    assert js.find_map(posterior, default.value).log_prob >= default.log_prob - 1e-9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"init": np.full(20, np.nan)}, "init must be finite"),
        ({"init": np.zeros(0)}, "init must not be empty"),
        ({"bounds": (1, 0)}, "upper bound - lower bound must be at least 0"),
        ({"bounds": (np.zeros(3), 1)}, "lower bound has shape"),
        ({"bounds": ({"a": 0}, None)}, "a pytree like init"),
        ({"bounds": 0}, "bounds must be a pair"),
        ({"start": "zero"}, "start must be one of"),
        ({"max_steps": 0}, "max_steps must be a whole number"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        js.find_map(gaussian_posterior(), **{"init": np.zeros(20)} | arguments)


@pytest.mark.parametrize("options", [{"bounds": (1e-5, 100.0)}, {"coordinates": "log"}])
def test_logarithms_keep_the_modes_and_the_bounds(options):
    peaks = jnp.array([1e-7, 1e-3, 30.0, 1e3])
    result = js.find_map(Density(lambda x: -(jnp.log(x / peaks) ** 2).sum()), np.ones(4), **options)
    assert result.steps < 20
    np.testing.assert_allclose(result.value, np.clip(peaks, *options.get("bounds", (0, np.inf))), rtol=1e-6)
    assert "bounds" not in options or 1e-5 <= result.value.min() < result.value.max() <= 100


@pytest.mark.slow
def test_nearly_exact_data_under_a_cyclic_blur_give_the_blocks_back():
    truth = np.zeros((48, 48))
    truth[8:30, 10:20], truth[4:8, 30:44] = 1, 0.8
    truth[20:40, 16:38] += 0.5
    blur = js.Convolution(js.psf.gaussian(2.0), "wrap")
    data = blur(truth) + 1e-4 * np.random.default_rng(1).normal(size=truth.shape)
    posterior = js.Posterior(js.GaussianLikelihood(blur, data, 1e-4), js.DifferencePrior(1.0, 0.001))
    found = js.find_map(posterior, np.zeros(truth.shape)).value
    assert posterior.log_prob(found) > posterior.log_prob(truth)
    np.testing.assert_allclose(found, truth, atol=0.01)


def test_sees_changes_to_an_ordinary_object():
    gain = Gain(2.0)
    likelihood = js.GaussianLikelihood(gain, np.ones(2), 1.0)
    for gain.factor in (2.0, 4.0):
        np.testing.assert_allclose(js.find_map(gain, np.zeros(2)).value, gain.factor, atol=1e-5)
        np.testing.assert_allclose(js.find_map(likelihood, np.zeros(2)).value, 1 / gain.factor, atol=1e-5)


@pytest.mark.slow
def test_subclasses_keep_what_they_override():
    class Doubled(js.Convolution):
        def __call__(self, u):
            return 2 * super().__call__(u)

    class Pulled(js.DifferencePrior):
        def log_prob(self, u):
            return super().log_prob(u) - (u**2).sum()

    class Tempered(js.Posterior):
        def log_prob(self, u):
            return super().log_prob(u) / 2

    likelihood = js.GaussianLikelihood(Doubled([0.2, 0.8]), DATA, 0.5)
    for kind in (js.Posterior, Tempered):
        posterior = kind(likelihood, Pulled(1.5, 1.0))
        result = js.find_map(posterior, np.zeros(12))
        assert result.log_prob == pytest.approx(float(posterior.log_prob(result.value)))


def test_traced_bounds_in_the_wrong_order_give_nan():
    result = jax.jit(lambda lower: js.find_map(Density(lambda x: -x @ x), np.ones(2), bounds=(lower, 1)))(2.0)
    assert not result.converged
    assert np.isnan(result.value).all()


@pytest.mark.slow
def test_float32_does_not_claim_a_mode_that_it_cannot_resolve():
    problem = js.problems.deconvolution_1d()
    posterior = js.Posterior(problem.likelihood, js.DifferencePrior(0.3, 0.01))
    with pytest.warns(js.ConvergenceWarning, match="jax_enable_x64"):
        assert not js.find_map(posterior, problem.init.astype(np.float32)).converged
