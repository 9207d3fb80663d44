"""A family of priors, within which the search chooses, and their slopes: those of minus the log-density."""

import abc
import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base._types import Floats
from ..distributions import _cells, _table
from ..model._term import Prior, Rescaled, Term
from ..solvers.start._problem import Problem, sizes

_LOG_LENGTHS = np.linspace(-6, 45, 1021)  # over the width of the density's peak
_GAUSSIAN_KNEE = 3.0  # a Gaussian has none; this stand-in is near that of alpha = 1.7


class Settings(NamedTuple):
    """Of a prior. None is one that is yet to be chosen, or that the prior does not have."""

    alpha: Any
    scale: Any
    weight: Any
    order: Any
    tv_weight: Any = None  # None also leaves total variation out

    def times(self, factor: float) -> "Settings":
        """With the log-density multiplied."""
        return self._replace(
            weight=factor * self.weight, tv_weight=self.tv_weight and factor * self.tv_weight
        )


class Curve(NamedTuple):
    """At unit scale and weight. Differences below the `knee` are smoothed; larger ones are edges."""

    log_lengths: Floats
    log_slopes: Floats
    knee: float


class Family(abc.ABC):
    ndim: int
    has_shape: bool  # whether it has an alpha and an order
    name: Any = None
    own: Any = None  # the prior, if it is a user's
    is_sparse = False  # whether it is on the values, which then need a zero, and not on their differences
    defaults = Settings(None, None, None, None)  # those that are not searched for
    tolerance = 2e-5  # of ADMM, for each node; what follows is a creep that improves no picture

    @abc.abstractmethod
    def prior(self, settings: Settings) -> Any: ...

    @abc.abstractmethod
    def curve(self, alpha: Any) -> Curve: ...

    @property
    def has_terms(self) -> bool:
        """Without them there are no quick fits, and only NUTS can draw."""
        return self.own is None or isinstance(self.own, Prior)

    def guide(self, problem: Problem) -> tuple[Term, ...]:
        """The prior from whose mode its own are sought, if total variation does not serve."""
        return ()

    def filled(self, given: Settings) -> Settings:
        return Settings(
            *(own if value is None else value for value, own in zip(given, self.defaults, strict=True))
        )

    def wanted(self, given: Settings) -> list[str]:
        names = ("alpha", "scale", "weight", "order") if self.has_shape else ("scale", "weight")
        return [name for name in names if getattr(self.filled(given), name) is None]

    def knee(self, settings: Settings) -> float:
        return settings.scale * self.curve(settings.alpha).knee

    def precision(self, settings: Settings, length: float) -> float:
        """The slope over the length."""
        log_lengths, log_slopes, _ = self.curve(settings.alpha)
        at_unit_scale = np.interp(np.log(length / settings.scale), log_lengths, log_slopes - log_lengths)
        return float(settings.weight / settings.scale**2 * np.exp(at_unit_scale))

    def slope_beyond(self, settings: Settings, edge: float) -> float:
        """The steepest slope at this length or a greater one."""
        length = max(edge, self.knee(settings))
        return length * self.precision(settings, length) + (settings.tv_weight or 0)


@functools.lru_cache(maxsize=32)
def _stable_curve(alpha: float, dim: int) -> Curve:
    log_lengths = _LOG_LENGTHS + _table.log_width(np.float64(alpha))
    if alpha == 2:
        return Curve(log_lengths, log_lengths - np.log(2), _GAUSSIAN_KNEE)
    v = np.logaddexp(0, 2 * _LOG_LENGTHS)
    v_slope = _cells.value_and_slope(v, np.float64(alpha), dim, np)[1]
    log_slopes = np.log(-2 * v_slope) + 2 * _LOG_LENGTHS - v - log_lengths
    return Curve(log_lengths, log_slopes, float(np.exp(log_lengths[log_slopes.argmax()])))


class StableFamily(Family):
    """Its potential is the stable law in `dim` dimensions."""

    has_shape = True

    def __init__(self, ndim: int) -> None:
        self.ndim = ndim

    @property
    def dim(self) -> int:
        return self.ndim

    def curve(self, alpha: float) -> Curve:
        return _stable_curve(alpha, self.dim)


class Multiples(Family):
    """A user's prior, with its scales and its weights multiplied. Its first term gives the curve."""

    def __init__(self, prior: Any, like: Array) -> None:
        self.ndim, self.has_shape, self.own, self._like = like.ndim, False, prior, like

    def prior(self, settings: Settings) -> Rescaled:
        return Rescaled(self.own, jnp.asarray(settings.scale, float), jnp.asarray(settings.weight, float))

    @functools.cached_property
    def _curve(self) -> Curve:
        term, dtype = self.own._terms(self._like)[0], self._like.dtype
        width = float(jnp.exp(jnp.log(term.scale).mean()))
        gain = float(sizes(term, jnp.ones((), dtype), self._like).contrast)
        lengths = width * np.exp(np.linspace(-14, 14, 281))
        slopes = lengths * np.asarray(
            jax.lax.map(lambda x: term._precision(x**2).mean(), lengths.astype(dtype))
        )
        if not (np.isfinite(slopes).all() and (slopes >= 0).all() and slopes.any() and gain > 0):
            raise ValueError(
                "the prior's potential must be finite and fall with the length, and its operator not be zero"
            )
        has_peak = max(slopes[0], slopes[-1]) < slopes.max() / 2
        knee = lengths[slopes.argmax()] if has_peak else width
        return Curve(
            np.log(lengths / gain), np.log(gain * np.maximum(slopes, 1e-12 * slopes.max())), knee / gain
        )

    def curve(self, alpha: None) -> Curve:
        return self._curve
