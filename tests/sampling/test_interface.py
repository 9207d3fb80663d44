import warnings

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from matplotlib.figure import Figure
from own_models import Gain
from scipy import stats
from threadpoolctl import threadpool_info, threadpool_limits

import jaxstable as js
from jaxstable.sampling._diagnostics import of_draws

KEY = jax.random.key(0)
DATA = np.repeat([0.0, 1.0], 6) + 0.05 * np.random.default_rng(0).normal(size=12)
SAME = js.Convolution([1.0])
PRIOR = js.DifferencePrior(1.0, 0.02)
POSTERIOR = js.Posterior(js.GaussianLikelihood(SAME, DATA, 0.05), PRIOR)


def sample(posterior=POSTERIOR, init=DATA, key=KEY, **options):
    return js.sample_posterior(key, posterior, init, **{"progress": False} | options)


def briefly(*arguments, **options):
    with pytest.warns(js.ConvergenceWarning):
        return sample(*arguments, **{"draws": 8, "warmup": 8, "chains": 2} | options)


def test_the_result(capsys):
    samples = js.sample_posterior(KEY, POSTERIOR, DATA)
    assert "gibbs" in capsys.readouterr().err
    assert (samples.draws.shape, samples.sampler, bool(samples.converged)) == ((4, 1000, 12), "gibbs", True)
    np.testing.assert_allclose(samples.mean, np.mean(samples.draws, (0, 1)))
    np.testing.assert_allclose(samples.interval(0.8), np.quantile(samples.draws, [0.1, 0.9], (0, 1)))
    assert np.flatnonzero(samples.edge_probability() > 0.5).tolist() == [6]
    assert samples.edge_probability(2.0).max() == 0
    with pytest.raises(ValueError, match="level must be between 0 and 1"):
        samples.interval(90)


@pytest.mark.slow
def test_the_key_decides_the_draws_under_jit_too():
    draws = sample().draws
    np.testing.assert_array_equal(sample().draws, draws)
    assert not np.isin(sample(key=jax.random.key(1)).draws, draws).any()
    assert len(np.unique(draws[:, 0, 0])) == 4
    np.testing.assert_allclose(jax.jit(sample)(POSTERIOR).draws, draws, atol=1e-9)


def test_summaries_alone_agree_with_the_draws():
    whole, brief = sample(), sample(keep_draws=False)
    assert brief.draws is None
    np.testing.assert_allclose(brief.mean, whole.mean, atol=1e-12)
    np.testing.assert_allclose(brief.std, whole.std, rtol=1e-9)
    thinned = np.asarray(whole.draws)[:, np.ceil(np.arange(1, 129) * 1000 / 128).astype(int) - 1]
    np.testing.assert_allclose(brief.rhat, of_draws(thinned).rhat, rtol=1e-9)
    assert np.median(brief.ess / whole.ess) == pytest.approx(1, abs=0.2)
    assert brief.converged
    np.testing.assert_allclose(brief.interval(), whole.interval(), atol=0.025)
    assert max(leaf.size for leaf in jax.tree.leaves(brief)) == 4 * 128 * 12
    with pytest.raises(ValueError, match="keep_draws=True"):
        brief.to_arviz()


@pytest.mark.slow
def test_arviz_reads_the_draws_and_agrees():
    samples = sample(infer=("scale", "noise_std"))
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        import arviz
    converted = samples.to_arviz()
    assert converted.posterior["scale"].shape == (4, 1000)
    np.testing.assert_array_equal(converted.sample_stats["diverging"], np.zeros((4, 1000), bool), strict=True)
    np.testing.assert_allclose(arviz.rhat(converted)["u"], samples.rhat, rtol=1e-6)
    np.testing.assert_allclose(arviz.ess(converted)["scale"], samples.parameters["scale"].ess, rtol=0.05)


class Cliff:
    """Trajectories diverge at zero, where the density falls to nothing."""

    def log_prob(self, u):
        return jnp.where(u > 0, -((u - 2) ** 2) / 2, -1e6).sum()


def test_arviz_gets_each_divergence():
    with pytest.warns(js.ConvergenceWarning, match="draws diverged"):
        samples = sample(Cliff(), np.full(1, 2.0), chains=2, warmup=100)
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        diverging = samples.to_arviz().sample_stats["diverging"]
    assert (diverging.dims, diverging.shape, diverging.dtype) == (("chain", "draw"), (2, 1000), bool)
    assert diverging.values.sum() == int(samples.divergences) > 20
    # A trajectory that diverges at its first step leaves the chain where it was.
    stays, flags = np.diff(samples.draws[..., 0]) == 0, diverging.values[:, 1:]
    assert stays[flags].mean() > 2 * stays[~flags].mean()


@pytest.mark.parametrize("shape", [(12,), (3, 4)])
def test_float32_with_a_model_that_takes_nothing_else(shape):
    def mean(data):
        likelihood = js.GaussianLikelihood(lambda u: jax.lax.mul(u, jnp.float32(2)), 2 * data, 0.01)
        posterior = js.Posterior(likelihood, js.DifferencePrior(1.0, 0.1))
        return sample(posterior, data, draws=200, warmup=50, sampler="gibbs").mean

    with jax.enable_x64(False):
        data = jnp.asarray(DATA.reshape(shape))
        found = mean(data)
        with pytest.raises(ValueError, match="needs jax_enable_x64"):
            jax.jit(mean)(data)
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, data, atol=0.003)


@pytest.mark.slow
def test_a_picture_under_jit_with_a_traced_alpha():
    posterior = js.Posterior(js.GaussianLikelihood(jnp.ravel, DATA, 0.05), PRIOR)

    def draws(posterior):
        return sample(posterior, np.zeros((2, 6)), draws=8, warmup=8).draws

    with pytest.warns(js.ConvergenceWarning):
        np.testing.assert_allclose(jax.jit(draws)(posterior), draws(posterior), atol=1e-6)


class Gamma:
    def log_prob(self, u):
        return (2 * jnp.log(u["rate"]) - u["rate"]).sum() - u["share"] + u["debt"]


def test_any_density_with_bounds_of_each_kind():
    init = {"rate": np.ones(2), "share": 0.0, "debt": -1.0}
    bounds = ({"rate": 0, "share": 0, "debt": None}, {"rate": None, "share": 1, "debt": 0})
    samples = sample(Gamma(), init, bounds=bounds, warmup=300)
    assert samples.sampler == "nuts"
    for name, law in (
        ("rate", stats.gamma(3)),
        ("share", stats.truncexpon(1)),
        ("debt", stats.weibull_max(1)),
    ):
        assert stats.kstest(np.ravel(samples.draws[name][:, ::5]), law.cdf).pvalue > 0.001


@pytest.mark.slow
def test_hierarchical_prior():
    prior = js.HierarchicalPrior(1.5, js.ParameterProcess.for_scale(1.8, 0.5))
    samples = briefly(js.Posterior(POSTERIOR.likelihood, prior), draws=30, warmup=150)
    assert samples.sampler == "nuts"
    np.testing.assert_allclose(samples.draws["scale"], prior.scale(samples.draws["scale_latent"]))
    assert samples.edge_probability().argmax() == 6


@pytest.mark.slow
def test_conductivity_within_bounds():
    def forward(k):
        return js.solve_elliptic(k, 1.0, 0.25)[1:-1, 1:-1]

    likelihood = js.GaussianLikelihood(forward, forward(np.full((5, 5), 2.0)), 0.001)
    posterior = js.Posterior(likelihood, js.DifferencePrior(1.5, 0.3))
    samples = briefly(posterior, np.ones((5, 5)), bounds=(0.1, 10), draws=30, warmup=100)
    assert samples.sampler == "nuts"
    assert samples.draws.min() > 0.1
    np.testing.assert_allclose(forward(samples.draws[0, -1]), likelihood.data, atol=0.005)


class TwoWells:
    def log_prob(self, u):
        return -100 * ((u**2 - 1) ** 2).sum()


def test_chains_start_apart_and_a_run_that_has_not_mixed_warns():
    with pytest.warns(js.ConvergenceWarning, match="unknowns have not mixed"):
        samples = sample(TwoWells(), np.zeros(3), draws=200, warmup=100)
    assert not samples.converged
    assert samples.rhat.max() > 1.3


def test_a_model_that_changes_between_calls():
    gain = Gain(1.0)
    posterior = js.Posterior(js.GaussianLikelihood(gain, DATA, 0.05), PRIOR)
    for gain.factor in (1.0, 2.0):
        assert briefly(posterior).mean[-3] == pytest.approx(1 / gain.factor, abs=0.1)


def with_forward(forward, prior=PRIOR):
    return js.Posterior(js.GaussianLikelihood(forward, forward(DATA), 0.05), prior)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"key": 0}, "key must be one JAX random key"),
        ({"posterior": SAME}, "must have a log_prob"),
        ({"init": np.zeros(5)}, r"data has shape \(12,\)"),
        ({"init": DATA * np.nan}, "init must be finite"),
        ({"draws": 2}, "draws must be a whole number of at least 8"),
        ({"chains": 0}, "chains must be"),
        ({"warmup": -1}, "warmup must be"),
        ({"sampler": "hmc"}, "sampler must be one of"),
        ({"infer": "sigma"}, "each name in infer must be one of"),
        ({"infer": {"alpha": (1, 3)}}, "range of alpha must be between"),
        ({"infer": {"scale": (2, 1)}}, "range of scale must be positive"),
        ({"infer": "alpha", "posterior": with_forward(jnp.ravel), "init": np.zeros((3, 4))}, "normalised"),
        ({"sampler": "gibbs", "bounds": (0, 1)}, "without bounds"),
        ({"sampler": "gibbs", "posterior": with_forward(jnp.abs)}, "a linear forward model"),
        ({"sampler": "gibbs", "posterior": with_forward(lambda u: jnp.clip(u, -9, 9))}, "a linear"),
        (
            {"sampler": "gibbs", "posterior": js.Posterior(js.StableLikelihood(SAME, DATA, 1, 1), PRIOR)},
            "Gaussian",
        ),
        ({"posterior": with_forward(jnp.diff, js.DifferencePrior(1, 1, boundary_scale=None))}, "improper"),
        ({"posterior": js.PoissonLikelihood(SAME, np.ones(12)), "init": -np.ones(12)}, "not finite at init"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        sample(**options)


def test_plots_of_the_band_and_the_standard_deviation():
    samples = sample()
    ax = js.plot.band(samples, level=0.5, ax=Figure().subplots())
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), samples.mean)
    assert set(ax.collections[0].get_paths()[0].vertices[:, 1]) == set(np.ravel(samples.interval(0.5)))
    picture = eqx.tree_at(lambda each: each.std, samples, samples.std.reshape(3, 4))
    np.testing.assert_array_equal(js.plot.std(picture, ax=Figure().subplots()).get_array(), picture.std.T)
    with pytest.raises(ValueError, match="must be the result of sample_posterior"):
        js.plot.band(samples.draws)


def test_gibbs_holds_blas_to_one_thread_and_gives_the_rest_back():
    def threads():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    seen = []
    posterior = js.Posterior(
        js.GaussianLikelihood(lambda u: seen.append(threads()) or u, np.zeros(3), 1.0),
        js.DifferencePrior(1.0, 1.0),
    )
    with threadpool_limits(2, "blas"), pytest.warns(js.ConvergenceWarning):  # noqa: PT031
        before = threads()
        js.sample_posterior(jax.random.key(0), posterior, np.zeros(3), draws=8, warmup=0, progress=False)
        assert (seen[-1], threads()) == ({1}, before)
