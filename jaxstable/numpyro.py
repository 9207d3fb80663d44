"""Stable laws and priors as NumPyro distributions. Install the extra `jaxstable[numpyro]`."""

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

from . import _arguments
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
    """The law of `jaxstable.stable`. To infer alpha together with a skew, use "S0", which is smooth in it.

    The support is declared as the real line, also where alpha < 1 and |beta| = 1 give it an edge.
    """

    arg_constraints: ClassVar[dict[str, Any]] = {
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

    def _call(self, function: Any, first: Any, **options: Any) -> Array:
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


def _variance(alpha: Any, scale: Any) -> Array:
    return jnp.where(alpha == 2, 2 * scale**2, jnp.where(alpha > 1, jnp.inf, jnp.nan))


class SphericalStable(Distribution):
    """The law of `jaxstable.spherical_stable`, on vectors as long as the last axis of `loc`, or as `dim`."""

    arg_constraints: ClassVar[dict[str, Any]] = {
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
    """A prior on arrays of this `shape`: `numpyro.sample("u", Prior(prior, shape))`.

    It is a `DifferencePrior`, a `MaternPrior`, a `StablePrior`, a `Term` or a sum of those. Its parameters
    can be inferred only if it is normalised. A `MaternPrior` and a 1-D `DifferencePrior` also have draws.
    """

    arg_constraints: ClassVar[dict[str, Any]] = {}
    pytree_data_fields = ("prior",)

    def __init__(
        self, prior: _term.Prior, shape: int | tuple[int, ...], *, validate_args: bool | None = None
    ) -> None:
        if not isinstance(prior, _term.Prior):
            raise ValueError(
                "prior must be a DifferencePrior, a MaternPrior, a StablePrior, a Term or a sum of those, "
                f"got {type(prior).__name__}"
            )
        self.prior, shape = prior, tuple(np.ravel(shape).tolist())
        for size in shape:
            _arguments.require_count("each size in shape", size)
        jax.eval_shape(lambda u: prior.log_prob(u), np.broadcast_to(0.0, shape))  # for its checks of shapes
        super().__init__(event_shape=shape, validate_args=validate_args)

    @constraints.dependent_property(is_discrete=False)
    def support(self) -> Any:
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
