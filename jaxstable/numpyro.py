"""Stable laws and priors as NumPyro distributions.

This module needs the extra `jaxstable[numpyro]`. Without it, the import raises `ModuleNotFoundError`.

Example:
    Infer the centre of readings that have an outlier:

    >>> import numpyro
    >>> def model(data):
    ...     centre = numpyro.sample("centre", numpyro.distributions.Normal(0.0, 10.0))
    ...     numpyro.sample("data", js.numpyro.Stable(1.5, loc=centre, scale=0.1), obs=data)
    >>> nuts = numpyro.infer.NUTS(model)
    >>> chain = numpyro.infer.MCMC(nuts, num_warmup=200, num_samples=200, progress_bar=False)
    >>> chain.run(jax.random.key(0), jnp.array([0.9, 1.0, 1.0, 1.1, 50.0]))
    >>> print(f"{chain.get_samples()['centre'].mean():.1f}")
    1.0
"""

from collections.abc import Callable
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

try:
    from numpyro.distributions import Distribution, constraints
    from numpyro.distributions.util import promote_shapes, validate_sample
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("jaxstable.numpyro needs NumPyro: pip install 'jaxstable[numpyro]'") from error

from .base import _arguments
from .distributions import _radial, _table, spherical_stable, stable
from .distributions._univariate import _law
from .model import _term

__all__ = ["Prior", "SphericalStable", "Stable"]

_ALPHA = constraints.interval(_table.ALPHA_MIN, _table.ALPHA_MAX)


class _NoDrawsError(NotImplementedError, ValueError):
    """NumPyro's initialisers fall back to other starts only on the first; a bad argument is the second."""


def _evaluate(law: Distribution, function: Callable[..., Array], *arguments: Any, **options: Any) -> Array:
    """Without validation a bad parameter gives NaN, as it does when it is traced."""
    try:
        return function(*arguments, **options)
    except ValueError:
        if law._validate_args:
            raise
    return jax.jit(function, static_argnames=tuple(options))(*arguments, **options)


class Stable(Distribution):
    """The law of `stable` as a NumPyro distribution.

    It has `log_prob`, `sample`, `cdf`, `log_cdf`, `icdf`, `mean` and `variance`. The draws are
    reparameterised. The mean is NaN unless `alpha > 1`, and the variance is finite only at `alpha=2`. The
    support is declared as the real line, also where `alpha < 1` and `abs(beta) == 1` give it an end.

    Args:
        alpha: The stability, in [0.1, 2]. The four parameters broadcast to the batch shape.
        beta: The skewness, in [-1, 1].
        loc: The location.
        scale: The positive scale.
        parameterization: "S1" or "S0". To infer `alpha` together with a skew use "S0", which is smooth in
            it.
        validate_args: NumPyro's switch for its checks of parameters and values. With False, a parameter
            that is out of range gives NaN in place of an error.

    Raises:
        ValueError: If a parameter is out of range or not real, the shapes do not broadcast, or
            `parameterization` is unknown.

    Example:
        >>> cauchy = js.numpyro.Stable(alpha=1.0, loc=3.0)
        >>> print(f"{cauchy.icdf(0.75):.2f} {cauchy.cdf(4.0):.2f}")
        4.00 0.75
    """

    arg_constraints: ClassVar[dict[str, constraints.Constraint]] = {
        "alpha": _ALPHA,
        "beta": constraints.interval(-1.0, 1.0),
        "loc": constraints.real,
        "scale": constraints.positive,
    }
    support = constraints.real
    reparametrized_params: ClassVar[list[str]] = ["alpha", "beta", "loc", "scale"]
    pytree_aux_fields = ("parameterization",)

    def __init__(
        self,
        alpha: ArrayLike,
        beta: ArrayLike = 0.0,
        loc: ArrayLike = 0.0,
        scale: ArrayLike = 1.0,
        *,
        parameterization: str = "S1",
        validate_args: bool | None = None,
    ) -> None:
        _arguments.require_choice("parameterization", parameterization, _law.PARAMETERIZATIONS)
        named = {"alpha": alpha, "beta": beta, "loc": loc, "scale": scale}
        values = {name: _arguments.real(name, value) for name, value in named.items()}
        if validate_args is not False:
            _law.checked(parameterization, **values)
        shape = _arguments.common_shape(**{name: np.shape(value) for name, value in values.items()})
        self.alpha, self.beta, self.loc, self.scale = promote_shapes(*values.values())
        self.parameterization = parameterization
        if type(self) in (Stable, _StableS0):
            self.__class__ = _StableS0 if parameterization == "S0" else Stable
        super().__init__(batch_shape=shape, validate_args=validate_args)

    def _call(self, function: Callable[..., Array], first: ArrayLike, **options: object) -> Array:
        parameters = (self.alpha, self.beta, self.loc, self.scale)
        return _evaluate(
            self, function, first, *parameters, parameterization=self.parameterization, **options
        )

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        return self._call(stable.sample, key, shape=(*sample_shape, *self.batch_shape))

    @validate_sample
    def log_prob(self, value: ArrayLike) -> Array:
        return self._call(stable.logpdf, value)

    def cdf(self, value: ArrayLike) -> Array:
        return self._call(stable.cdf, value)

    def log_cdf(self, value: ArrayLike) -> Array:
        return self._call(stable.logcdf, value)

    def icdf(self, q: ArrayLike) -> Array:
        return self._call(stable.ppf, q)

    @property
    def mean(self) -> Array:
        """NaN unless alpha > 1."""
        mean = jnp.asarray(self.loc, float)
        if self.parameterization == "S0":
            mean -= self.beta * self.scale * jnp.tan(np.pi / 2 * self.alpha)
        return jnp.broadcast_to(jnp.where(self.alpha > 1, mean, jnp.nan), self.batch_shape)

    @property
    def variance(self) -> Array:
        return jnp.broadcast_to(_variance(self.alpha, self.scale), self.batch_shape)


class _StableS0(Stable):
    """NumPyro's reparameterisers rebuild a law from its type and its arrays, so the type must say "S0"."""

    def __init__(self, *arguments: Any, parameterization: str = "S0", **options: Any) -> None:
        super().__init__(*arguments, parameterization=parameterization, **options)


def _variance(alpha: Array, scale: Array) -> Array:
    return jnp.where(alpha == 2, 2 * scale**2, jnp.where(alpha > 1, jnp.inf, jnp.nan))


class SphericalStable(Distribution):
    """The law of `spherical_stable` as a NumPyro distribution, on vectors of length 1, 2 or 3.

    It has `log_prob`, `sample`, `mean` and `variance`. The draws are reparameterised. The mean is NaN
    unless `alpha > 1`, and the variance is finite only at `alpha=2`.

    Args:
        alpha: The stability, in [0.1, 2].
        loc: The centre: a number, or vectors along the last axis.
        scale: The positive scale.
        dim: The length of the vectors. By default it is that of the last axis of `loc`.
        validate_args: NumPyro's switch for its checks of parameters and values. With False, a parameter
            that is out of range gives NaN in place of an error.

    Raises:
        ValueError: If the vectors' length is not given or is not 1, 2 or 3. If a parameter is out of range,
            or the shapes do not broadcast.

    Example:
        >>> law = js.numpyro.SphericalStable(alpha=1.0, dim=2)
        >>> print(law.sample(jax.random.key(0), (1000,)).shape, f"{law.log_prob(jnp.zeros(2)):.2f}")
        (1000, 2) -1.84
    """

    arg_constraints: ClassVar[dict[str, constraints.Constraint]] = {
        "alpha": _ALPHA,
        "loc": constraints.real_vector,
        "scale": constraints.positive,
    }
    support = constraints.real_vector
    reparametrized_params: ClassVar[list[str]] = ["alpha", "loc", "scale"]

    def __init__(
        self,
        alpha: ArrayLike,
        loc: ArrayLike = 0.0,
        scale: ArrayLike = 1.0,
        *,
        dim: int | None = None,
        validate_args: bool | None = None,
    ) -> None:
        alpha, centre, scale = map(_arguments.real, ("alpha", "loc", "scale"), (alpha, loc, scale))
        if validate_args is not False:
            _radial.require_parameters(alpha, centre, scale)
        if dim is None and not np.ndim(centre):
            raise ValueError("give the length of the vectors, as dim or by a vector loc")
        dim = np.shape(centre)[-1] if dim is None else dim
        _arguments.require_choice("dim, the length of the vectors,", dim, tuple(range(1, _table.MAX_DIM + 1)))
        *of_loc, _ = _arguments.common_shape(loc=np.shape(centre), vector=(dim,))
        shape = _arguments.common_shape(alpha=np.shape(alpha), loc=tuple(of_loc), scale=np.shape(scale))
        self.alpha, self.scale = promote_shapes(alpha, scale, shape=shape)
        (self.loc,) = promote_shapes(jnp.broadcast_to(centre, (*of_loc, dim)), shape=(*shape, dim))
        super().__init__(batch_shape=shape, event_shape=(dim,), validate_args=validate_args)

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        *shape, dim = self.shape(sample_shape)
        return _evaluate(
            self, spherical_stable.sample, key, self.alpha, self.loc, self.scale, dim=dim, shape=tuple(shape)
        )

    @validate_sample
    def log_prob(self, value: ArrayLike) -> Array:
        if np.shape(value)[-1:] != self.event_shape:
            raise ValueError(
                f"value must hold vectors of shape {self.event_shape}, got shape {np.shape(value)}"
            )
        return _evaluate(self, spherical_stable.logpdf, value, self.alpha, self.loc, self.scale)

    @property
    def mean(self) -> Array:
        """NaN unless alpha > 1."""
        return jnp.broadcast_to(
            jnp.where(jnp.expand_dims(self.alpha, -1) > 1, self.loc, jnp.nan), self.shape()
        )

    @property
    def variance(self) -> Array:
        return jnp.broadcast_to(_variance(self.alpha, self.scale)[..., None], self.shape())


class Prior(Distribution):
    """A prior of this package as a NumPyro distribution: `numpyro.sample("u", Prior(prior, shape))`.

    It has `log_prob`. Infer the prior's parameters only if it is normalised.

    `sample` works for a `MaternPrior`, and for a normalised 1-D `DifferencePrior`. For the others it raises
    an error that is both a `NotImplementedError` and a `ValueError`.

    Args:
        prior: A `DifferencePrior`, a `MaternPrior`, a `StablePrior`, a `Term` or a sum of those.
        shape: The shape of the unknown, which becomes the event shape.
        validate_args: NumPyro's switch for its checks of values.

    Raises:
        ValueError: If `prior` is of another kind, or `shape` is not positive integers or does not suit the
            prior.

    Example:
        >>> law = js.numpyro.Prior(js.DifferencePrior(alpha=1.0, scale=0.01), shape=20)
        >>> walks = law.sample(jax.random.key(0), (3,))
        >>> walks.shape, law.log_prob(walks).shape
        ((3, 20), (3,))
    """

    arg_constraints: ClassVar[dict[str, constraints.Constraint]] = {}
    pytree_data_fields = ("prior",)

    def __init__(
        self, prior: _term.Prior, shape: int | tuple[int, ...], *, validate_args: bool | None = None
    ) -> None:
        if not isinstance(prior, _term.Prior):
            raise ValueError(
                "prior must be a DifferencePrior, a MaternPrior, a StablePrior, a Term or a sum of those, "
                f"got {type(prior).__name__}"
            )
        self.prior, shape = prior, _arguments.sizes(shape)
        jax.eval_shape(lambda u: prior.log_prob(u), np.broadcast_to(0.0, shape))  # for its checks of shapes
        super().__init__(event_shape=shape, validate_args=validate_args)

    @constraints.dependent_property(is_discrete=False)
    def support(self) -> constraints.Constraint:
        return constraints.independent(constraints.real, self.event_dim)

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        if (draw := getattr(self.prior, "sample", None)) is None:
            raise _NoDrawsError("only a MaternPrior and a 1-D DifferencePrior have draws")
        keys = jax.random.split(key, int(np.prod(sample_shape)))
        try:
            draws = jax.vmap(lambda key: draw(key, self.event_shape))(keys)
        except ValueError as error:
            raise _NoDrawsError(str(error)) from None
        return draws.reshape(self.shape(sample_shape))

    @validate_sample
    def log_prob(self, value: ArrayLike) -> Array:
        batch, event = np.shape(value)[: -self.event_dim], np.shape(value)[-self.event_dim :]
        if event != self.event_shape:
            raise ValueError(f"value must end in the shape {self.event_shape}, got shape {np.shape(value)}")
        return jax.vmap(self.prior.log_prob)(jnp.reshape(value, (-1, *event))).reshape(batch)
