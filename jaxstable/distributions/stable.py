"""The univariate stable law, with arguments in the order of `scipy.stats.levy_stable`.

In the parameterization "S1", SciPy's default, its characteristic function is

    exp(i t loc - |scale t|^alpha (1 - i beta sign(t) T)),

with T = tan(pi alpha / 2), or -(2 / pi) log|t| at alpha = 1. "S0" is the same law with its location
at loc + beta scale tan(pi alpha / 2) (at alpha = 1, loc + beta scale (2 / pi) log(scale)), which is
near the mode and makes it smooth through alpha = 1. With beta = 0 the two agree.

`alpha` lies in [0.1, 2] and `beta` in [-1, 1]. All arguments broadcast, may be traced, and can be
differentiated. A bad parameter raises `ValueError`, or gives NaN if it is traced.
"""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from .. import _arguments
from . import _radial
from ._univariate import _law
from ._univariate._fit import Fit, fit
from ._univariate._law import Law

__all__ = ["Fit", "cdf", "fit", "isf", "logcdf", "logpdf", "logsf", "pdf", "ppf", "sample", "sf"]


def logpdf(
    x: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike = 0.0,
    loc: ArrayLike = 0.0,
    scale: ArrayLike = 1.0,
    *,
    parameterization: str = "S1",
) -> Array:
    """The log-density. At alpha = 2 the law is the Gaussian with variance 2 scale^2.

    A `beta` that is known to be 0 is the fastest case, above all with one known `alpha`.
    """
    if not _law.is_symmetric(_arguments.real("beta", beta)):
        return _law.evaluate(Law.logpdf, parameterization, x=x, alpha=alpha, beta=beta, loc=loc, scale=scale)
    values, shape = _law.checked(parameterization, x=x, alpha=alpha, beta=beta, loc=loc, scale=scale)
    del values["beta"]
    result = _radial.log_density((_radial.centre(**values),), values["alpha"], values["scale"])
    return jnp.broadcast_to(result, shape)


def pdf(
    x: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike = 0.0,
    loc: ArrayLike = 0.0,
    scale: ArrayLike = 1.0,
    *,
    parameterization: str = "S1",
) -> Array:
    """The density."""
    return jnp.exp(logpdf(x, alpha, beta, loc, scale, parameterization=parameterization))


def cdf(
    x: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike = 0.0,
    loc: ArrayLike = 0.0,
    scale: ArrayLike = 1.0,
    *,
    parameterization: str = "S1",
) -> Array:
    """P(X <= x), with relative accuracy far into the left tail."""
    return jnp.exp(logcdf(x, alpha, beta, loc, scale, parameterization=parameterization))


def logcdf(
    x: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike = 0.0,
    loc: ArrayLike = 0.0,
    scale: ArrayLike = 1.0,
    *,
    parameterization: str = "S1",
) -> Array:
    """log P(X <= x)."""
    return _law.evaluate(Law.logcdf, parameterization, x=x, alpha=alpha, beta=beta, loc=loc, scale=scale)


def sf(
    x: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike = 0.0,
    loc: ArrayLike = 0.0,
    scale: ArrayLike = 1.0,
    *,
    parameterization: str = "S1",
) -> Array:
    """P(X > x), with relative accuracy far into the right tail."""
    return jnp.exp(logsf(x, alpha, beta, loc, scale, parameterization=parameterization))


def logsf(
    x: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike = 0.0,
    loc: ArrayLike = 0.0,
    scale: ArrayLike = 1.0,
    *,
    parameterization: str = "S1",
) -> Array:
    """log P(X > x)."""
    return _law.evaluate(
        Law.logcdf, parameterization, mirrored=True, x=x, alpha=alpha, beta=beta, loc=loc, scale=scale
    )


def ppf(
    q: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike = 0.0,
    loc: ArrayLike = 0.0,
    scale: ArrayLike = 1.0,
    *,
    parameterization: str = "S1",
) -> Array:
    """The x at which `cdf` is `q`. At 0 and 1 it is an end of the support."""
    return _law.evaluate(Law.ppf, parameterization, q=q, alpha=alpha, beta=beta, loc=loc, scale=scale)


def isf(
    q: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike = 0.0,
    loc: ArrayLike = 0.0,
    scale: ArrayLike = 1.0,
    *,
    parameterization: str = "S1",
) -> Array:
    """The x at which `sf` is `q`: more accurate than `ppf(1 - q)` for a small `q`."""
    return 0 - _law.evaluate(
        Law.ppf, parameterization, mirrored=True, q=q, alpha=alpha, beta=beta, loc=loc, scale=scale
    )


def sample(
    key: Array,
    alpha: ArrayLike,
    beta: ArrayLike = 0.0,
    loc: ArrayLike = 0.0,
    scale: ArrayLike = 1.0,
    *,
    shape: int | tuple[int, ...] | None = None,
    parameterization: str = "S1",
) -> Array:
    """Draws of this `shape`, which is by default that of the parameters.

    For a fixed key they are differentiable in all four parameters.
    """
    return _law.sample(key, shape, parameterization, alpha=alpha, beta=beta, loc=loc, scale=scale)
