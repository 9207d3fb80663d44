import jax
import numpy as np
import pytest
import reference
from scipy import special, stats

import jaxstable as js
from jaxstable.solvers import _restarts

STABILITY, SCALE = js.ParameterProcess.for_alpha(1.0, 0.05), js.ParameterProcess.for_scale(2.0, 0.1)


def test_is_the_papers_density():
    u, s, c = np.array([0.01, 0.9, 0.902]), np.array([0.2, -1.0, 2.0]), np.array([-0.1, 0.3, 0.2])
    alphas, scales = 0.51 + 1.39 * special.expit(s), 0.001 + 0.05 * special.expit(c)
    steps = np.abs(np.diff(u, prepend=0)) / scales
    exact = (
        sum(reference.log_density(r, alpha, 1) for r, alpha in zip(steps, alphas, strict=True))
        - np.log(scales).sum()
    )
    exact += stats.cauchy.logpdf(np.diff(s, prepend=0), scale=0.05).sum()
    exact += stats.norm.logpdf(np.diff(c, prepend=0), scale=0.1 * 2**0.5).sum()
    found = jax.jit(js.HierarchicalPrior.log_prob)(
        js.HierarchicalPrior(STABILITY, SCALE), {"u": u, "alpha_latent": s, "scale_latent": c}
    )
    assert found == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize(
    ("alpha", "scale", "count"),
    [(1.9, 0.01, 120), (STABILITY, 0.01, 240), (1.9, SCALE, 240), (STABILITY, SCALE, 360)],
)
def test_number_of_unknowns(alpha, scale, count):
    assert (
        sum(part.size for part in js.HierarchicalPrior(alpha, scale).unknowns(np.zeros(120)).values())
        == count
    )


@pytest.mark.parametrize(
    ("alpha", "options"),
    [
        (1.9, {"bounds": (-0.1, None)}),
        (js.ParameterProcess.for_alpha(1.9, 0.01), {"history": 50, "max_steps": 100_000}),
    ],
)
@pytest.mark.optimised
@pytest.mark.slow
def test_find_map_gives_each_part_by_name(alpha, options):
    problem = js.problems.deconvolution_1d(nodes=60, kernel="exponential")
    posterior = js.Posterior(
        problem.likelihood, js.HierarchicalPrior(alpha, js.ParameterProcess.for_scale(1.9, 0.05))
    )
    result = js.find_map(posterior, problem.init, **options)
    assert result.converged
    assert result.log_prob == pytest.approx(float(posterior.log_prob(result.value)))
    assert problem.error(result.value["u"]) < 0.25
    assert result.value["alpha"].shape == (60,)
    np.testing.assert_allclose(
        result.value["scale"], 0.001 + 0.05 * special.expit(np.asarray(result.value["scale_latent"]))
    )
    assert result.value["scale_latent"].min() < -0.2
    assert (result.value["u"].min() == -0.1) == ("bounds" in options)


@pytest.mark.optimised
@pytest.mark.slow
def test_a_signal_starts_anew_once_its_scale_has_fallen(monkeypatch):
    """Edges placed for the scale at its start cost tens of units of `log_prob`."""
    problems = [js.problems.deconvolution_1d(seed=seed) for seed in range(4)]
    prior = js.HierarchicalPrior(1.9, js.ParameterProcess.for_scale(1.4, 0.05))

    def log_probs(forward):
        for problem in problems:
            likelihood = js.GaussianLikelihood(forward, problem.likelihood.data, problem.likelihood.noise_std)
            result = js.find_map(js.Posterior(likelihood, prior), problem.init, tolerance=1e-7)
            assert result.converged
            yield result.log_prob

    restarted = np.array(list(log_probs(blur := problems[0].likelihood.forward)))
    monkeypatch.setattr(_restarts, "pay", lambda *_: False)
    gains = restarted - list(log_probs(lambda u: 1.0 * blur(u)))  # another program, so it is compiled anew
    assert gains.min() > -1e-3
    assert gains.mean() > 50


@pytest.mark.parametrize("alpha", [0.6, 1.0, 1.7, 2.0])
def test_plain_draws_have_the_stable_characteristic_function(alpha):
    prior = js.DifferencePrior(alpha, 0.3, boundary_scale=2.0)
    draws = np.asarray(
        jax.vmap(lambda key: prior.sample(key, 3))(jax.random.split(jax.random.key(0), 20_000))
    )
    for t in (0.5, 1.5):
        found = np.exp(1j * t * np.diff(draws, prepend=0) / [2, 0.3, 0.3]).mean(axis=0)
        np.testing.assert_allclose(found, np.exp(-(t**alpha)), atol=4 / 20_000**0.5)


def test_hierarchical_draws_follow_their_own_parameters():
    prior = js.HierarchicalPrior(js.ParameterProcess.for_alpha(2, 1), js.ParameterProcess.for_scale(2, 1))
    draws = jax.device_get(
        jax.vmap(lambda key: prior.sample(key, 4))(jax.random.split(jax.random.key(0), 10_000))
    )
    standard = np.diff(draws["u"], prepend=0) / draws["scale"]
    for group in (draws["alpha"] < 1, draws["alpha"] > 1.5):
        assert np.cos(0.4 * standard[group]).mean() == pytest.approx(
            np.exp(-(0.4 ** draws["alpha"][group])).mean(), abs=0.02
        )
    assert draws["scale_latent"][:, -1].std() == pytest.approx(8**0.5, rel=0.03)
    assert abs(np.corrcoef(draws["scale_latent"][:, 0], draws["alpha_latent"][:, 0])[0, 1]) < 0.04


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: js.HierarchicalPrior(1.5, SCALE).log_prob(np.ones((2,) * 4)), "1, 2 or 3 axes"),
        (lambda: js.HierarchicalPrior(1.5, SCALE, length=0), "length must be positive"),
        (lambda: js.HierarchicalPrior(1.5, SCALE, length=2, density=object()), "length or density"),
        (lambda: js.HierarchicalPrior(1.5, SCALE).sample(jax.random.key(0), (3, 3)), "1-D priors"),
        (
            lambda: js.HierarchicalPrior(1.5, SCALE).log_prob({"u": np.ones(3), "c": np.ones(3)}),
            "each key must be",
        ),
        (
            lambda: js.HierarchicalPrior(1.5, SCALE).log_prob({"u": np.ones(3), "scale_latent": np.ones(2)}),
            "has shape",
        ),
        (
            lambda: js.HierarchicalPrior(1.5, SCALE).log_prob({"u": np.ones(3), "scale": np.ones(3)}),
            "set 'scale_latent' instead",
        ),
        (lambda: js.HierarchicalPrior(SCALE, 1), "alpha must be between"),
        (lambda: js.HierarchicalPrior(1, js.ParameterProcess(SCALE.prior, -1, 1)), "scale must be positive"),
        (lambda: js.ParameterProcess(SCALE.prior, 2, 1), "upper must exceed lower"),
        (lambda: js.DifferencePrior(1, 1, boundary_scale=None).sample(jax.random.key(0), 3), "improper"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()
