"""Every public model and its methods compose with JAX's transformations."""

import inspect
import pickle

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from finite_differences import central_differences
from own_models import Student

import jaxstable as js
from jaxstable.base._model import Model

X = np.array([0.5, 1.0, 3.0, 2.0])
GRID, POINTS = js.Grid(4), np.array([0.1, 0.4, 0.5, 0.9])


class Scaled(js.Convolution):
    def twice(self, u):
        return 2 * self(u)


def term():
    return js.Term(jnp.diff, Student(jnp.array(3.0)), scale=0.5)


def blur():
    return js.Convolution([0.25, 0.75])


def prior():
    return js.DifferencePrior(1.3, 0.5)


def likelihood():
    return js.GaussianLikelihood(jax.jit(blur()), [1.0, np.nan, 2.0, 2.0], 0.5)


def bar(k):
    mesh = js.Mesh([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2], [0, 2, 3]])
    return js.ElectrodeModel(mesh, [[[0, 3]], [[1, 2]]], [[1, -1]], [[1, -1]], contact_impedance=0.1)(k)


CASES = {
    "Convolution": blur,
    "VaryingConvolution": lambda: js.VaryingConvolution([[0.25, 0.75], [0.5, 0.5]], [0, 3]),
    "ScatteredConvolution": lambda: js.ScatteredConvolution(
        lambda x: jnp.exp(-(x[..., 0] ** 2)), GRID, POINTS
    ),
    "PointSampler": lambda: js.PointSampler(GRID, POINTS),
    "External": lambda: js.External(np.exp, lambda u, v: v * np.exp(u)),
    "ElectrodeModel": lambda: js.GaussianLikelihood(lambda u: bar(jnp.exp(u)), [[1.0]], 0.5).log_prob,
    "XRayTransform": lambda: (
        js.GaussianLikelihood(
            lambda u: js.XRayTransform((2, 2), [10, 70], source_distance=5, detectors=2)(
                u.reshape(2, 2)
            ).ravel(),
            X,
            0.5,
        ).log_prob
    ),
    "DifferencePrior": lambda: prior().log_prob,
    "MaternPrior": lambda: js.MaternPrior(1.3, 0.5, 2.0).log_prob,
    "StablePrior": lambda: js.StablePrior(1.3, 0.5, blur()).log_prob,
    "Potential": lambda: term().potential.log_prob,
    "Potential.precision": lambda: term().potential.precision,
    "Term": lambda: term().log_prob,
    "sum": lambda: (term() + js.Term(None, term().potential)).log_prob,
    "HierarchicalPrior": lambda: js.HierarchicalPrior(1.3, 0.5).log_prob,
    "ParameterProcess": lambda: js.ParameterProcess.for_alpha(1.3, 0.5),
    "GaussianLikelihood": lambda: likelihood().log_prob,
    "StableLikelihood": lambda: js.StableLikelihood(blur(), X + 1, 1.3, 0.5).log_prob,
    "PoissonLikelihood": lambda: js.PoissonLikelihood(Scaled([0.25, 0.75]).twice, X).log_prob,
    "Posterior": lambda: js.Posterior(likelihood(), js.PoissonLikelihood(blur(), X)).log_prob,
    "HybridDensity": lambda: js.HybridDensity.build(1, h_r=0.2, h_alpha=0.2).logpdf,
    "Problem": lambda: js.problems.Problem(likelihood(), jnp.ones(4), jnp.ones(4), GRID, POINTS).error,
    "subclass": lambda: Scaled([0.25, 0.75]).twice,
}


def test_no_public_model_is_left_out():
    kinds = {name: kind for name in js.__all__ if inspect.isclass(kind := getattr(js, name))}
    assert {name for name, kind in kinds.items() if issubclass(kind, Model)} <= CASES.keys()


@pytest.mark.parametrize("name", CASES)
def test_transformations_give_the_plain_result(name):
    function, rest = CASES[name](), (1.3,) if name == "HybridDensity" else ()
    compiled, xs = jax.jit(function), np.stack([X, X])
    expected = compiled(X, *rest)

    def of_x(x):
        return compiled(x, *rest)

    @jax.jit
    def transformed(argument, xs):
        results = (
            jax.lax.map(of_x, xs)[0],
            jax.lax.scan(lambda _, x: (None, jax.jit(function)(x, *rest)), None, xs)[1][0],
            jax.vmap(function, (0, *(None for _ in rest)))(xs, *rest)[0],
            jax.jit(argument)(xs[0], *rest),
        )
        return results, jax.grad(lambda x: of_x(x).sum())(xs[0])

    results, gradient = transformed(function, xs)
    for result in (*results, function(X, *rest)):
        np.testing.assert_allclose(result, expected, rtol=1e-9)
    differences = central_differences(lambda x: of_x(x).sum(), X)
    np.testing.assert_allclose(gradient, differences, rtol=1e-5, atol=1e-7)


def test_draws_and_named_unknowns_under_transformations():
    process = js.ParameterProcess.for_scale(1.3, 0.5)
    hierarchy, keys = js.HierarchicalPrior(1.3, process), jax.random.split(jax.random.key(0), 2)
    draws = (jax.jit(each.sample, static_argnums=1) for each in (prior(), hierarchy))
    walk, unknowns, describe = *draws, jax.jit(hierarchy.describe)

    def drawn(key):
        named = describe(jax.jit(hierarchy.unknowns)(unknowns(key, 4)))
        return jnp.stack([walk(key, 4), named["u"], named["scale"]])

    expected = np.array([drawn(key) for key in keys])
    for found in jax.jit(lambda keys: (jax.lax.map(drawn, keys), jax.vmap(drawn)(keys)))(keys):
        np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_models_compare_by_value_even_while_tracing():
    def missing(value):
        return js.GaussianLikelihood(blur(), [value, np.nan], 0.5)

    one, same, other = missing(1.0), missing(1.0), missing(2.0)

    def compare(traced):
        assert one == same != other
        assert one.log_prob == same.log_prob != other.log_prob
        assert traced == traced != one
        assert blur() != Scaled([0.25, 0.75])

    jax.eval_shape(compare, one)


def test_a_method_is_still_a_method():
    method = Scaled([0.25, 0.75]).twice
    assert (method.__name__, str(inspect.signature(method))) == ("twice", "(u)")
    assert prior().sample.__doc__ == js.DifferencePrior.sample.__doc__
    assert pickle.loads(pickle.dumps(prior().log_prob)) == prior().log_prob
    in_model = eqx.filter_grad(lambda method: method(np.ones(4)).sum())(method)
    np.testing.assert_allclose(in_model.__self__.psf, [8, 8])
