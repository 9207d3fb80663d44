"""A family of priors, within which the search chooses."""

import abc
import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from ...base import _arguments
from ...base._preparation import prepared, replaced
from ...base._types import Floats
from ...distributions import _cells, _table
from ...model._in_space import InSpace, adapted
from ...model._posterior import LogDensity
from ...model._potential import CauchyPotential, GaussianPotential, StablePotential
from ...model._term import Prior, Sum, Term
from ...solvers._driver import Route
from ...solvers.start._problem import USUAL_SLOPE, Problem
from ...spaces._space import Space

_LOG_LENGTHS = np.linspace(-6, 45, 1021)  # over the width of the density's peak
_GAUSSIAN_KNEE = 3.0  # a Gaussian has none; this stand-in is near that of alpha = 1.7
_EDGE = 1 / 8  # of the contrast
KNEE, _SIGNAL_KNEE = 1 / 64, 1 / 256  # likewise; the search begins there


class Settings(NamedTuple):
    """Of a prior. None is one that is yet to be chosen, or that the prior does not have."""

    alpha: Any = None
    scale: Any = None
    weight: Any = None
    order: Any = None
    tv_weight: Any = None  # None also leaves total variation out

    def times(self, factor: float) -> "Settings":
        """With the log-density multiplied."""
        weight, tv_weight = (each and factor * each for each in (self.weight, self.tv_weight))
        return self._replace(weight=weight, tv_weight=tv_weight)

    def in_units(self, unit: float) -> "Settings":
        """For the unknown over `unit`."""
        scale, tv_weight = self.scale and self.scale / unit, self.tv_weight and self.tv_weight * unit
        return self._replace(scale=scale, tv_weight=tv_weight)

    def with_given(self, given: "Settings") -> "Settings":
        return Settings(*(own if value is None else value for own, value in zip(self, given, strict=True)))


class Move(NamedTuple):
    """Factors that lead to a neighbour of the settings, whose result is smoother."""

    scale: float = 1.0
    weight: float = 1.0
    allowed: range = range(-12, 13)  # how many may be made from the first settings


class Outlook(NamedTuple):
    """Of the best prior for edges."""

    is_flat: bool  # whether it asks for a narrower knee than usual, and beats the fields
    is_inexact: bool  # whether its errors exceed the noise, as under a blur that is a little off
    estimates: list[Floats]


class Curve(NamedTuple):
    """The slope of minus the log-density, at unit scale and weight. Lengths below the `knee` are smoothed."""

    log_lengths: Floats
    log_slopes: Floats
    knee: float


@functools.lru_cache(maxsize=32)
def stable_curve(alpha: float, dim: int) -> Curve:
    log_lengths = _LOG_LENGTHS + _table.log_width(np.float64(alpha))
    if alpha == 2:
        return Curve(log_lengths, log_lengths - np.log(2), _GAUSSIAN_KNEE)
    v = np.logaddexp(0, 2 * _LOG_LENGTHS)
    v_slope = _cells.value_and_slope(v, np.float64(alpha), dim, np)[1]
    log_slopes = np.log(-2 * v_slope) + 2 * _LOG_LENGTHS - v - log_lengths
    return Curve(
        log_lengths, log_slopes, 1.0 if alpha == 1 else float(np.exp(log_lengths[log_slopes.argmax()]))
    )


def in_closed_form(prior: Prior, alpha: Any, like: Array) -> Prior:
    """The same but for a constant. The laws of Cauchy and Gauss compile and run faster without a table."""
    if _arguments.is_traced(alpha) or alpha not in (1, 2):
        return prior

    def closed(term: Term) -> Term:
        if not isinstance(term.potential, StablePotential):
            return term
        return replaced(
            term, potential=CauchyPotential(term.potential.dim) if alpha == 1 else GaussianPotential()
        )

    return Sum(tuple(map(closed, prior._terms(like))))


class Family(abc.ABC):
    """A new one defines `plain_prior`, and overrides what does not suit it. `_named` lists them."""

    name: str | None = None
    label: str  # in the table of candidates
    defaults = Settings(alpha=1.0, order=1)  # those that are not searched for
    moves: Sequence[Move] = (Move(scale=2), Move(weight=2))
    has_terms = True  # without them there are no quick fits, and only NUTS can draw
    has_origin = False  # whether it matters where the unknown's zero is
    is_sparse = False  # whether most values are at zero, so that a background must be taken off
    is_gaussian = False  # if so, it is the answer unless it is beaten, and its mode's prior suits the draws
    is_stiff = False  # if so, even its trials need double precision
    is_costly = False  # if so, it is tuned only where its first trial beats the best for edges
    margin = 0  # the standard errors by which it must lead
    tolerance = 2e-5  # of a step's gain for each node; what follows is a creep that improves no picture

    def __init__(self, space: Space) -> None:
        self.space, self.ndim = space, space.ndim
        self._power = 1 / 2 if self.is_gaussian else 1.0

    @abc.abstractmethod
    def plain_prior(self, settings: Settings) -> Any:
        """For real values in square cells."""

    def plain_terms(self, settings: Settings, like: Array) -> tuple[Term, ...]:
        return prepared(in_closed_form(self.plain_prior(settings), settings.alpha, like), like)._terms(like)

    def prior(self, settings: Settings) -> LogDensity:
        plain = self.plain_prior(settings)
        return plain if self.space.is_plain else InSpace(plain, self.space, self._power)

    def terms(self, settings: Settings, like: Array) -> tuple[Term, ...]:
        """For the solvers."""
        return adapted(self.plain_terms(settings, self.space.part(like)), self.space, self._power)

    def guide(self, settings: Settings, problem: Problem) -> tuple[Term, ...]:
        """The prior from whose mode its own is sought, if total variation does not serve."""
        return ()

    def route(self, settings: Settings, like: Array) -> Route:
        return Route(self.terms(settings, like), functools.partial(self.guide, settings), self.tolerance)

    def curve(self, alpha: Any) -> Curve:
        return stable_curve(alpha, self.ndim)

    def knee(self, settings: Settings) -> float:
        return settings.scale * self.curve(settings.alpha).knee

    def slope(self, settings: Settings, contrast: float) -> float:
        """The steepest at an edge or beyond, which is the weight of the total variation that it is like."""
        (log_lengths, log_slopes, _), length = (
            self.curve(settings.alpha),
            max(_EDGE * contrast, self.knee(settings)),
        )
        at_unit_scale = np.exp(np.interp(np.log(length / settings.scale), log_lengths, log_slopes))
        return float(settings.weight / settings.scale * at_unit_scale + (settings.tv_weight or 0))

    def at_knee(self, given: Settings, knee: float, contrast: float, variance: float = 1.0) -> Settings:
        """With the usual slope for noise of this variance, as far as `given` leaves that open."""
        own = self.defaults.with_given(given)
        own = own._replace(scale=own.scale or knee / self.curve(own.alpha).knee)
        slope = self.slope(own._replace(weight=1.0, tv_weight=None), contrast)
        return own._replace(weight=own.weight or variance * USUAL_SLOPE[self.ndim] / contrast / slope)

    def first(self, given: Settings, problem: Problem, u: Array, variance: float) -> Settings:
        """Where the search begins. `u` is a rough estimate, and `variance` the noise's over the problem's."""
        contrast = float(problem.contrast)
        return self.at_knee(given, (_SIGNAL_KNEE if self.ndim == 1 else KNEE) * contrast, contrast, variance)

    def is_plausible(self, problem: Problem, edges: Outlook) -> bool:
        """Whether it is worth a compilation, by what the prior for `edges` has shown."""
        return True

    def refines(self, other: "Family") -> bool:
        """If so, it is tried only where the other does well, and begins `after` its settings."""
        return False

    def after(self, settings: Settings, problem: Problem) -> tuple[Settings, Sequence[Move]]:
        """With the moves that are left to make."""
        return settings, self.moves

    def for_draws(self, settings: Settings, mode: Array) -> tuple["Family", Settings]:
        """The family whose posterior gives the error bars."""
        return self, settings

    def wanted(self, given: Settings) -> list[str]:
        return [name for name in ("scale", "weight") if getattr(given, name) is None]
