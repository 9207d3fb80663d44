import numpy as np
import pytest

import jaxstable as js


def misfit_in_noise_stds(problem):
    likelihood = problem.likelihood
    return np.std((likelihood.forward(problem.truth) - likelihood.data) / likelihood.noise_std)


@pytest.mark.parametrize(("kernel", "mass"), [("gaussian", 25 * np.sqrt(np.pi / 50)), ("exponential", 1.0)])
def test_1d_has_the_papers_sizes_and_kernel(kernel, mass):
    problem = js.problems.deconvolution_1d(kernel=kernel)
    assert (problem.truth.shape, problem.init.shape, problem.likelihood.data.shape) == ((120,), (120,), (60,))
    assert problem.likelihood.forward(np.ones(120))[30] == pytest.approx(mass, rel=0.02)


def test_seeded_and_free_of_the_inverse_crime():
    first, again, other = (js.problems.deconvolution_1d(seed=seed).likelihood.data for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.allclose(first, other)
    assert misfit_in_noise_stds(js.problems.deconvolution_1d(noise_std=1e-6)) > 100
    assert misfit_in_noise_stds(
        js.problems.deconvolution_1d(noise_std=1e-6, truth_nodes=120)
    ) == pytest.approx(1, abs=0.3)


def test_2d_has_the_papers_sizes_noise_and_kernel():
    problem = js.problems.deconvolution_2d()
    assert (problem.truth.shape, problem.likelihood.data.shape) == ((256, 256), (10_000,))
    assert misfit_in_noise_stds(problem) == pytest.approx(1, abs=0.03)
    counts = np.histogram2d(*problem.points.T, bins=10, range=[(-1, 1)] * 2)[0]
    assert np.abs(counts - 100).max() < 10  # random points would stray by 30
    kernel = (
        150
        / np.pi
        * np.exp(-150 * ((problem.grid.points - np.asarray(problem.points[:20, None, None])) ** 2).sum(-1))
    )
    exact = (kernel * np.asarray(problem.truth)).sum(axis=(1, 2)) * (2 / 255) ** 2
    np.testing.assert_allclose(problem.likelihood.forward(problem.truth)[:20], exact, atol=1e-4)


@pytest.mark.parametrize(
    "arguments", [{"nodes": 1}, {"readings": 0}, {"noise_std": -1}, {"seed": -1}, {"kernel": "box"}]
)
def test_bad_input(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        js.problems.deconvolution_1d(**arguments)
