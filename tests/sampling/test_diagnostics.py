import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from jaxstable.sampling import _diagnostics
from jaxstable.sampling._chains import Sums, batch_of


def autoregression(correlation, seed=0, draws=2000):
    noise = np.random.default_rng(seed).normal(size=(4, draws + 200, 30))
    return signal.lfilter([1], [1, -correlation], noise, axis=1)[:, 200:]


def of_sums(draws):
    moved, batches = draws - draws[:, :1], batch_of(np.arange(draws.shape[1]), draws.shape[1])
    by_batch = np.stack([moved[:, batches == k].sum(axis=1) for k in range(32)], 1)
    squares = np.stack([(moved[:, batches // 16 == k] ** 2).sum(axis=1) for k in range(2)], 1)
    return _diagnostics.of_sums(Sums(draws[:, 0], by_batch, squares), draws.shape[1])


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
