"""Our compiled code is dropped when it has long been out of use, and nobody else's is."""

import gc

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from compilations import compilations

import jaxstable as js
from jaxstable.base import _compilation


def programs():
    gc.collect()
    found = (each.hlo_modules()[0].name for each in jax.devices()[0].client.live_executables())
    return sum(name == "jit_solve" for name in found)


def test_a_program_in_use_outlives_those_that_pass(monkeypatch):
    monkeypatch.setattr(_compilation, "_programs", type(_compilation._programs)())
    monkeypatch.setattr(_compilation, "_MOST_STEPS", 8)
    traced = []
    wave = _compilation.jit(lambda x: traced.append(x.size) or jnp.sin(x))
    for size in (1, 2, 1, 3, 1, 4, 1, 5, 1, 6, 1, 2):
        np.testing.assert_allclose(wave(np.ones(size)), np.sin(1))
    assert traced == [1, 2, 3, 4, 5, 6, 2]


@pytest.mark.slow
def test_find_map_on_ever_new_shapes_keeps_few_programs_and_spares_the_users(monkeypatch):
    monkeypatch.setattr(_compilation, "_programs", type(_compilation._programs)())
    monkeypatch.setattr(_compilation, "_MOST_STEPS", 2000)
    own, counts = jax.jit(lambda x: x**3), []
    own(np.ones(3))
    for size in range(31, 39):
        js.find_map(js.GaussianLikelihood(jnp.tanh, np.full(size, 0.5), 0.1), np.zeros(size))
        counts.append(programs())
    assert counts[0] < counts[1]
    assert counts[-1] <= counts[4]
    before = compilations()
    own(np.ones(3))
    assert compilations() == before
