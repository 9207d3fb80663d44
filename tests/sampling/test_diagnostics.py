import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, special

from jaxstable.sampling import _chains, _diagnostics


def autoregression(correlation, seed=0, draws=2000):
    noise = np.random.default_rng(seed).normal(size=(4, draws + 200, 30))
    return signal.lfilter([1], [1, -correlation], noise, axis=1)[:, 200:]


@jax.jit
def recorded(draws):
    """The last 50 draws, backwards, stand in for a warm-up."""
    chains, count, _ = draws.shape
    plan = _chains.Chains(chains, count, 50, False, False, None)

    def of_chain(own):
        def note(record, given):
            return _chains._recorded(record, _chains.Draw(given[0], {}, False), given[1], count), None

        blank = _chains._blank_record(_chains.Draw(own[0], {}, False), plan, float)
        return jax.lax.scan(note, blank, (jnp.vstack([own[:-51:-1], own]), jnp.arange(-50, count)))[0]

    return jax.vmap(of_chain)(draws)


def of_sums(draws):
    record = recorded(draws)
    return _diagnostics.of_sums(record.sums, np.asarray(record.kept), draws.shape[1])


def as_cauchy(normal):
    return np.tan(np.pi * (special.ndtr(normal / normal.std()) - 0.5))


@pytest.mark.parametrize("summary", [_diagnostics.of_draws, of_sums])
@pytest.mark.parametrize("correlation", [0.0, 0.5, 0.9])
def test_effective_size_of_an_autoregression(summary, correlation):
    found = summary(autoregression(correlation))
    assert np.median(found.ess) == pytest.approx(8000 * (1 - correlation) / (1 + correlation), rel=0.15)
    assert found.rhat.max() < 1.04


@pytest.mark.parametrize("summary", [_diagnostics.of_draws, of_sums])
@given(
    chain=st.integers(0, 3),
    start=st.sampled_from([0, 100]),
    seed=st.integers(0, 99),
    offset=st.floats(-1e6, 1e6),
)
def test_a_chain_that_strays_shows_at_its_node_alone(summary, chain, start, seed, offset):
    draws = autoregression(0.0, seed, draws=200) + offset
    draws[chain, start:, 7] += 3
    assert np.flatnonzero(summary(draws).rhat > 1.05).tolist() == [7]


@pytest.mark.parametrize("flaw", ["spread", "place under heavy tails"])
def test_summaries_catch_what_moments_miss(flaw):
    draws = autoregression(0.0)
    if flaw == "spread":
        draws[0] *= 4
    else:
        draws = as_cauchy(draws)
        draws[0] += 3
    whole, brief = _diagnostics.of_draws(draws), of_sums(draws)
    assert brief.rhat.min() > 1.05
    assert np.median(brief.rhat - whole.rhat) == pytest.approx(0, abs=0.02)
    assert np.median(brief.ess / whole.ess) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize("correlation", [0.5, 0.9, 0.99])
def test_heavy_tails_leave_the_effective_size_of_summaries_alone(correlation):
    draws = as_cauchy(autoregression(correlation))
    ratios = of_sums(draws).ess / _diagnostics.of_draws(draws).ess
    assert np.median(ratios) == pytest.approx(1, abs=0.2)


def test_summaries_of_a_short_run_are_those_of_its_draws():
    draws = as_cauchy(autoregression(0.5, draws=100))
    draws[..., 0] = 7
    np.testing.assert_allclose(of_sums(draws), _diagnostics.of_draws(draws), rtol=1e-9)


def test_summaries_of_constant_and_stuck_chains():
    draws = autoregression(0.0)
    draws[..., 0], draws[..., 1], draws[0, :, 2] = 7, np.arange(4)[:, None], 0
    found = of_sums(draws)
    assert (found.rhat[0], found.ess[0]) == (1, 8000)
    assert np.flatnonzero(~(found.rhat <= 1.05)).tolist() == [1, 2]


def test_the_record_of_summaries_does_not_grow():
    short, long = (jax.eval_shape(recorded, np.zeros((4, draws, 3))) for draws in (200, 100_000))
    assert short == long
