"""The samplers against closed forms, quadrature and simulation from the prior."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from modes import gaussian_mode_and_precision
from monte_carlo import assert_agrees, assert_expectation, assert_gaussian, on_grid, sample
from scipy import stats

import jaxstable as js
from jaxstable.sampling._chains import Time
from jaxstable.sampling._inferred import Inferred
from jaxstable.sampling._linear import LinearModel
from jaxstable.sampling.signal._gibbs import SignalGibbs

from .three_unknowns import DATA, LIKELIHOOD, MATRIX

KEY = jax.random.key(0)


@pytest.mark.parametrize(
    ("shape", "options", "sampler"),
    [
        ((30,), {"boundary_scale": 0.1}, "gibbs"),
        pytest.param(
            (170,),
            {"order": 2, "boundary_scale": None},
            "gibbs",
            marks=[pytest.mark.optimised, pytest.mark.slow],
        ),
        ((12,), {"weight": 0.5, "boundary_scale": 0.1}, "gibbs"),
        pytest.param(
            (6, 5),
            {"stencil": "symmetric", "order": 2, "boundary_scale": 0.2},
            "gibbs",
            marks=pytest.mark.slow,
        ),
        pytest.param((3, 4, 3), {"boundary_scale": 0.3}, "gibbs", marks=pytest.mark.slow),
        ((12,), {}, "nuts"),
    ],
)
def test_gaussian_prior_gives_the_closed_form(shape, options, sampler):
    rng = np.random.default_rng(0)
    blur, data = js.Convolution(rng.uniform(size=(3,) * len(shape)) / 3 ** len(shape)), rng.normal(size=shape)
    data.flat[3:6] = np.nan
    likelihood = js.GaussianLikelihood(lambda u: blur(u) + 0.5, data, rng.uniform(0.05, 0.2, shape))
    posterior = js.Posterior(likelihood, js.DifferencePrior(2.0, rng.uniform(0.1, 0.3, shape), **options))
    mean, precision = gaussian_mode_and_precision(posterior, shape)
    samples = sample(posterior, np.zeros(shape), sampler=sampler, draws=300, warmup=100)
    assert_gaussian(samples.draws, mean, precision)
    np.testing.assert_allclose(samples.std.ravel(), np.sqrt(np.diag(np.linalg.inv(precision))), rtol=0.12)


@pytest.mark.parametrize(
    ("alpha", "options", "sampler"),
    [(0.6, {}, "gibbs"), (1.5, {}, "gibbs"), (0.8, {"weight": 0.7}, "gibbs"), (1.5, {}, "nuts")],
)
@pytest.mark.slow
def test_three_unknowns_against_quadrature(alpha, options, sampler):
    posterior = js.Posterior(LIKELIHOOD, js.DifferencePrior(alpha, 0.15, **options))

    def log_density(steps):
        of_prior = js.stable.logpdf(steps, alpha, scale=np.array([1, 0.15, 0.15])).sum(axis=1)
        misfit = ((steps.cumsum(axis=1) @ MATRIX.T - DATA) ** 2).sum(axis=1) / 0.08
        return options.get("weight", 1) * of_prior - misfit + np.log(np.hypot(steps[:, 1:], 0.02)).sum(axis=1)

    crowded = 0.02 * np.sinh(np.linspace(-6, 6, 161))  # around the prior's peak
    steps, weights = on_grid(log_density, [np.linspace(-2, 2, 61), crowded, crowded])
    samples = sample(posterior, np.zeros(3), sampler=sampler, draws=5000)
    assert_agrees(samples.draws, steps.cumsum(axis=1), weights)


@pytest.mark.parametrize("stencil", ["backward", "axes", pytest.param("symmetric", marks=pytest.mark.slow)])
@pytest.mark.slow
def test_two_by_two_picture_against_quadrature(stencil):
    data, blur = np.array([[0.0, 0.1], [0.2, 1.0]]), js.Convolution(np.array([[0.8, 0.1], [0.1, 0]]), "wrap")
    prior = js.DifferencePrior(1.2, 0.2, boundary_scale=0.4, stencil=stencil)
    posterior = js.Posterior(js.GaussianLikelihood(blur, data, 0.25), prior)
    log_density = jax.jit(jax.vmap(lambda x: posterior.log_prob(x.reshape(2, 2))))
    points, weights = on_grid(log_density, [np.linspace(-1.3, 2.2, 36)] * 4)
    samples = sample(posterior, np.zeros((2, 2)), draws=2500)
    assert samples.sampler == "gibbs"
    assert_agrees(samples.draws.reshape(4, -1, 4), points, weights)


@pytest.mark.parametrize("sampler", ["gibbs", "nuts"])
@pytest.mark.slow
def test_inferred_parameters_against_quadrature(sampler):
    """With readings of the first value and of each step, the evidence is a product of integrals."""
    steps = np.array([0.1, -0.2, 0.05, 2.5, 0.3, -0.1, 0.0, 0.4])
    ranges = {"alpha": (0.8, 1.9), "scale": (0.1, 1.0), "noise_std": (0.1, 0.5)}
    likelihood = js.GaussianLikelihood(lambda u: jnp.diff(u, prepend=0), steps, 0.2)
    posterior = js.Posterior(likelihood, js.DifferencePrior(1.2, 0.3, boundary_scale=None))
    x = np.linspace(-4, 6, 801)

    def log_density(points):
        prior = js.stable.pdf(x, points[:, :1], scale=np.exp(points[:, 1:2]))
        noises = (stats.norm.pdf(step, x, np.exp(points[:, 2:])) for step in steps[1:])
        return sum(np.log((prior * noise).sum(axis=1)) for noise in noises)

    ends = [ranges["alpha"], np.log(ranges["scale"]), np.log(ranges["noise_std"])]
    points, weights = on_grid(log_density, [a + (b - a) * (np.arange(16) + 0.5) / 16 for a, b in ends])
    found = sample(posterior, np.zeros(8), sampler=sampler, infer=ranges, draws=2500).parameters
    draws = np.stack(
        [found["alpha"].draws, np.log(found["scale"].draws), np.log(found["noise_std"].draws)], -1
    )
    assert_expectation(draws, weights @ points)
    assert_expectation(draws**2, weights @ points**2)


@pytest.mark.optimised
@pytest.mark.parametrize(
    "infer",
    [
        pytest.param({}, marks=pytest.mark.slow),
        {"alpha": (0.7, 1.8), "scale": (0.01, 0.1), "noise_std": (0.02, 0.1)},
    ],
)
@pytest.mark.slow
def test_simulation_based_calibration(infer):
    runs, nodes, blur = 200, 15, js.Convolution(js.psf.gaussian(1.0, ndim=1))
    rng = np.random.default_rng(0)
    true = {"alpha": np.full(runs, 0.9), "scale": np.full(runs, 0.03), "noise_std": np.full(runs, 0.05)}
    for name, (low, high) in infer.items():
        true[name] = (
            rng.uniform(low, high, runs) if name == "alpha" else low * (high / low) ** rng.random(runs)
        )
    steps = stats.levy_stable.rvs(true["alpha"][:, None], 0, size=(runs, nodes), random_state=rng)
    signals = (steps * np.where(np.arange(nodes) == 0, 1, true["scale"][:, None])).cumsum(axis=1)
    data = jax.vmap(blur)(signals) + true["noise_std"][:, None] * rng.normal(size=signals.shape)

    def ranks(key, data, signal, true):
        posterior = js.Posterior(js.GaussianLikelihood(blur, data, 0.05), js.DifferencePrior(0.9, 0.03))
        found = js.sample_posterior(
            key, posterior, np.zeros(nodes), chains=1, draws=240, warmup=60, infer=infer
        )
        (lower, upper), middle = found.interval(0.9), nodes // 2
        own = [(found.draws[..., middle] < signal[middle]).mean(dtype=float)]
        own.append((jnp.diff(found.draws)[..., middle] < jnp.diff(signal)[middle]).mean(dtype=float))
        own += [(each.draws < true[name]).mean(dtype=float) for name, each in found.parameters.items()]
        return jnp.stack(own), ((lower < signal) & (signal < upper)).mean(dtype=float)

    shares, covered = jax.jit(jax.vmap(ranks))(jax.random.split(KEY, runs), data, signals, true)
    assert abs(covered.mean() - 0.9) < 3 * covered.std() / runs**0.5
    for share in np.asarray(shares).T:
        assert stats.kstest(share, "uniform").pvalue > 0.002
        assert stats.binomtest(int((np.abs(share - 0.5) < 0.45).sum()), runs, 0.9).pvalue > 0.002


@pytest.mark.parametrize(("alpha", "order"), [(0.3, 1), (1.2, 2)])
@pytest.mark.slow
def test_a_sweep_in_blocks_equals_the_dense_one(alpha, order):
    truth, blur = np.repeat([0.0, 1.0, 0.2], [16, 15, 16]), js.Convolution(js.psf.gaussian(1.0, ndim=1))
    likelihood = js.GaussianLikelihood(blur, blur(truth) + 0.02 * jax.random.normal(KEY, (47,)), 0.02)
    posterior, like = js.Posterior(likelihood, js.DifferencePrior(alpha, 0.01, order=order)), jnp.zeros(47)

    def signal_after_sweeps(size):
        inferred = Inferred("noise_std", posterior, like, float)
        chain = SignalGibbs(LinearModel(likelihood, like), posterior.prior, inferred, size)

        def step(state, key):
            return chain.step(key, state, Time(jnp.int32(0), jnp.int32(0))), None

        state = jax.lax.scan(step, chain.start(KEY), jax.random.split(KEY, 20))[0]
        return np.append(state.seeds[:47], state.coordinates)

    np.testing.assert_allclose(signal_after_sweeps(15), signal_after_sweeps(47), rtol=1e-6)


@pytest.mark.optimised
@pytest.mark.slow
def test_the_ready_problem_mixes_at_every_node():
    problem = js.problems.deconvolution_1d()
    posterior = js.Posterior(problem.likelihood, js.DifferencePrior(1.4, 0.01))
    samples = sample(posterior, problem.init, draws=500, warmup=150)
    assert samples.sampler == "gibbs"
    assert samples.rhat.max() <= 1.02
    assert samples.ess.min() >= 400


@pytest.mark.optimised
@pytest.mark.slow
def test_alpha_and_the_scale_mix_on_the_ready_problem():
    problem = js.problems.deconvolution_1d()
    posterior = js.Posterior(problem.likelihood, js.DifferencePrior(1.0, 0.01))
    samples = sample(posterior, problem.init, infer=("alpha", "scale"))
    assert samples.converged
    assert min(each.ess for each in samples.parameters.values()) >= 400


@pytest.mark.optimised
@pytest.mark.slow
def test_a_short_warm_up_forgets_a_poor_guess():
    rng, blur = np.random.default_rng(0), js.Convolution(js.psf.gaussian(2.0, ndim=1))
    data = blur(np.repeat(rng.uniform(size=10), 25)) + 0.02 * rng.normal(size=250)
    options = {"infer": {"alpha": (0.3, 2.0), "scale": (1e-9, 1e4)}, "warmup": 100, "draws": 200}
    for scale in (1e-8, 100.0):
        posterior = js.Posterior(js.GaussianLikelihood(blur, data, 0.02), js.DifferencePrior(1.9, scale))
        assert sample(posterior, np.zeros(250), **options).converged
