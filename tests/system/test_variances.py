import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxstable.system._variances import marginals


def both(shape, precisions):
    """Ours, and those of the dense system, for a cyclic blur and cyclic differences."""
    size, axes = np.prod(shape), range(1, len(shape) + 1)
    eye = np.eye(size).reshape(size, *shape)
    blur = (0.5 * eye + 0.3 * np.roll(eye, 1, -1) + 0.2 * np.roll(eye, 2, 1)).reshape(size, -1).T
    steps = [(eye - np.roll(eye, 1, axis)).reshape(size, -1).T for axis in axes]
    system = 40 * blur.T @ blur + sum(d.T * precisions.ravel() @ d for d in steps)
    covariance = np.linalg.inv(system)
    exact = sum(np.diag(d @ covariance @ d.T) for d in steps).reshape(shape)

    def gain(matrix):
        return np.abs(np.fft.rfftn(matrix[:, 0].reshape(shape))) ** 2

    given = 40 * gain(blur), sum(map(gain, steps)), precisions, np.ones(shape)
    ours = marginals(shape, *(jnp.asarray(each, jnp.float32) for each in given))
    return ours, exact, covariance, np.linalg.slogdet(system)[1]


@pytest.mark.parametrize("shape", [(12,), (6, 7)])
def test_exact_for_even_precisions(shape):
    ours, exact, covariance, log_determinant = both(shape, np.full(shape, 3.0))
    assert_allclose(ours.outputs, exact, rtol=1e-4)
    assert_allclose(ours.log_determinant, log_determinant, rtol=1e-4)
    assert_allclose(ours.waves, exact.size * np.fft.rfftn(covariance[0].reshape(shape)).real, rtol=1e-4)


def test_near_for_precisions_that_change_slowly():
    precisions = np.exp(2 + 3 * np.sin(2 * np.pi * np.arange(200) / 200))
    ours, exact, _, log_determinant = both((200,), precisions)
    assert_allclose(ours.outputs, exact, rtol=0.03)
    assert_allclose(ours.log_determinant, log_determinant, rtol=0.003)
