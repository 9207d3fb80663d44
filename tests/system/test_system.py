"""Every back end solves the system that a dense matrix states."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from modes import gaussian_mode_and_precision
from scipy import ndimage

import jaxstable as js
from jaxstable.operators import _window
from jaxstable.operators._values import Values
from jaxstable.spaces._differences import differences
from jaxstable.system._back_ends import preconditioner, systems
from jaxstable.system._derivatives import is_affine, probed_spectrum, tangent_map
from jaxstable.system._linearisation import AlongRays, Structure, linearise
from jaxstable.system._system import Pair, Quadratic

TAPS, FEW = np.array([0.2, 0.5, 0.3]), np.random.default_rng(0).normal(size=(8, 30))
VARYING = js.VaryingConvolution([TAPS[None], TAPS[:, None]], [(0, 0), (4, 5)])


def forward_model(structure):
    return {
        Structure.BANDED: ((12,), _window.blur((10,), TAPS, float)),
        Structure.DENSE: ((12,), jnp.cumsum),
        Structure.DIAGONAL: ((5, 6), lambda u: jax.lax.map(jnp.cumsum, u)),
        Structure.FOURIER: ((5, 6), _window.CyclicBlur(jnp.asarray(_window.transfer(TAPS[None], (5, 6))))),
        Structure.READINGS: ((5, 6), lambda u: FEW @ u.ravel()),
        Structure.RAMP: ((5, 6), js.XRayTransform((5, 6), [0, 50, 110])),
        Structure.RAYS: ((5, 6), AlongRays(jax.tree_util.Partial(lambda u: jax.lax.map(jnp.cumsum, u)))),
        Structure.EVEN: ((5, 6), js.Convolution(js.psf.gaussian(0.6))._prepared(jnp.zeros((5, 6)))),
        Structure.VARYING: ((5, 6), VARYING._prepared(jnp.zeros((5, 6)))),
        Structure.COSINE: ((5, 6), lambda u: jax.lax.map(jnp.cumsum, u)),
    }[structure]


@pytest.mark.parametrize("structure", Structure, ids=lambda each: each.name)
def test_solves_with_missing_readings(structure):
    shape, forward = forward_model(structure)
    like, (operator,) = jnp.zeros(shape), differences(shape, "symmetric")
    operator = Values() if structure is Structure.DIAGONAL else operator
    data = np.random.default_rng(1).normal(size=jax.eval_shape(forward, like).shape)
    data.flat[3] = np.nan
    linear = linearise(js.GaussianLikelihood(forward, data, 0.5), (operator,), like, None)
    assert linear.structure is structure

    @jax.jit
    def solve():
        system = systems(linear, linear.prediction)([Quadratic(operator, jnp.asarray(3.0))])
        root = jax.jacfwd(system.back_end.root)(like), jax.jacfwd(system.back_end.transposed_root)(like)
        inverse = jax.jacfwd(lambda v: system.back_end(Pair(0 * linear.prediction, v)).nodes)(like)
        return system.solve(Pair(linear.slope(linear.prediction), like), 60, 1e-26).x, *root, inverse

    step, *matrices = solve()
    root, transposed, inverse = (np.reshape(each, (like.size, -1)) for each in matrices)
    taken = ~np.isnan(data.ravel())
    seen = np.reshape(jax.jit(jax.jacfwd(forward))(like), (-1, like.size))[taken] / 0.5
    units = np.eye(like.size).reshape(-1, *shape)
    rough = np.hstack([np.diff(units, axis=1 + k).reshape(like.size, -1) for k in range(like.ndim)])
    rough = np.eye(like.size) if structure is Structure.DIAGONAL else rough
    exact = np.linalg.solve(seen.T @ seen + 3 * rough @ rough.T, seen.T @ data.ravel()[taken] / 0.5)
    np.testing.assert_allclose(step.nodes.ravel(), exact, atol=1e-8)
    np.testing.assert_allclose(step.readings.ravel()[taken], seen @ exact * 0.5, atol=1e-8)
    np.testing.assert_allclose(transposed, root.T, atol=1e-10)
    np.testing.assert_allclose(root @ root.T, inverse, atol=1e-10)


@pytest.mark.parametrize(("shape", "order"), [((5, 6), 2), ((15, 2), 2), ((2, 5, 3), 1)])
def test_the_preconditioner_for_few_readings_takes_precisions_that_vary(shape, order):
    u = np.random.default_rng(1).normal(size=shape)
    terms = js.DifferencePrior(1.0, 0.5, order=order, boundary_scale=None)._terms(jnp.zeros(shape))
    likelihood = js.GaussianLikelihood(lambda u: FEW @ u.ravel(), np.zeros(8), 0.5)

    @jax.jit
    def matrices():
        linear = linearise(likelihood, (terms[0].operator,), u, None)
        return jax.jacfwd(preconditioner(linear, terms, u, u > np.inf).root)(u), jax.jacfwd(
            terms[0].operator
        )(u)

    root, parts = matrices()
    parts, root = np.reshape(parts, (len(parts), -1, 30)), np.reshape(root, (30, 30))
    of_cauchy = (1 + len(shape)) / (0.25 + ((parts @ u.ravel()) ** 2).sum(axis=0))
    system = FEW.T @ FEW / 0.25 + np.einsum("koi,o,koj->ij", parts, of_cauchy, parts)
    values = np.linalg.eigvalsh(root.T @ system @ root)[-np.linalg.matrix_rank(system) :]
    np.testing.assert_allclose(values, 1, atol=1e-3)


def test_probes_find_the_spectrum_of_a_reflecting_blur():
    like, blur = jnp.zeros((6, 9)), js.Convolution(np.outer([0.2, 0.6, 0.2], [0.2, 0.6, 0.2]))
    gains = np.outer(*(0.6 + 0.4 * np.cos(np.pi * np.arange(size) / size) for size in like.shape))
    np.testing.assert_allclose(probed_spectrum(lambda v: blur(blur(v)), like), gains**2, rtol=1e-9)


@pytest.mark.parametrize(
    ("function", "expected"),
    [(lambda u: 3 * jnp.cumsum(u) + 1, True), (jnp.abs, False), (lambda u: u * u[0], False)],
)
def test_affine_functions_are_told_from_others(function, expected):
    assert is_affine(function, jnp.ones(4)) is expected


@pytest.mark.parametrize(("dtype", "error"), [(np.float32, 1e-2), (np.float64, 1e-4)])
@pytest.mark.parametrize("size", [1e-8, 1.0, 1e8])
def test_the_tangent_of_a_function_that_has_only_an_adjoint(dtype, error, size):
    function = jax.custom_vjp(lambda u: 20 + jnp.sin(u))
    function.defvjp(lambda u: (function(u), u), lambda u, g: (g * jnp.cos(u),))
    point, v = np.array([[0.0, 0.3, 1.0], [size, -size, size]], dtype)
    np.testing.assert_allclose(tangent_map(function, point)(v), np.cos(point) * v, rtol=error)


@pytest.mark.parametrize(("shape", "order"), [((7, 6), 2), ((4, 3, 4), 1)])
@pytest.mark.slow
def test_find_map_gives_the_gaussian_closed_form(shape, order):
    rng = np.random.default_rng(1)
    data = np.where(rng.uniform(size=shape) < 0.3, np.nan, rng.normal(size=shape))
    likelihood = js.GaussianLikelihood(js.Convolution(js.psf.gaussian(0.8, len(shape))), data, 0.1)
    posterior = js.Posterior(likelihood, js.DifferencePrior(2.0, 0.3, order=order))
    exact = gaussian_mode_and_precision(posterior, shape)[0]
    result = js.find_map(posterior, np.zeros(shape))
    assert result.converged
    np.testing.assert_allclose(result.value.ravel(), exact, atol=1e-5)


@pytest.mark.filterwarnings("ignore::jaxstable.ConvergenceWarning")
@pytest.mark.slow
def test_an_ill_conditioned_picture_needs_fewer_steps_with_the_preconditioner():
    rng = np.random.default_rng(0)
    truth = 100 * np.pad(np.kron(rng.uniform(size=(4, 4)), np.ones((5, 5))), 6)
    data = ndimage.gaussian_filter(truth, 2.0) + 0.01 * rng.normal(size=truth.shape)
    likelihood = js.GaussianLikelihood(js.Convolution(js.psf.gaussian(2.0)), data, 0.01)
    posterior = js.Posterior(likelihood, js.DifferencePrior(1.0, 1.0))
    auto, plain = (js.find_map(posterior, 0 * data, max_steps=2000, coordinates=c) for c in ("auto", "plain"))
    assert auto.log_prob > plain.log_prob - 1e-3
    assert int(auto.steps) < 0.7 * int(plain.steps)
