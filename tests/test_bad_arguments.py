import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxstable as js


@pytest.mark.parametrize(
    ("model", "good", "bad"),
    [
        (lambda upper: js.ParameterProcess(js.DifferencePrior(1, 1), 1.0, upper)(0.0), 2.0, 0.5),
        (lambda spacing: js.solve_elliptic(jnp.ones((4, 4)), 1.0, [spacing, 1.0]), 1.0, np.inf),
        (lambda weight: js.Convolution(weight * jnp.ones(3))(jnp.ones(5)), 1.0, 0.0),
    ],
)
def test_a_bad_parameter_raises_or_if_traced_gives_nan(model, good, bad):
    with pytest.raises(ValueError, match="must"):
        model(bad)
    assert np.isfinite(jax.jit(model)(good)).all()
    assert np.isnan(jax.jit(model)(bad)).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: js.psf.gaussian((1, 2), ndim=3), "sigma must be one number"),
        (lambda: jax.jit(js.psf.disk)(2.0), "radius cannot be traced"),
        (lambda: jax.jit(lambda upper: js.Grid(3, 0, upper))(2.0), "upper cannot be traced"),
        (lambda: js.problems.deconvolution_1d().error(np.ones((120, 1))), "grid's shape"),
        (
            lambda: js.find_map(js.GaussianLikelihood(js.Convolution([1.0]), np.ones(2), 1), (1.0, 2.0)),
            "takes one array",
        ),
    ],
)
def test_the_error_names_the_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()
