"""How far the unknown may be from its estimate."""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax.typing import ArrayLike
from scipy import special

from .._warnings import ConvergenceWarning
from ..sampling._samples import MOST_RHAT, checked_level, share_of_edges
from ._drawing import Drawn
from ._family import Floats

_MOST_NODES = {1: 1 << 17, 2: 1 << 21, 3: 1 << 21}  # by the number of axes
_LEAST_MIXED, _MOST_MIXED_RHAT = 0.9, 1.1
_SAMPLERS = {
    "gibbs": "Gibbs sampling, with alpha and the scale inferred",
    "hamiltonian": "Hamiltonian Monte Carlo",
    "nuts": "the No-U-Turn sampler",
    None: "no draws, since the data are constant",
}


def _band(draws: Floats, level: float, limits: tuple[Any, Any]) -> tuple[Floats, Floats]:
    """Beyond the most extreme draws, each side goes on as a Gaussian would."""
    tail, last = (1 - level) / 2, 1 / (len(draws) + 1)
    lower, middle, upper = np.quantile(draws, [tail, 0.5, 1 - tail], axis=0, method="weibull")
    if tail < last:
        stretch = special.ndtri(tail) / special.ndtri(last)
        lower, upper = (np.clip(middle + stretch * (end - middle), *limits) for end in (lower, upper))
    return lower.astype(draws.dtype), upper.astype(draws.dtype)


class Uncertainty(eqx.Module):
    """What the posterior says of the unknown. The arrays are NumPy's, in the unknown's shape and units.

    Attributes:
        mean, std: at each node.
        lower, upper: the ends of the central 90% band.
        mixed: the share of the nodes at which the chains agree.
        draws: along a first axis. Apply any function to each, to get the uncertainty of its result.
        rhat: split R-hat, which is near 1 where the chains agree.
        exact: whether the chains have the posterior itself as their limit, and else they approximate it.
        method: how the draws were made and what is approximate, in words.
        prior: the one that was drawn from, or one for each channel. None if its settings were drawn too.
    """

    mean: np.ndarray
    std: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    mixed: float
    draws: np.ndarray = eqx.field(repr=False)
    rhat: np.ndarray
    exact: bool
    method: str = eqx.field(static=True)
    prior: Any
    _limits: tuple[Any, Any] = eqx.field(repr=False)
    _channel_axis: int | None = eqx.field(static=True, repr=False)

    def interval(self, level: ArrayLike = 0.9) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper ends of the central credible interval at each node."""
        return _band(self.draws, float(checked_level(level)), self._limits)

    def edge_probability(self, threshold: ArrayLike | None = None) -> np.ndarray:
        """At each node, the probability that its backward differences are longer than `threshold`.

        The default is a tenth of the mean's range.
        """
        axes = [k for k in range(self.mean.ndim) if self._channel_axis not in (k, k - self.mean.ndim)]
        with jax.enable_x64(True):
            return np.asarray(share_of_edges(self.draws[None], self.mean, threshold, tuple(axes)))


def require_size(shape: tuple[int, ...]) -> None:
    if shape and math.prod(shape) > (most := _MOST_NODES[len(shape)]):
        raise ValueError(
            f"uncertainty takes at most {most:,} values in a channel, got {math.prod(shape):,}. Crop the data"
        )


def gathered(
    channels: Sequence[Drawn | Floats],
    shaped: Callable[[Floats], Floats],
    limits: tuple[Any, Any],
    channel_axis: int | None = None,
) -> Uncertainty:
    """A channel that is constant gives its values. `shaped` takes all channels to the user's array."""
    sampled = [each for each in channels if isinstance(each, Drawn)]
    summaries = [
        each.tally.summary() if isinstance(each, Drawn) else (each, 0 * each, 1 + 0 * each)
        for each in channels
    ]
    mean, std, rhat = (shaped(np.array(part)) for part in zip(*summaries, strict=True))
    kept = [each.tally.kept if isinstance(each, Drawn) else None for each in channels]
    draws = np.empty((min((len(each) for each in kept if each), default=2), *mean.shape), mean.dtype)
    for k in range(len(draws)):
        draws[k] = shaped(
            np.array([own[k] if own else each for own, each in zip(kept, channels, strict=True)])
        )
    name = sampled[0].sampler if sampled else None
    caveats = list(dict.fromkeys(caveat for each in sampled for caveat in each.caveats))
    method = _SAMPLERS[name] + (f". It is approximate, since {', and '.join(caveats)}" if caveats else "")
    mixed = float(np.mean(rhat <= MOST_RHAT))
    if not np.isfinite(mean).all():
        message = "the draws are not finite, so there is no uncertainty. Check the model and the prior"
        warnings.warn(message, ConvergenceWarning, 3)
    elif name != "hamiltonian" and (share := np.mean(rhat <= _MOST_MIXED_RHAT)) < _LEAST_MIXED:
        message = f"the chains mixed at only {share:.0%} of the values, so the uncertainty is rough"
        warnings.warn(message, ConvergenceWarning, 3)
    priors = tuple(each.prior if isinstance(each, Drawn) else None for each in channels)
    prior, band = priors[0] if channel_axis is None else priors, _band(draws, 0.9, limits)
    return Uncertainty(mean, std, *band, mixed, draws, rhat, not caveats, method, prior, limits, channel_axis)
