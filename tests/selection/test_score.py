"""The predictive score, against SciPy's densities and dense algebra."""

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jax.tree_util import Partial
from measures import noisy
from scipy import stats

import jaxstable as js
from jaxstable.selection.families._family import Settings
from jaxstable.selection.families._field import Field
from jaxstable.selection.predictive._cross_validation import CrossValidation
from jaxstable.selection.predictive._score import Levels, Student, scored
from jaxstable.solvers._driver import Task
from jaxstable.spaces._space import Space

SEEDS = st.integers(0, 10**6).map(np.random.default_rng)


@given(SEEDS, st.sampled_from([1, 4, 64]), st.floats(1e-6, 1e6))
def test_students_law_is_fitted_as_scipy_does(rng, degrees, scale):
    errors = scale * rng.standard_t(degrees, 2000)
    law = Student.fitted(errors**2)
    assert law.variance**0.5 == pytest.approx(
        stats.t.fit(errors / scale, f0=law.degrees, floc=0)[2] * scale, rel=0.03
    )
    np.testing.assert_allclose(
        law.costs(errors**2), -stats.t.logpdf(errors, law.degrees, scale=law.variance**0.5), atol=1e-9
    )


@given(SEEDS, st.floats(0, 0.9))
def test_the_noise_level_lies_between_the_two_kinds_of_errors(rng, leverage):
    withheld, seen = 3 * rng.normal(size=(2, 5000)) * np.array([[1 / (1 - leverage)], [1 - leverage]]) ** 0.5
    free, right, wrong = (scored(withheld, seen, levels) for levels in (Levels(), Levels(3, 3), Levels(6, 6)))
    assert free.level == pytest.approx(3, rel=0.05)
    assert right.costs.mean() - free.costs.mean() < 0.06 < 0.2 < wrong.costs.mean() - free.costs.mean()


def test_a_few_wild_readings_do_not_decide():
    rng = np.random.default_rng(0)
    noise, error = rng.normal(size=(2, 3000))
    better, worse = noise.copy(), noise + 0.4 * error
    better[:8], worse[:8] = 1e4, 0
    assert scored(better, noise, Levels()).beats(scored(worse, noise, Levels()))
    assert not scored(noise * np.nan, noise, Levels()).beats(scored(worse, noise, Levels()))


def test_the_folds_of_a_field_are_those_of_dense_solves():
    x, steps = np.arange(80), np.diff(np.eye(80), axis=0)
    matrix = np.exp(-((np.linspace(0, 79, 70)[:, None] - x) ** 2) / 8) / 5
    data = np.where(x[:70] % 9 == 4, np.nan, noisy(matrix @ np.sin(x / 9), 0.02))
    task = Task(js.GaussianLikelihood(Partial(jnp.matmul, matrix), data, 0.02), jnp.zeros(80), None)
    family, settings = Field(Space((1,)), 1), Settings(2.0, 0.05, 1.0, 1)
    parts = [(task, task.opened(family.terms(settings, task.init))[0])]
    trials = CrossValidation(lambda _: parts, Levels(), None, lambda: None).of(family)
    trials(settings)
    np.testing.assert_array_equal(
        sum(fold.is_withheld for fold in trials.folds), ~np.isnan(data)
    )  # each once
    for fold, run in zip(trials.folds, trials.last, strict=True):
        seen = ~fold.is_withheld & ~np.isnan(data)
        system = matrix[seen].T @ matrix[seen] + 4 / 5 * 0.02**2 / (2 * 0.05**2) * steps.T @ steps
        np.testing.assert_allclose(run.u, np.linalg.solve(system, matrix[seen].T @ data[seen]), atol=1e-6)
