"""What surrounds each public solver: the precision of products, and the place of its warnings."""

import jax
import numpy as np
import pytest

import jaxstable as js


@pytest.mark.parametrize(
    ("backend", "chosen", "expected"),
    [("gpu", None, "highest"), ("gpu", "high", "high"), ("cpu", None, None)],
)
def test_an_accelerator_gets_full_products_unless_the_caller_chose(monkeypatch, backend, chosen, expected):
    seen = set()

    def forward(u):
        seen.add(jax.default_matmul_precision.value)
        return u

    monkeypatch.setattr(jax, "default_backend", lambda: backend)
    data = np.repeat([0.0, 1.0], 10) + 0.05 * np.random.default_rng(0).normal(size=20)
    with jax.default_matmul_precision(chosen):
        js.reconstruct(forward, data, 0 * data)
    assert seen == {expected}


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(js.ModelWarning) as caught:
        js.estimate_psf(np.ones(100))
    assert caught[0].filename == __file__
