"""`uncertainty=True`: against exact sampling, and against the truth."""

import functools
import tracemalloc

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from measures import noisy, rms
from monte_carlo import sample
from own_models import Ridge
from scipy import ndimage, stats

import jaxstable as js
from jaxstable.operators._values import Values
from jaxstable.restoration import _drawn_prior, _uncertainty
from jaxstable.restoration._drawing import Drawn
from jaxstable.restoration._tally import Tally
from jaxstable.system._linearisation import linearise

Y, X = np.indices((32, 32))
DISC = 1.0 * (np.hypot(Y - 15, X - 17) < 9)
SCENE = DISC * (1 + X / 60) + 0.05 * np.sin(Y / 5)
PSF = js.psf.gaussian(1.3)
MODE = {"alpha": 1.0, "scale": 0.01, "weight": 0.2, "order": 1}


def blurred(truth):
    return ndimage.convolve(truth, PSF, mode="nearest")


def covered(found, truth):
    return (found.lower <= truth) & (truth <= found.upper)


def restored(truth, **options):
    return js.deconvolve(noisy(blurred(truth), 0.03), PSF, noise_std=0.03, uncertainty=True, **MODE | options)


@functools.cache
def of_scene():
    return restored(SCENE).uncertainty


def of_chains(chains, limits=(-np.inf, np.inf), channel_axis=None):
    tally = Tally(chains[0, 0], len(chains))
    for chain in chains:
        tally.add(chain)
    return _uncertainty.gathered(
        [Drawn(tally, "hamiltonian", None, ())], lambda x: x[0], limits, channel_axis
    )


def test_a_pictures_band_holds_and_is_wide_only_at_the_edge():
    found = of_scene()
    is_edge = ndimage.maximum_filter(DISC, 3) != ndimage.minimum_filter(DISC, 3)
    assert covered(found, SCENE).mean() > 0.85
    assert covered(found, SCENE)[is_edge].mean() > 0.7
    assert found.std[is_edge].mean() > 4 * found.std[~is_edge].mean()
    probability = found.edge_probability()
    assert probability[~is_edge].mean() < 0.03 < 0.3 < probability[is_edge].mean()
    areas = (found.draws > 0.6).sum(axis=(1, 2))
    assert abs(areas.mean() - DISC.sum()) < 3 * areas.std() < 20


def test_it_says_that_it_is_approximate_and_where_it_has_not_mixed():
    found = of_scene()
    assert not found.exact
    assert "approximate" in found.method
    assert found.mixed == np.mean(found.rhat <= 1.05) < 0.9


def test_the_prior_is_chosen_from_the_data():
    texture = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(32, 32)), 1.2)
    texture *= np.ptp(SCENE) / np.ptp(texture)
    found = restored(texture).uncertainty
    assert found.prior.scale > 4 * of_scene().prior.scale
    assert covered(found, texture).mean() > 0.8


def test_the_key_decides_the_draws_and_chains_their_number():
    np.testing.assert_array_equal(restored(SCENE).uncertainty.draws, of_scene().draws)
    other = restored(SCENE, key=jax.random.key(1), chains=3).uncertainty.draws
    assert len(other) * 16 == len(of_scene().draws) * 3
    assert not np.allclose(other[0], of_scene().draws[0])


@pytest.mark.optimised
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:sample_posterior .hamiltonian:jaxstable.ConvergenceWarning")
def test_short_chains_are_near_exact_sampling_and_long_ones_agree_with_it():
    truth, blur = SCENE[::2, ::2], js.Convolution(js.psf.gaussian(0.8))
    result = js.reconstruct(
        blur, noisy(blur(truth), 0.08), 0 * truth, noise_std=0.08, uncertainty=True, **MODE
    )
    short, posterior = result.uncertainty, js.Posterior(result.posterior.likelihood, result.uncertainty.prior)
    exact = sample(posterior, result.value, draws=2000)
    found = sample(posterior, result.value, sampler="hamiltonian", draws=250, warmup=60)
    assert found.sampler == "hamiltonian"
    lower, upper = found.interval(0.9)
    assert max(rms((each.mean - exact.mean) / exact.std) for each in (short, found)) < 0.25
    assert 0.83 < covered(short, exact.draws).mean() < 0.9
    assert np.mean((lower <= exact.draws) & (exact.draws <= upper)) == pytest.approx(0.9, abs=0.015)
    assert np.quantile(found.std / exact.std, [0.05, 0.95]) == pytest.approx([1, 1], abs=0.15)
    assert np.abs(found.edge_probability(0.2) - exact.edge_probability(0.2)).mean() < 0.03


@pytest.mark.slow
def test_a_region_on_its_bound_is_covered():
    found = restored(DISC, bounds=(0, None)).uncertainty
    assert found.draws.min() == found.interval(0.999)[0].min() == 0
    assert covered(found, DISC)[DISC == 0].mean() > 0.9


@pytest.mark.slow
def test_counts_have_wider_bands_where_they_are_many():
    truth = np.where(X < 16, 10.0, 400.0)
    counts = np.random.default_rng(0).poisson(blurred(truth))
    found = js.deconvolve(counts, PSF, prior="edges", noise="poisson", uncertainty=True).uncertainty
    assert covered(found, truth).mean() > 0.85
    assert np.median(found.std[:, 20:]) > 1.2 * np.median(found.std[:, :12])


@pytest.mark.slow
def test_a_nonlinear_model_in_logarithms_with_known_nodes():
    truth, is_known = 2 + 3 * SCENE, Y < 2
    bounds = np.where(is_known, truth, 0.1), np.where(is_known, truth, 50)

    def forward(k):
        return jax.scipy.signal.convolve(1 / k, jnp.ones((3, 3)) / 9, "same")[::2, ::2]

    data = noisy(forward(truth), 0.003)
    options = {"link": "log", "bounds": bounds, "noise_std": 0.003, "uncertainty": True}
    found = js.reconstruct(forward, data, 0 * truth + 3, **options, **MODE).uncertainty
    assert "linearised" in found.method
    np.testing.assert_array_equal(found.lower[is_known], truth[is_known])
    np.testing.assert_array_equal(found.upper[is_known], truth[is_known])
    assert covered(found, truth).mean() > 0.85
    assert np.abs(found.mean - truth).mean() < 0.15


@pytest.mark.slow
def test_a_volume_in_single_precision_with_outliers():
    truth = np.ones((12, 12, 12), np.float32) * (np.arange(12) > 5)
    data = noisy(truth, 0.1).astype(np.float32)
    data[3, 3, 3] = 40
    options = {"noise": "stable", "noise_std": 0.1, "uncertainty": True}
    found = js.reconstruct(lambda u: u, data, 0 * data, **options, **MODE).uncertainty
    assert found.draws.dtype == found.lower.dtype == found.mean.dtype == np.float32
    assert covered(found, truth).mean() > 0.85
    assert abs(found.mean[3, 3, 3]) < 0.1


STEPS = np.repeat([0.0, 1.0, 0.4, 0.0], 15)


@pytest.mark.slow
def test_a_linear_signal_is_sampled_exactly():
    def forward(u):
        return jnp.cumsum(u) / 10

    data = noisy(forward(STEPS), 0.01)
    found = js.reconstruct(forward, data, 0 * STEPS, **MODE, noise_std=0.01, uncertainty=True).uncertainty
    assert found.exact
    assert found.mixed > 0.9
    assert covered(found, STEPS).mean() > 0.85
    assert found.edge_probability(0.5)[14:17].sum() == pytest.approx(1, abs=0.2)


@pytest.mark.slow
def test_a_nonlinear_signal_with_a_bound():
    data = noisy(np.exp(STEPS), 0.05)
    options = {"bounds": (0, None), "noise_std": 0.05, "uncertainty": True}
    found = js.reconstruct(jnp.exp, data, 0 * STEPS, **options, **MODE).uncertainty
    assert "Gibbs" in found.method
    assert not found.exact
    assert found.draws.min() >= 0
    assert covered(found, STEPS).mean() > 0.85
    assert found.std.mean() < 0.02


@pytest.mark.slow
def test_priors_of_ones_own():
    data, options = noisy(STEPS, 0.1), {"scale": 1, "weight": 1, "noise_std": 0.1, "uncertainty": True}
    plain = js.reconstruct(lambda u: u, data, 0 * data, prior=Ridge(), **options).uncertainty
    assert plain.exact
    np.testing.assert_allclose(plain.mean, data * 100 / 101, atol=0.02)
    assert plain.std.mean() == pytest.approx(101**-0.5, rel=0.03)
    own = js.DifferencePrior(0.7, 5.0, boundary_scale=None)
    found = js.reconstruct(lambda u: u, data, 0 * data, prior=own, **options).uncertainty
    assert covered(found, STEPS).mean() > 0.85
    assert found.std.mean() < 0.06


@pytest.mark.slow
def test_noise_that_the_mode_takes_for_detail_is_found():
    truth = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(48, 48)), 2)
    likelihood = js.GaussianLikelihood(lambda u: u, noisy(truth, 0.1), 0.03)
    data = linearise(likelihood, (Values(),), likelihood.data, None)
    assert 0.03**2 * _drawn_prior._absorbed_noise(data) == pytest.approx(0.1**2, rel=0.2)


@given(st.integers(1, 6), st.integers(2, 9), st.sampled_from([0.0, -3.0, 1e9]))
def test_the_tally_is_that_of_all_draws(count, half, offset):
    rng = np.random.default_rng(count)
    chains = offset + rng.normal(size=(count + 1, 2 * half, 3)) + rng.normal(size=(count + 1, 1, 3))
    found, halves = of_chains(chains), (chains - offset).reshape(-1, half, 3)
    within = halves.var(1, ddof=1).mean(0)
    variance = (half - 1) / half * within + halves.mean(1).var(0, ddof=1)  # Gelman et al. (2013)
    np.testing.assert_allclose(found.mean - offset, halves.mean((0, 1)), atol=1e-6)
    np.testing.assert_allclose([found.std**2, found.rhat**2], [variance, variance / within], rtol=1e-6)
    np.testing.assert_array_equal(found.draws, chains.reshape(-1, 3))


def test_memory_does_not_grow_with_the_chains():
    def peak(count):
        tracemalloc.start()
        tally = Tally(np.zeros(500), count)
        for _ in range(count):
            tally.add(np.ones((6, 500)))
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    assert peak(5000) < 1.1 * peak(1000)


@pytest.mark.parametrize("level", [0.5, 0.9, 0.999])
def test_a_band_of_few_draws_has_its_level(level):
    lower, upper = of_chains(np.random.default_rng(0).normal(size=(16, 6, 2000))).interval(level)
    assert 1 - np.mean(stats.norm.cdf(upper) - stats.norm.cdf(lower)) == pytest.approx(1 - level, 0.03, 1e-3)


def test_edges_do_not_cross_channels():
    colours = np.zeros((2, 4, 5, 2)) + np.array([0, 7])
    colours[:, :, 3:, 1] += 1
    probability = of_chains(colours, channel_axis=-1).edge_probability(0.5)
    assert np.argwhere(probability).tolist() == [[3, 1]]


@pytest.mark.parametrize("shape", [(7,), (5, 7), (3, 5, 7)])
def test_one_call_plots_it(shape):
    found = of_chains(np.random.default_rng(0).normal(size=(4, 6, *shape)))
    axes = Figure().subplots(1, 2 if len(shape) == 1 else 3)
    js.plot.uncertainty(found, level=0.5, truth=np.ones(shape), at=2, plane=0, axes=axes)
    line = (0, 2, slice(None))[-len(shape) :]
    ax = axes[0 if len(shape) == 1 else 2]
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), found.mean[line])
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == found.interval(0.5)[1][line].max()
    if len(shape) > 1:
        np.testing.assert_array_equal(axes[1].images[0].get_array(), found.std[line[:-2]])
        assert axes[1].yaxis_inverted()
        with pytest.raises(ValueError, match="at must be an index below 5"):
            js.plot.uncertainty(found, at=5, axes=axes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"chains": 4}, "give uncertainty=True too"),
        ({"uncertainty": True, "chains": 1}, "chains"),
        ({"uncertainty": True, "devices": 2}, "list of devices"),
        ({"uncertainty": 0.95}, "uncertainty"),
        ({"uncertainty": True, "key": 3}, "key"),
    ],
)
def test_bad_arguments(options, message):
    for call in (functools.partial(js.reconstruct, lambda u: u, SCENE), js.deconvolve):
        with pytest.raises(ValueError, match=message):
            call(SCENE, **options)


def test_it_cannot_be_traced():
    solve = functools.partial(
        js.reconstruct, lambda u: u, init=SCENE, noise_std=0.1, uncertainty=True, **MODE
    )
    with pytest.raises(ValueError, match="use sample_posterior"):
        jax.jit(solve)(SCENE)


def test_constant_data_have_no_spread():
    found = js.deconvolve(np.full((4, 4), 3.0), uncertainty=True).uncertainty
    np.testing.assert_array_equal(
        [found.mean, found.lower, found.upper, found.std + 3], np.full((4, 4, 4), 3)
    )
