"""A model or a result keeps its values when the user's NumPy array changes."""

import jax
import numpy as np
import pytest
from own_models import Laplace

import jaxstable as js

FIXED = {"alpha": 2.0, "scale": 1e3, "weight": 1.0, "order": 1, "tv_weight": 0.0}


def aligned(size):
    """JAX shares the memory of an array only if it lies like this."""
    room = np.full(size + 8, 0.5)
    return room[-room.ctypes.data % 64 // 8 :][:size]


def same(u):
    return u


MAKERS = {
    "Gaussian": lambda x: js.GaussianLikelihood(same, x, x),
    "stable": lambda x: js.StableLikelihood(same, x, x, x),
    "Poisson": lambda x: js.PoissonLikelihood(same, x),
    "differences": lambda x: js.DifferencePrior(x, x),
    "values": lambda x: js.StablePrior(x, x),
    "term": lambda x: js.Term(None, Laplace(), scale=x),
    "blur": js.Convolution,
    "points": lambda x: js.PointSampler(js.Grid(4), x),
    "X-rays": lambda x: js.XRayTransform((4, 4), x, offset=x),
    "NumPyro": lambda x: pytest.importorskip("jaxstable.numpyro").Stable(x, x, x, x),
    "reconstruct": lambda x: js.reconstruct(lambda u: np.eye(12) @ u, x, x, noise_std=x, **FIXED),
}


@pytest.mark.parametrize("name", MAKERS)
def test_it_keeps_a_copy(name):
    buffer = aligned(12)
    arrays = [leaf for leaf in jax.tree.leaves(MAKERS[name](buffer)) if np.ndim(leaf)]
    before = [np.array(each) for each in arrays]
    buffer[:] = 7
    assert arrays
    np.testing.assert_equal([np.asarray(each) for each in arrays], before)
