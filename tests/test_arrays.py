"""Every entry point takes the arrays of other libraries as it takes NumPy's."""

import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxstable as js

X = np.linspace(0.5, 2.0, 12) ** 2
FIELD = np.outer(X[:5], X[:5])
PRIOR, GRID = js.DifferencePrior(1.0, 0.5), js.Grid(12)
FIXED = {"alpha": 1.0, "scale": 0.5, "weight": 1.0, "order": 1, "noise_std": 0.1}
POSTERIOR = js.Posterior(js.GaussianLikelihood(lambda u: u, X, 0.1), PRIOR)

KINDS = {
    "big-endian": lambda x: x.astype(">f8"),
    "long double": lambda x: x.astype(np.longdouble),
    "pandas": lambda x: (pd.Series if x.ndim == 1 else pd.DataFrame)(x).convert_dtypes(),
    "xarray": lambda x: xr.DataArray(x.astype(">f8")),
    "masked": lambda x: np.ma.array(x.astype(">f8"), mask=False),
}
CALLS = {
    "logpdf": lambda to: js.stable.logpdf(to(X), 1.5, scale=to(X)),
    "spherical": lambda to: js.spherical_stable.logpdf(to(FIELD[:, :2]), 1.5),
    "draws": lambda to: js.spherical_stable.sample(jax.random.key(0), 1.5, to(X[:2]), to(X), dim=2),
    "convolution": lambda to: js.Convolution(to(X[:3]))(to(X)),
    "points": lambda to: js.PointSampler(GRID, to(X / 4))(to(X)),
    "scattered": lambda to: js.ScatteredConvolution(lambda x: 1 / (1 + x.sum(-1) ** 2), GRID, to(X / 4))(
        to(X)
    ),
    "prior": lambda to: js.DifferencePrior(1.5, to(X)).log_prob(to(X)),
    "hierarchy": lambda to: js.HierarchicalPrior(1.5, 1.0).log_prob(to(X)),
    "likelihood": lambda to: js.GaussianLikelihood(jax.numpy.sin, to(X), to(X)).log_prob(to(X)),
    "posterior": lambda to: POSTERIOR.log_prob(to(X)),
    "elliptic": lambda to: js.solve_elliptic(to(FIELD), to(FIELD), to(X[:2])),
    "find_map": lambda to: js.find_map(POSTERIOR, to(X), bounds=(to(X / 2), None), start="init").value,
    "deconvolve": lambda to: js.deconvolve(to(X), to(X[:3]), **FIXED).value,
    "reconstruct": lambda to: js.reconstruct(POSTERIOR.likelihood.forward, to(X), to(X), **FIXED).value,
}


@pytest.mark.parametrize("call", CALLS)
def test_any_kind_of_array(call):
    expected = CALLS[call](np.asarray)
    for kind, to in KINDS.items():
        np.testing.assert_array_equal(CALLS[call](to), expected, kind, strict=True)


def test_what_is_masked_or_na_is_missing():
    with_nan = np.where(np.arange(12) == 3, np.nan, np.arange(12))
    expected = js.GaussianLikelihood(lambda u: u, with_nan, 1.0).log_prob(X)
    hidden = np.ma.masked_equal(np.arange(12, dtype=">i2"), 3)
    for data in (hidden, pd.Series(with_nan).convert_dtypes(), pd.array(with_nan, dtype="Int64")):
        assert js.GaussianLikelihood(lambda u: u, data, 1.0).log_prob(X) == expected
    np.testing.assert_array_equal(np.isnan(js.stable.logpdf(hidden, 1.5)), hidden.mask)


def test_a_column_of_text_is_refused():
    with pytest.raises(ValueError, match="data must hold real numbers"):
        js.deconvolve(pd.DataFrame({"name": ["1", "2"], "level": [1.0, 2.0]}).convert_dtypes())
