"""Maximum-likelihood estimates of a stable law's parameters."""

import functools
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from ...base import _arguments
from ...base._compilation import jit
from ...base._warnings import ConvergenceWarning, warn
from . import _law
from ._likelihood import NAMES, Likelihood

_POINTS_FOR_EACH = 3  # free parameter
_MOST_BRIEF_VALUES = 1 << 15


class _StandardErrors(NamedTuple):
    alpha: Array
    beta: Array
    loc: Array
    scale: Array


class Fit(eqx.Module):
    """The result of `stable.fit`, which has an example.

    Attributes:
        alpha: The stability.
        beta: The skewness. At `alpha=2` it has no effect, and a free one is 0 with the standard error NaN.
        loc: The location, in the parameterization of the fit.
        scale: The scale.
        standard_error: A named tuple with the fields `alpha`, `beta`, `loc` and `scale`. The errors come
            from the observed information. A parameter that was held fixed has 0, and one that ended at a
            bound has NaN.
        log_likelihood: The sum of the data's log-densities under the fitted law.
        converged: Whether the search reached a maximum.
    """

    alpha: Array
    beta: Array
    loc: Array
    scale: Array
    standard_error: _StandardErrors
    log_likelihood: Array
    converged: Array


def _checked_data(x: ArrayLike, free: int) -> ArrayLike:
    x = _arguments.real("x", x.compressed() if isinstance(x, np.ma.MaskedArray) else x)
    if np.size(x) < (least := max(_POINTS_FOR_EACH * free, 2)):
        raise ValueError(f"x must hold at least {least} values to fit {free} parameters, got {np.size(x)}")
    _arguments.require_finite("x", x)
    if (known := _arguments.concrete(x)) is not None:
        lower, upper = np.quantile(known.astype(float), [0.25, 0.75], method="nearest")
        if lower == upper:
            share = "all" if (known == lower).all() else "half or more"
            raise ValueError(f"x must not be constant, but {share} of its values are {lower}")
    return x


@functools.partial(jit, is_brief=lambda x, *_: x.size <= _MOST_BRIEF_VALUES)
def _fit(x: Array, given: dict[str, Array], parameterization: str, is_symmetric: bool, dtype: Any) -> Fit:
    x, given = jax.tree.map(lambda part: jnp.asarray(part, float), (x.ravel(), given))
    likelihood = Likelihood(x, given, parameterization, is_symmetric)
    found = likelihood.maximum()
    standardised = likelihood.standardised_estimates
    slopes = jax.jacfwd(standardised)(found.point)
    errors = jnp.sqrt(jnp.einsum("ij,jk,ik->i", slopes, found.covariance, slopes)) * likelihood.units()
    is_held = dict(zip(likelihood.free(), found.is_held, strict=True))
    errors = lax.stop_gradient(
        jnp.where(jnp.array([is_held.get(name, False) for name in NAMES]), jnp.nan, errors)
    )

    alpha, beta, loc, scale = standardised(found.point) * likelihood.units()
    estimates = {
        "alpha": alpha,
        "beta": jnp.where(alpha == 2, 0, beta),
        "loc": likelihood.median + loc,
        "scale": scale,
    }
    law = _law.Law(*((estimates | given)[name] for name in NAMES), parameterization)  # type: ignore[call-arg]
    factor = jnp.where(jnp.isfinite(found.value), law.factor, jnp.nan)
    alpha, beta, loc, scale = (((estimates | given)[name] * factor).astype(dtype) for name in NAMES)
    reported = _StandardErrors(
        *(0 * e if name in given else e for name, e in zip(NAMES, errors.astype(dtype), strict=True))
    )
    value = (found.value * factor).astype(dtype)
    return Fit(alpha, beta, loc, scale, reported, value, found.converged & (factor == 1))


def fit(
    x: ArrayLike,
    *,
    alpha: ArrayLike | None = None,
    beta: ArrayLike | None = None,
    loc: ArrayLike | None = None,
    scale: ArrayLike | None = None,
    parameterization: str = "S1",
) -> Fit:
    """Fit a stable law to independent values, by maximum likelihood.

    A parameter that is given is held fixed. In SciPy it would be a first guess.

    The fit runs under `jit` and `vmap`. The estimates and the log-likelihood are differentiable in `x` and
    in the given parameters. The standard errors are not.

    Args:
        x: The values, in any shape. Masked ones are left out. Each free parameter needs three values.
        alpha: The stability, in [0.1, 2], or None to estimate it.
        beta: The skewness, in [-1, 1], or None to estimate it. 0 is the fastest case.
        loc: The location, or None to estimate it.
        scale: The positive scale, or None to estimate it.
        parameterization: "S1" or "S0". Use "S0" for a skewed law whose `alpha` may be near 1.

    Returns:
        A `stable.Fit`, with the estimates and their standard errors.

    Raises:
        ValueError: If `x` has too few values, is not finite, or has equal quartiles. If a given parameter
            is not one number in its range, or all four are given. If `parameterization` is unknown.

    Warns:
        ConvergenceWarning: If no maximum was found. Under `jit` and `vmap` nothing warns.

    Example:
        >>> x = js.stable.sample(jax.random.key(0), alpha=1.5, scale=2.0, shape=10_000)
        >>> fit = js.stable.fit(x, beta=0.0)
        >>> print(f"alpha {fit.alpha:.1f}, scale {fit.scale:.1f}", fit.standard_error.alpha < 0.02)
        alpha 1.5, scale 2.0 True
    """
    named = dict(zip(NAMES, (alpha, beta, loc, scale), strict=True))
    given, _ = _law.checked(parameterization, **{name: v for name, v in named.items() if v is not None})
    for name, value in given.items():
        _arguments.require_fits(name, value, "one number", ())
    if len(given) == len(NAMES):
        raise ValueError("all four parameters are given, so nothing is left to fit")
    x = _checked_data(x, len(NAMES) - len(given))
    is_symmetric = "beta" in given and _law.is_symmetric(given["beta"])
    dtype = _arguments.float_dtype(x, *given.values())
    x, given = jax.tree.map(lambda part: part if eqx.is_array(part) else np.asarray(part), (x, given))
    result = _fit(x, given, parameterization, is_symmetric, dtype)
    if (converged := _arguments.concrete(result.converged)) is not None and not converged:
        cause = (
            "the likelihood is zero at the start: some data are impossible under the given parameters"
            if np.isnan(np.asarray(result.log_likelihood))
            else "the likelihood has no smooth maximum, as with few or tied values. Hold alpha or loc fixed"
        )
        warn(f"fit did not converge: {cause}.", ConvergenceWarning)
    return result
