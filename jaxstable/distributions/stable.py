r"""The univariate stable law, with the names and the argument order of `scipy.stats.levy_stable`.

The law has the stability :math:`\alpha`, the skewness :math:`\beta`, the location :math:`\mu` (`loc`) and
the scale :math:`\sigma`. In Nolan's parameterization "S1", which is SciPy's default, its characteristic
function is

.. math:: \varphi(t) = \exp\bigl(i t \mu - |\sigma t|^\alpha (1 - i \beta \operatorname{sign}(t) T)\bigr).

Here :math:`T = \tan(\pi\alpha/2)`, or :math:`T = -(2/\pi) \log|t|` at :math:`\alpha = 1`.

"S0" gives the same law the location :math:`\mu + \beta\sigma\tan(\pi\alpha/2)`, or
:math:`\mu + \beta\sigma (2/\pi) \log\sigma` at :math:`\alpha = 1`. That location is near the mode, and
makes the law smooth through :math:`\alpha = 1`. With :math:`\beta = 0` the two agree.

The arrays broadcast together, may be traced, and can be differentiated.

Example:
    At `alpha=1` the symmetric law is Cauchy's, whose quartiles are -1 and 1:

    >>> print(f"{js.stable.cdf(1.0, alpha=1.0):.3f}")
    0.750
"""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from ..base import _arguments
from ..base._docstrings import filled
from . import _radial
from ._univariate import _law
from ._univariate._fit import Fit, fit
from ._univariate._law import Law

__all__ = ["Fit", "cdf", "fit", "isf", "logcdf", "logpdf", "logsf", "pdf", "ppf", "sample", "sf"]

_with_shared_text = filled(
    parameters="""
        alpha: The stability, in [0.1, 2]. A smaller one gives heavier tails.
        beta: The skewness, in [-1, 1].
        loc: The location.
        scale: The positive scale. At `alpha=2` the law is Gaussian, with the variance `2 * scale**2`.
        parameterization: "S1" or "S0". They differ in what `loc` means, unless `beta` is 0.
    """,
    errors="""
        ValueError: If an argument is out of range or not real, or the shapes do not broadcast. A traced
            `alpha`, `beta` or `scale` that is out of range gives NaN instead.
    """,
)


@_with_shared_text
def logpdf(
    x: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike = 0.0,
    loc: ArrayLike = 0.0,
    scale: ArrayLike = 1.0,
    *,
    parameterization: str = "S1",
) -> Array:
    r"""The logarithm of the density.

    A `beta` that is known to be 0 is the fastest case, above all with one known `alpha`.

    Args:
        x: The points.
        {parameters}

    Returns:
        :math:`\log f(x)`, in the shape that the arguments broadcast to.

    Raises:
        {errors}

    Example:
        Ten scales out, a stable law is far more probable than the Gaussian:

        >>> print(f"{js.stable.logpdf(10.0, alpha=1.5):.2f} {js.stable.logpdf(10.0, alpha=2.0):.2f}")
        -6.86 -26.27
    """
    if not _law.is_symmetric(_arguments.real("beta", beta)):
        return _law.evaluate(Law.logpdf, parameterization, x=x, alpha=alpha, beta=beta, loc=loc, scale=scale)
    values, shape = _law.checked(parameterization, x=x, alpha=alpha, beta=beta, loc=loc, scale=scale)
    del values["beta"]
    result = _radial.log_density((_radial.centre(**values),), values["alpha"], values["scale"])
    return jnp.broadcast_to(result, shape)


@_with_shared_text
def pdf(
    x: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike = 0.0,
    loc: ArrayLike = 0.0,
    scale: ArrayLike = 1.0,
    *,
    parameterization: str = "S1",
) -> Array:
    r"""The probability density function.

    Args:
        x: The points.
        {parameters}

    Returns:
        :math:`f(x)`, in the shape that the arguments broadcast to.

    Raises:
        {errors}

    Example:
        The peak of Cauchy's law is :math:`1/\pi`:

        >>> print(f"{js.stable.pdf(0.0, alpha=1.0):.4f}")
        0.3183
    """
    return jnp.exp(logpdf(x, alpha, beta, loc, scale, parameterization=parameterization))


@_with_shared_text
def cdf(
    x: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike = 0.0,
    loc: ArrayLike = 0.0,
    scale: ArrayLike = 1.0,
    *,
    parameterization: str = "S1",
) -> Array:
    r"""The cumulative distribution function.

    It keeps its relative accuracy far into the left tail.

    Args:
        x: The points.
        {parameters}

    Returns:
        :math:`P(X \le x)`, in the shape that the arguments broadcast to.

    Raises:
        {errors}

    Example:
        >>> print(f"{js.stable.cdf(1.0, alpha=1.5, beta=0.5):.3f}")
        0.797
    """
    return jnp.exp(logcdf(x, alpha, beta, loc, scale, parameterization=parameterization))


@_with_shared_text
def logcdf(
    x: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike = 0.0,
    loc: ArrayLike = 0.0,
    scale: ArrayLike = 1.0,
    *,
    parameterization: str = "S1",
) -> Array:
    r"""The logarithm of the cumulative distribution function.

    Args:
        x: The points.
        {parameters}

    Returns:
        :math:`\log P(X \le x)`, in the shape that the arguments broadcast to.

    Raises:
        {errors}

    Example:
        It is finite where `cdf` underflows:

        >>> print(f"{js.stable.logcdf(-30.0, alpha=2.0):.0f}")
        -229
    """
    return _law.evaluate(Law.logcdf, parameterization, x=x, alpha=alpha, beta=beta, loc=loc, scale=scale)


@_with_shared_text
def sf(
    x: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike = 0.0,
    loc: ArrayLike = 0.0,
    scale: ArrayLike = 1.0,
    *,
    parameterization: str = "S1",
) -> Array:
    """The survival function, `1 - cdf`.

    It keeps its relative accuracy far into the right tail.

    Args:
        x: The points.
        {parameters}

    Returns:
        :math:`P(X > x)`, in the shape that the arguments broadcast to.

    Raises:
        {errors}

    Example:
        >>> print(f"{js.stable.sf(1000.0, alpha=1.5):.1e}")
        6.3e-06
    """
    return jnp.exp(logsf(x, alpha, beta, loc, scale, parameterization=parameterization))


@_with_shared_text
def logsf(
    x: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike = 0.0,
    loc: ArrayLike = 0.0,
    scale: ArrayLike = 1.0,
    *,
    parameterization: str = "S1",
) -> Array:
    r"""The logarithm of the survival function.

    Args:
        x: The points.
        {parameters}

    Returns:
        :math:`\log P(X > x)`, in the shape that the arguments broadcast to.

    Raises:
        {errors}

    Example:
        >>> print(f"{js.stable.logsf(1000.0, alpha=1.5):.2f}")
        -11.97
    """
    return _law.evaluate(
        Law.logcdf, parameterization, mirrored=True, x=x, alpha=alpha, beta=beta, loc=loc, scale=scale
    )


@_with_shared_text
def ppf(
    q: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike = 0.0,
    loc: ArrayLike = 0.0,
    scale: ArrayLike = 1.0,
    *,
    parameterization: str = "S1",
) -> Array:
    r"""The quantile function, which is the inverse of `cdf`.

    Args:
        q: The probabilities, in [0, 1].
        {parameters}

    Returns:
        The x with :math:`P(X \le x) = q`, in the shape that the arguments broadcast to. At 0 and 1 it is an
        end of the support.

    Raises:
        {errors}

    Example:
        >>> print(f"{js.stable.ppf(0.95, alpha=1.5):.2f}")
        3.05
    """
    return _law.evaluate(Law.ppf, parameterization, q=q, alpha=alpha, beta=beta, loc=loc, scale=scale)


@_with_shared_text
def isf(
    q: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike = 0.0,
    loc: ArrayLike = 0.0,
    scale: ArrayLike = 1.0,
    *,
    parameterization: str = "S1",
) -> Array:
    """The inverse of the survival function `sf`.

    For a small `q` it is more accurate than `ppf(1 - q)`.

    Args:
        q: The probabilities, in [0, 1].
        {parameters}

    Returns:
        The x with :math:`P(X > x) = q`, in the shape that the arguments broadcast to.

    Raises:
        {errors}

    Example:
        >>> print(f"{js.stable.isf(1e-9, alpha=1.5):.2e}")
        3.41e+05
    """
    return 0 - _law.evaluate(
        Law.ppf, parameterization, mirrored=True, q=q, alpha=alpha, beta=beta, loc=loc, scale=scale
    )


@_with_shared_text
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
    """Draw from the law, by the method of Chambers, Mallows and Stuck.

    For a fixed key the draws are differentiable in all four parameters.

    Args:
        key: A JAX random key, such as `jax.random.key(0)`.
        {parameters}
        shape: The shape of the result, to which the parameters must broadcast. The default is theirs.

    Returns:
        An array of independent draws.

    Raises:
        {errors}
        ValueError: If `key` is not one JAX random key.

    Example:
        Half of Cauchy's law lies within one scale of the centre:

        >>> x = js.stable.sample(jax.random.key(0), alpha=1.0, shape=1000)
        >>> print(x.shape, f"{np.mean(np.abs(x) < 1):.1f}")
        (1000,) 0.5
    """
    return _law.sample(key, shape, parameterization, alpha=alpha, beta=beta, loc=loc, scale=scale)
