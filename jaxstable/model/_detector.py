"""The likelihood of a real detector: noise that grows with the signal, saturation, and outliers."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from ..base import _arguments
from ..base._preparation import replaced
from ..distributions import _radial
from ._likelihood import Likelihood
from ._potential import StablePotential

_EXCESS = math.sqrt(2 / math.pi)  # standard deviations
_LETTING_GO = 4.0


class DetectorLikelihood(Likelihood):
    """A reading with the mean m has the variance `dark_variance` + `gain` * max(m - `offset`, 0).

    This is the quasi-likelihood of Wedderburn (1974). Above the offset it is that of shifted Poisson counts,
    and below it is Gaussian, so that every prediction is possible. A reading at or beyond either end of
    `saturation` only bounds its mean. With `tails`, the deviance has that potential, at the scale whose
    core is the same Gaussian. It is not normalised.
    """

    forward: Callable[[Any], Array]
    data: Array
    dark_variance: Array
    gain: Array | None
    offset: Array | None
    saturation: tuple[Array, Array]
    tails: StablePotential | None
    typical_variance: Array

    def _tails(self, like: Array) -> StablePotential:
        return jax.tree.map(lambda part: part.astype(like.dtype), self.tails)

    def _by_reading(self, function: Callable[..., Array], prediction: Array, *parameters: Array) -> Array:
        """Each reading stands for the value that `_counted` gives it."""

        def on_counted(mean: Array, data: Array, *rest: Array) -> Array:
            return function(mean, self._counted(data), *rest)

        return super()._by_reading(on_counted, prediction, *parameters)

    def _counted(self, data: Array) -> Array:
        """A clipped reading lay beyond its limit, on average by this much if its mean is at the limit.

        None counts as less than where the variance would vanish, or else the deviance is not convex.
        """
        lower, upper = (end.astype(data.dtype) for end in self.saturation)
        dark = self.dark_variance.astype(data.dtype)
        beyond = jnp.where(data >= upper, _EXCESS, jnp.where(data <= lower, -_EXCESS, 0.0))
        data += beyond * jnp.sqrt(self._variance(data, jnp.where(jnp.isnan(dark), 1, dark)))
        if self.gain is None or self.offset is None:
            return data
        return jnp.maximum(data, (self.offset - self.dark_variance / self.gain).astype(data.dtype))

    def _variance(self, mean: Array, dark: Array) -> Array:
        if self.gain is None or self.offset is None:
            return dark
        return dark + self.gain.astype(mean.dtype) * jnp.maximum(mean - self.offset.astype(mean.dtype), 0)

    def _is_met(self, mean: Array, data: Array) -> Array:
        """Where a saturated reading agrees with the mean."""
        lower, upper = (end.astype(data.dtype) for end in self.saturation)
        return ((data >= upper) & (mean > data)) | ((data <= lower) & (mean < data))

    def _deviance(self, mean: Array, data: Array, dark: Array) -> Array:
        """Twice the integral of (data - m) / variance(m), from the mean to the data."""
        mean = jnp.where(self._is_met(mean, data), data, mean)
        if self.gain is None or self.offset is None:
            return (data - mean) ** 2 / dark
        gain, offset = self.gain.astype(mean.dtype), self.offset.astype(mean.dtype)
        # Not `minimum`, whose derivative is halved at a tie, as at a lower bound of zero counts.
        is_dark = mean < offset
        below = (data - jnp.where(is_dark, mean, offset)) ** 2 - jnp.maximum(data - offset, 0) ** 2
        lit = jnp.where(is_dark, 0, mean - offset)
        rise = gain * (jnp.maximum(data - offset, 0) - lit)
        at_mean, at_data = dark + gain * lit, self._variance(data, dark)
        ratio = rise / at_mean
        log_ratio = jnp.where(ratio > -0.5, jnp.log1p(jnp.maximum(ratio, -0.5)), jnp.log(at_data / at_mean))
        return below / dark + 2 * ((dark + gain * (data - offset)) * log_ratio - rise) / gain**2

    def log_prob(self, u: Any) -> Array:
        def log_density(mean: Array, data: Array, dark: Array) -> Array:
            deviance = self._deviance(mean, data, dark)
            return -deviance / 2 if self.tails is None else self._tails(mean).log_prob(2 * jnp.abs(deviance))

        return self._total(log_density, u, self.dark_variance)

    def _trust(self, mean: Array, data: Array, dark: Array) -> Any:
        """The share of its precision that a reading keeps, if it may be an outlier."""
        if self.tails is None:
            return 1
        return 2 * self._tails(mean).precision(2 * jnp.abs(self._deviance(mean, data, dark)))

    def _residual(self, prediction: Array) -> Array:
        return self._by_reading(
            lambda mean, data: jnp.where(self._is_met(mean, data), 0, data - mean), prediction
        )

    def _precision(self, prediction: Array) -> Array:
        def precision(mean: Array, data: Array, dark: Array) -> Array:
            # A bound that is met lets go gradually, which damps reweighting near it.
            slack = jnp.where(self._is_met(mean, data), mean - data, 0)
            return self._trust(mean, data, dark) / (self._variance(mean, dark) + _LETTING_GO * slack**2)

        return self._by_reading(precision, prediction, self.dark_variance)

    def _typical_variance(self) -> Array:
        return self.typical_variance

    def _is_quadratic(self) -> bool:
        return self.gain is None and self.tails is None

    def _proximal(self, wanted: Array, penalty: Array, last: Array) -> Array:
        def move(wanted: Array, data: Array, dark: Array) -> Array:
            pull = self._trust(last, data, dark) / penalty
            found = pull * (data - wanted) / (dark + pull)
            if self.gain is not None and self.offset is not None:  # exactly: near zero no Gaussian stands in
                gain, offset = self.gain.astype(data.dtype), self.offset.astype(data.dtype)
                linear, constant = dark + gain * (wanted - offset) + pull, pull * (data - wanted)
                root = jnp.sqrt(jnp.maximum(linear**2 + 4 * gain * constant, 0))
                lit = jnp.where(
                    linear > 0, 2 * constant / (root + jnp.abs(linear)), (root - linear) / (2 * gain)
                )
                found = jnp.where(wanted + found > offset, lit, found)
            return jnp.where(self._is_met(wanted, data), 0, found)

        return wanted + self._by_reading(move, wanted, self.dark_variance)

    def _prepared(self, u: Any) -> "DetectorLikelihood":
        ready = self._with_prepared_forward(u)
        if self.tails is None:
            return ready
        table = _radial.cell_table(self.tails.alpha, 1, _arguments.float_dtype(u), if_traced=True)
        return replaced(ready, tails=replaced(self.tails, table=table))
