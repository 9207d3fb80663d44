"""The univariate stable law, with arguments in the order of `scipy.stats.levy_stable`."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .. import _arguments
from . import _radial

__all__ = ["logpdf", "pdf"]


def logpdf(
    x: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike = 0.0,
    loc: ArrayLike = 0.0,
    scale: ArrayLike = 1.0,
    *,
    parameterization: str = "S1",
) -> Array:
    """Log-density of the law with characteristic function exp(i t loc - |scale t|^alpha).

    All arguments broadcast. `alpha` lies in [0.1, 2]: 1 is the Cauchy law, and 2 the Gaussian
    with variance 2 scale^2. `beta` must be 0, where the parameterizations "S0" and "S1" agree.
    One known `alpha` for all points is the fastest case.

    A bad parameter raises `ValueError`, or gives NaN if it is traced.
    """
    _arguments.require_choice("parameterization", parameterization, ("S0", "S1"))
    named = {"x": x, "alpha": alpha, "beta": beta, "loc": loc, "scale": scale}
    values = {name: _arguments.real(name, value) for name, value in named.items()}
    shape = _arguments.common_shape(**{name: np.shape(value) for name, value in values.items()})
    beta = values.pop("beta")
    _arguments.require("beta", beta, lambda b: b == 0, "0 (only symmetric laws are supported)")
    centred = _radial.centre(**values)
    result = _radial.log_density((centred,), values["alpha"], values["scale"])
    if _arguments.concrete(beta) is None:
        result = jnp.where(beta == 0, result, jnp.nan)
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
    """The density: see `logpdf`."""
    return jnp.exp(logpdf(x, alpha, beta, loc, scale, parameterization=parameterization))
