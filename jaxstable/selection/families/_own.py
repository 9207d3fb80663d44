"""A user's prior, with its scales and its weights multiplied."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import DTypeLike

from ...base._preparation import prepared
from ...model._posterior import LogDensity
from ...model._term import Prior, Rescaled, Term
from ...solvers.start._problem import sizes
from ...spaces._space import Space
from ._family import Curve, Family, Settings


class Own(Family):
    """Its first term gives the curve."""

    defaults, has_origin = Settings(), True

    def __init__(self, prior: LogDensity, space: Space, dtype: DTypeLike) -> None:
        super().__init__(space)
        self.own, self.label, self._like = prior, type(prior).__name__, (space.shape, dtype)
        self.has_terms = isinstance(prior, Prior)

    def plain_prior(self, settings: Settings) -> Rescaled:
        return Rescaled(self.own, jnp.asarray(settings.scale, float), jnp.asarray(settings.weight, float))

    def plain_terms(self, settings: Settings, like: Array) -> tuple[Term, ...]:
        return prepared(self.plain_prior(settings), like)._terms(like)

    @functools.cached_property
    def _curve(self) -> Curve:
        assert isinstance(self.own, Prior)
        like = jnp.zeros(*self._like)
        term, dtype = self.own._terms(like)[0], like.dtype
        width = float(jnp.exp(jnp.log(term.scale).mean()))
        gain = float(sizes(term, jnp.ones((), dtype), like).contrast)
        lengths = width * np.exp(np.linspace(-14, 14, 281))
        precisions = jax.lax.map(lambda x: term._precision(x**2).mean(), lengths.astype(dtype))
        slopes = lengths * np.asarray(precisions)
        if not (np.isfinite(slopes).all() and (slopes >= 0).all() and slopes.any() and gain > 0):
            raise ValueError(
                "the prior's potential must be finite and fall with the length, and its operator not be zero"
            )
        has_peak = max(slopes[0], slopes[-1]) < slopes.max() / 2
        knee = lengths[slopes.argmax()] if has_peak else width
        return Curve(
            np.log(lengths / gain), np.log(gain * np.maximum(slopes, 1e-12 * slopes.max())), knee / gain
        )

    def curve(self, alpha: Any) -> Curve:
        return self._curve
