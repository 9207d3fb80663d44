"""The two estimates of a prior's risk, against closed forms and against the error that they estimate."""

import jax.numpy as jnp
import numpy as np
import pytest
from jax.tree_util import Partial
from measures import noisy, rms
from tqdm import tqdm

import jaxstable as js
from jaxstable.restoration import _risk
from jaxstable.restoration._channel import Channel, Model
from jaxstable.selection.predictive._cross_validation import CrossValidation, _levelling
from jaxstable.selection.families._family import Settings
from jaxstable.selection.families._named import Edges
from jaxstable.selection.predictive._search import Lattice
from jaxstable.solvers.start import _find

STEPS = np.repeat([0.0, 20, 6, -10], 50)  # in units of the noise
LONG = np.repeat(np.random.default_rng(1).normal(0, 5, 100), 30)


@pytest.fixture
def stein(monkeypatch):
    """SURE with no extra caution, for the sum of the squared errors of a fit to data with noise 1."""
    monkeypatch.setattr(_risk, "_SIGNAL_CAUTION", 1.0)

    def estimate(data, settings):
        channel = Channel(data, data, data, Model(None, js.Noise(1.0), None, float(np.ptp(data))))
        judge = _risk.Risk([channel], Lattice(Edges(1), 10.0, 1.0), Edges(1), settings, tqdm(disable=True))
        return 1.01 * judge.risk(settings) - data.size  # 1.01 undoes the emphasis

    return estimate


def test_sure_of_a_gaussian_prior_is_steins_formula(stein):
    data = noisy(np.sin(np.arange(3000) / 50), 1)
    gains = 1 / (1 + 9 * 4 * np.sin(np.pi * np.fft.fftfreq(6000)) ** 2)
    fit = np.fft.ifft(gains * np.fft.fft(np.r_[data, data[::-1]])).real[:3000]
    nudged = 0.3**2 * (gains**2).sum() / 2
    exact = ((fit - data) ** 2).sum() + nudged + gains.sum()
    assert stein(data, Settings(2.0, 1 / 3, 2.0, 1)) + 3000 == pytest.approx(exact, rel=0.02)  # precision 9


@pytest.mark.parametrize("weight", [0.05, 0.5, 20.0])
def test_sure_of_a_stable_prior_is_near_the_true_error(stein, weight):
    data, settings = noisy(LONG, 1), {"alpha": 1.0, "scale": 0.5, "weight": weight, "order": 1}
    fit = js.deconvolve(data, **settings, noise_std=1, noise="gaussian").value
    # The draw's own noise shifts the estimate alike for every prior.
    found = stein(data, Settings(**settings)) + 3000 - ((data - LONG) ** 2).sum()
    assert -0.05 < found / 3000 - rms(fit - LONG) ** 2 < 0.05 + 0.3**2  # the nudge adds up to its square


def test_the_chosen_settings_are_near_the_best_of_a_sweep_against_the_truth():
    def error(data, **settings):
        found = js.deconvolve(data, noise_std=1, noise="gaussian", **settings)
        return rms(found.value - truth)

    ratios = []
    for truth in (STEPS, 10 * np.sin(np.arange(200) / 12)):
        data = noisy(truth, 1)
        sweep = [
            error(data, alpha=alpha, scale=scale, weight=weight, order=1)
            for alpha in (0.3, 1.7)
            for scale in np.geomspace(0.01, 10, 4)
            for weight in np.geomspace(0.1, 100, 7)
        ]
        ratios.append(error(data) / min(sweep))
    assert max(ratios) < 1.15


X = np.arange(80)
MATRIX = np.exp(-((np.linspace(0, 79, 70)[:, None] - X) ** 2) / 8) / 5
SIGNAL = np.random.default_rng(1).normal(0, 0.05, 80).cumsum()


def validation_of(data, std, weights=None):
    terms = Edges(1).prior(Settings(2.0, 0.05 / 2**0.5, 1.0, 1))._terms(zeros := jnp.zeros(80))
    likelihood = js.GaussianLikelihood(Partial(jnp.matmul, MATRIX), data, std)
    problem = _find.opened(likelihood, terms, zeros, None)[0]
    validation = CrossValidation(Edges(1), problem, js.Noise(std), 0, weights)
    return validation, validation(terms, None)


def test_cross_validation_of_a_gaussian_prior_is_that_of_dense_solves():
    data, steps = np.where(X[:70] % 9 == 4, np.nan, noisy(MATRIX @ SIGNAL, 0.02)), np.diff(np.eye(80), axis=0)
    validation, verdict = validation_of(data, 0.02, weights=1.0)
    np.testing.assert_array_equal(validation._withheld.sum(axis=0), ~np.isnan(data))  # each once
    errors = []
    for withheld in validation._withheld:
        seen = ~withheld & ~np.isnan(data)
        system = MATRIX[seen].T @ MATRIX[seen] + (0.02 / 0.05) ** 2 * steps.T @ steps
        errors.extend((MATRIX @ np.linalg.solve(system, MATRIX[seen].T @ data[seen]) - data)[withheld])
    assert verdict.risk == pytest.approx(rms(errors) ** 2 / 0.02**2, rel=1e-6)


def test_cross_validation_finds_the_noise_under_the_prior_that_made_the_signal():
    factors = [validation_of(noisy(MATRIX @ SIGNAL, 0.02, seed), 0.02)[1].noise_factor for seed in range(40)]
    assert np.mean(factors) == pytest.approx(1, abs=0.06)


def test_no_reading_rules_the_risk():
    losses = np.random.default_rng(0).uniform(0.5, 1, 2000)
    np.testing.assert_array_equal(_levelling(losses), 1)
    losses[:3] = 1e9
    levelled = _levelling(losses) * losses
    np.testing.assert_array_equal(levelled[3:], losses[3:])
    assert levelled.max() <= 0.01 * levelled.sum()
