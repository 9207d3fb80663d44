"""The probability of the data, given the unknown."""

import abc
import math
from collections.abc import Callable, Mapping
from typing import Any, Self, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln
from jax.typing import ArrayLike, DTypeLike

from ..base import _arguments
from ..base._docstrings import filled
from ..base._model import Model
from ..base._preparation import prepared, replaced
from ..distributions import _radial
from ..distributions._cells import CellTable
from ..operators._matrix import as_model
from ._potential import StablePotential

T = TypeVar("T")

_LEAST_VARIANCE = 1e-3  # of a count, over that of the mean count

_with_shared_text = filled(
    model="""
        forward: The forward model F: a JAX function, linear or not, from the unknown to an array like `data`.
            Or a matrix, a `LinearOperator` or an `External` model, as in `reconstruct`.
        data: The real readings y. Those that are NaN or masked are missing, and carry no weight.
    """,
    log_prob="""
        Args:
            u: The unknown, as `forward` takes it.

        Returns:
            The sum of the normalised log-densities of the readings that were taken, as a scalar.

        Raises:
            ValueError: If `forward(u)` is not real or lacks the shape of `data`, or if `forward` hands a
                traced `u` to NumPy.
    """,
)


def readings(data: ArrayLike) -> Any:
    """`data` as a NumPy or JAX array in its own precision, with NaN for the masked ones. It is no copy."""
    data = _arguments.real("data", data, copy=False)
    if not np.size(data):
        raise ValueError(f"data must not be empty, got shape {np.shape(data)}")
    _arguments.require("data", data, lambda y: ~np.isinf(y), "finite, or NaN where a reading is missing")
    return data


def evaluated(forward: Callable[[Any], T], u: object) -> T:
    try:
        return forward(u)
    except jax.errors.TracerArrayConversionError as error:
        raise ValueError(
            "forward must be a JAX function, but it hands u to NumPy or SciPy. Write it with jax.numpy, "
            "or wrap it in js.External"
        ) from error


def require_counts(data: ArrayLike) -> None:
    _arguments.require("Poisson data", data, lambda y: ~(y < 0), "counts of at least 0")


class Likelihood(Model):
    """Independent readings of `forward(u)`, some of which may be missing.

    It is a term of the posterior, whose operator is `forward` and whose potential is the noise's.
    """

    forward: eqx.AbstractVar[Callable[[Any], Array]]
    data: eqx.AbstractVar[Array]

    def _for_each_reading(self, name: str, value: ArrayLike, require: Callable[[str, Any], None]) -> Array:
        array = _arguments.float_array(name, value)
        _arguments.require_fits(name, array, "data", self.data.shape)
        known, data = _arguments.concrete(array), _arguments.concrete(self.data)
        if known is not None and known.shape == self.data.shape:  # it may be missing with its reading
            known = known[~np.isnan(known if data is None else data)]
        require(name, array if known is None else known)
        return array

    def _predicted(self, u: Any) -> Array:
        u = jax.tree.map(lambda x: _arguments.array("u", x) if hasattr(x, "__array__") else x, u)
        prediction = _arguments.float_array("forward(u)", evaluated(self.forward, u))
        if prediction.shape != self.data.shape:
            raise ValueError(f"forward(u) has shape {prediction.shape}, but data has shape {self.data.shape}")
        return prediction

    def _by_reading(self, function: Callable[..., Array], prediction: Array, *parameters: Array) -> Array:
        """function(prediction, data, *parameters) at the readings that were taken, and else zero."""
        observed = ~jnp.isnan(self.data)
        arguments = (
            (jnp.where(observed, part, 1) if part.shape == observed.shape else part).astype(prediction.dtype)
            for part in (prediction, self.data, *parameters)
        )
        return jnp.where(observed, function(*arguments), 0)

    def _total(self, log_density: Callable[..., Array], u: Any, *parameters: Array) -> Array:
        return self._by_reading(log_density, self._predicted(u), *parameters).sum()

    def _residual(self, prediction: Array) -> Array:
        return self._by_reading(lambda prediction, data: data - prediction, prediction)

    def _count(self, dtype: DTypeLike) -> Array:
        """Of the readings that were taken."""
        return (~jnp.isnan(self.data)).sum(dtype=dtype)

    @abc.abstractmethod
    def log_prob(self, u: Any) -> Array: ...

    @abc.abstractmethod
    def _precision(self, prediction: Array) -> Array:
        """Of the Gaussian noise that gives each reading's log-density the same slope at `prediction`."""

    @abc.abstractmethod
    def _typical_variance(self) -> Array:
        """Of the noise, without any outliers."""

    def _is_quadratic(self) -> bool:
        """Whether the precisions stay as they are, but for readings that drop out."""
        return False

    def _proximal(self, wanted: Array, penalty: Array, last: Array) -> Array:
        """The prediction that maximises the log-density less penalty / 2 |prediction - wanted|^2.

        The noise counts as the Gaussian that has its precision at the prediction `last`.
        """
        precision = self._precision(last)
        return wanted + precision / (penalty + precision) * self._residual(wanted)

    def _with_prepared_forward(self, u: Any) -> Self:
        return replaced(self, forward=prepared(self.forward, u))


def _checked(forward: Any, data: ArrayLike) -> tuple[Any, Array]:
    if isinstance(data, Mapping):
        raise ValueError("a likelihood takes one array as data. For a dict of data sets, use reconstruct")
    data = _arguments.float_array("data", readings(data))
    return as_model(forward, data), data


@_with_shared_text
class GaussianLikelihood(Likelihood):
    r"""The likelihood of readings with independent Gaussian noise.

    .. math:: y_j = F(u)_j + e_j, \qquad e_j \sim N(0, s_j^2)

    Args:
        {model}
        noise_std: The noise's standard deviation s: a number, or an array that broadcasts to `data`.

    Raises:
        ValueError: If `forward` is none of those, or `data` is empty, infinite or not real. If `noise_std`
            is not positive, or does not fit `data`.

    Example:
        >>> problem = js.problems.deconvolution_1d()
        >>> forward, data = problem.likelihood.forward, problem.likelihood.data
        >>> likelihood = js.GaussianLikelihood(forward, data, noise_std=0.02)
        >>> posterior = js.Posterior(likelihood, js.DifferencePrior(alpha=1.0, scale=0.01))
        >>> u = js.find_map(posterior, problem.init).value
        >>> print(f"{problem.error(u):.1f}", likelihood.log_prob(u) > likelihood.log_prob(problem.init))
        0.1 True
    """

    forward: Callable[[Any], Array]
    data: Array
    noise_std: Array

    def __init__(self, forward: Any, data: ArrayLike, noise_std: ArrayLike) -> None:
        self.forward, self.data = _checked(forward, data)
        self.noise_std = self._for_each_reading("noise_std", noise_std, _arguments.require_positive)

    @_with_shared_text
    def log_prob(self, u: Any) -> Array:
        r"""The log-likelihood :math:`\log p(y \mid u)`.

        {log_prob}
        """

        def log_density(prediction: Array, data: Array, noise_std: Array) -> Array:
            residual = (prediction - data) * (1 / noise_std)
            return -(residual**2) / 2 - (jnp.log(noise_std) + math.log(2 * math.pi) / 2)

        return self._total(log_density, u, self.noise_std)

    def _precision(self, prediction: Array) -> Array:
        return self._by_reading(lambda _, __, noise_std: 1 / noise_std**2, prediction, self.noise_std)

    def _typical_variance(self) -> Array:
        return jnp.nanmean(self.noise_std**2)

    def _is_quadratic(self) -> bool:
        return True

    _prepared = Likelihood._with_prepared_forward


@_with_shared_text
class StableLikelihood(Likelihood):
    r"""The likelihood of readings with independent symmetric stable noise, whose heavy tails allow outliers.

    .. math:: p(y \mid u) = \prod_j f\bigl(y_j - F(u)_j; \alpha, \sigma\bigr)

    Here f is the symmetric stable density. The likelihood has many modes, so start `find_map` near the
    data.

    Args:
        {model}
        alpha: The noise's stability, in [0.1, 2]: a number, or an array that broadcasts to `data`.
        scale: Its positive scale :math:`\sigma`, which broadcasts in the same way. At `alpha=2` the noise
            is Gaussian, with the standard deviation :math:`\sqrt{2}\,\sigma`.

    Raises:
        ValueError: If `forward` is none of those, or `data` is empty, infinite or not real. If `alpha` or
            `scale` is out of range, or does not fit `data`.

    Example:
        Four readings of one level, of which the last is wild:

        >>> data = jnp.array([0.9, 1.0, 1.1, 50.0])
        >>> likelihood = js.StableLikelihood(lambda u: jnp.full(4, u), data, alpha=1.0, scale=0.1)
        >>> level = js.find_map(likelihood, 0.0).value
        >>> print(f"{level:.1f}", likelihood.log_prob(level) > likelihood.log_prob(data.mean()))
        1.0 True
    """

    forward: Callable[[Any], Array]
    data: Array
    alpha: Array
    scale: Array
    _table: CellTable | None

    def __init__(self, forward: Any, data: ArrayLike, alpha: ArrayLike, scale: ArrayLike) -> None:
        (self.forward, self.data), self._table = _checked(forward, data), None
        self.alpha = self._for_each_reading("alpha", alpha, lambda _, known: _radial.require_alpha(known))
        self.scale = self._for_each_reading("scale", scale, _arguments.require_positive)

    @_with_shared_text
    def log_prob(self, u: Any) -> Array:
        r"""The log-likelihood :math:`\log p(y \mid u)`.

        {log_prob}
        """

        def log_density(prediction: Array, data: Array, alpha: Array, scale: Array) -> Array:
            table = self._table or _radial.cell_table(self.alpha, 1, prediction.dtype)
            return _radial.log_density((data - prediction,), alpha, scale, table)

        return self._total(log_density, u, self.alpha, self.scale)

    def _precision(self, prediction: Array) -> Array:
        def precision(prediction: Array, data: Array, alpha: Array, scale: Array) -> Array:
            table = jax.tree.map(lambda part: part.astype(data.dtype), self._table)
            return StablePotential(alpha, 1, table).precision(((data - prediction) / scale) ** 2) / scale**2

        return self._by_reading(precision, prediction, self.alpha, self.scale)

    def _typical_variance(self) -> Array:
        return 2 * jnp.nanmean(self.scale**2)

    def _prepared(self, u: Any) -> "StableLikelihood":
        table = _radial.cell_table(self.alpha, 1, _arguments.float_dtype(*jax.tree.leaves(u)), if_traced=True)
        return replaced(self._with_prepared_forward(u), _table=table)


@_with_shared_text
class PoissonLikelihood(Likelihood):
    r"""The likelihood of independent Poisson counts with the means F(u).

    .. math:: \log p(y \mid u) = \sum_j \bigl(y_j \log F(u)_j - F(u)_j - \log \Gamma(y_j + 1)\bigr)

    The counts need not be whole. A negative mean has probability zero, so give `find_map` a lower bound and
    a positive start.

    Args:
        {model}

    Raises:
        ValueError: If `forward` is none of those, or `data` is empty, infinite or not real. If a count is
            negative.

    Example:
        The most likely rate is the mean count:

        >>> likelihood = js.PoissonLikelihood(lambda rate: jnp.full(4, rate), jnp.array([2, 5, 0, 5]))
        >>> rate = js.find_map(likelihood, 1.0, bounds=(0, None)).value
        >>> print(f"{rate:.1f} {likelihood.log_prob(rate):.1f}")
        3.0 -9.1
    """

    forward: Callable[[Any], Array]
    data: Array

    def __init__(self, forward: Any, data: ArrayLike) -> None:
        self.forward, self.data = _checked(forward, data)
        require_counts(self.data)

    @_with_shared_text
    def log_prob(self, u: Any) -> Array:
        r"""The log-likelihood :math:`\log p(y \mid u)`.

        {log_prob}
        """

        def log_density(mean: Array, counts: Array) -> Array:
            # An FFT of zeros beside large values rounds to either side of zero.
            rounding = 16 * jnp.finfo(mean.dtype).eps * jax.lax.stop_gradient(mean).max()
            possible = jnp.where(counts > 0, ~(mean <= 0), ~(mean < -rounding))
            log_mean = jnp.log(jnp.where(possible & (counts > 0), mean, 1))
            value = jnp.where(possible, counts * log_mean - mean - gammaln(counts + 1), -jnp.inf)
            return jnp.where(counts < 0, jnp.nan, value)

        return self._total(log_density, u)

    def _precision(self, prediction: Array) -> Array:
        least = _LEAST_VARIANCE * self._typical_variance().astype(prediction.dtype)
        return self._by_reading(lambda mean, _: 1 / jnp.maximum(mean, least), prediction)

    def _typical_variance(self) -> Array:
        return jnp.maximum(jnp.nanmean(self.data), 1 / self.data.size)

    _prepared = Likelihood._with_prepared_forward
