"""How far the unknown may be from its estimate."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax.typing import ArrayLike
from scipy import special

from ..base._preparation import replaced
from ..base._types import Floats
from ..base._warnings import ConvergenceWarning, warn
from ..sampling._samples import MOST_RHAT, checked_level, share_of_edges
from ._drawing import Drawn
from ._tally import Tally

_MOST_NODES = {1: 1 << 17, 2: 1 << 21, 3: 1 << 21}  # by the number of axes
_LEAST_MIXED, _MOST_MIXED_RHAT = 0.9, 1.1
_BY_NAME = ("mean", "std", "lower", "upper", "draws", "rhat")
_SAMPLERS = {
    "gaussian": "independent draws from Gaussian posteriors",
    "gibbs": "Gibbs sampling, with alpha and the scale inferred",
    "hamiltonian": "Hamiltonian Monte Carlo",
    "mixture": "a mixture of the priors that nearly tie, with Gibbs sampling of their steps and the like",
    "nuts": "the No-U-Turn sampler",
    None: "no draws, since the data are constant",
}


def _band(draws: Floats, level: float, limits: tuple[Any, Any]) -> tuple[Floats, Floats]:
    """Beyond the most extreme draws, each side goes on as a Gaussian would."""
    if np.iscomplexobj(draws):
        real, imaginary = (np.array(_band(part, level, limits)) for part in (draws.real, draws.imag))
        return tuple(real + 1j * imaginary)
    tail, last = (1 - level) / 2, 1 / (len(draws) + 1)
    lower, middle, upper = np.quantile(draws, [tail, 0.5, 1 - tail], axis=0, method="weibull")
    if tail < last:
        stretch = special.ndtri(tail) / special.ndtri(last)
        lower, upper = (np.clip(middle + stretch * (end - middle), *limits) for end in (lower, upper))
    return lower.astype(draws.dtype), upper.astype(draws.dtype)


class Uncertainty(eqx.Module):
    """Error bars from posterior draws: the `uncertainty` of a result of `reconstruct` or `deconvolve`.

    Ask for it with `uncertainty=True`. The arrays are NumPy's, in the unknown's shape and units.

    For a dict of unknowns they are dicts, and `uncertainty[name]` is the `Uncertainty` of one entry. For a
    complex unknown, `std` is the root mean square of the distance from the mean, and each of the two parts
    has its own interval.

    Attributes:
        mean: The posterior mean at each node. The result's `value` is a mode, and so differs.
        std: The posterior standard deviation at each node.
        lower: The lower end of the central 90% credible interval.
        upper: Its upper end.
        mixed: The share of the nodes at which the chains agree, with an R-hat of at most 1.05.
        draws: The draws that were kept, along a first axis. Apply any function to each, to get the
            uncertainty of its result.
        rhat: Split R-hat at each node, which is near 1 where the chains agree.
        exact: Whether the chains have the posterior itself as their limit. If not, they approximate it.
        method: How the draws were made and what is approximate, in words.
        prior: The prior of the draws, or a tuple with one for each channel. None if its settings were drawn
            too.

    Example:
        >>> truth, psf = np.repeat([0.0, 1.0], 15), js.psf.gaussian(1.0, ndim=1)
        >>> data = js.Convolution(psf)(truth) + 0.02 * np.random.default_rng(0).normal(size=30)
        >>> settings = dict(alpha=1.0, scale=0.01, weight=1.0, order=1, noise_std=0.02)  # to skip the search
        >>> spread = js.deconvolve(data, psf, uncertainty=True, **settings).uncertainty
        >>> lower, upper = spread.interval(0.95)
        >>> print(np.mean((lower < truth) & (truth < upper)) > 0.8)
        True
        >>> print("an edge at", np.flatnonzero(spread.edge_probability(0.5) > 0.5))
        an edge at [15]
    """

    mean: Any
    std: Any
    lower: Any
    upper: Any
    mixed: float
    draws: Any = eqx.field(repr=False)
    rhat: Any
    exact: bool
    method: str = eqx.field(static=True)
    prior: Any
    _limits: Any = eqx.field(repr=False)
    _channel_axis: int | None = eqx.field(static=True, repr=False)

    def interval(self, level: ArrayLike = 0.9) -> tuple[Any, Any]:
        """The central credible interval at each node, from the quantiles of the draws.

        A high `level` may reach beyond the most extreme draws. Each side then goes on as a Gaussian's
        would.

        Args:
            level: The posterior probability within the interval, strictly between 0 and 1.

        Returns:
            `(lower, upper)`, each like `mean`.

        Raises:
            ValueError: If `level` is not one number in that range.
        """
        if not isinstance(self.draws, dict):
            return _band(self.draws, float(checked_level(level)), self._limits)
        bands = {name: self[name].interval(level) for name in self.draws}
        return {name: each[0] for name, each in bands.items()}, {
            name: each[1] for name, each in bands.items()
        }

    def __getitem__(self, name: str) -> "Uncertainty":
        if not isinstance(self.draws, dict) or name not in self.draws:
            raise KeyError(f"{name!r} is not in the dict of unknowns")
        own = {field: getattr(self, field)[name] for field in (*_BY_NAME, "_limits")}
        return replaced(self, **own, prior=self.prior and self.prior[name])

    def edge_probability(self, threshold: ArrayLike | None = None) -> np.ndarray:
        """The posterior probability of an edge at each node.

        It is the share of the draws in which the node's vector of backward differences is longer than
        `threshold`. Each channel has its own edges.

        Args:
            threshold: The least height of an edge, in the unknown's units: a number, or an array that
                broadcasts to the unknown. The default is a tenth of the range of `mean`.

        Returns:
            An array of probabilities, in the unknown's shape.

        Raises:
            ValueError: If `threshold` is not positive, or does not fit the unknown. If that is complex or a
                dict.
        """
        if isinstance(self.draws, dict) or np.iscomplexobj(self.draws):
            raise ValueError(
                "edge_probability is for one real field. Of a dict, take uncertainty[name] first"
            )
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
        warn(message, ConvergenceWarning)
    elif name in ("gibbs", "nuts") and (share := np.mean(rhat <= _MOST_MIXED_RHAT)) < _LEAST_MIXED:
        message = f"the chains mixed at only {share:.0%} of the values, so the uncertainty is rough"
        warn(message, ConvergenceWarning)
    priors = tuple(each.prior if isinstance(each, Drawn) else None for each in channels)
    prior, band = priors[0] if channel_axis is None else priors, _band(draws, 0.9, limits)
    return Uncertainty(mean, std, *band, mixed, draws, rhat, not caveats, method, prior, limits, channel_axis)


def as_complex(parts: Uncertainty) -> Uncertainty:
    """From that of the real and the imaginary part, along a first axis."""
    ends = {name: getattr(parts, name) for name in ("mean", "lower", "upper")}
    ends["draws"] = parts.draws.swapaxes(0, 1)
    joined = {name: real + 1j * imaginary for name, (real, imaginary) in ends.items()}
    return replaced(parts, **joined, std=np.hypot(*parts.std), rhat=parts.rhat.max(axis=0))


def with_draws(like: Uncertainty, draws: Floats) -> Uncertainty:
    draws = draws if np.iscomplexobj(draws) else draws.clip(*like._limits).astype(draws.dtype)
    lower, upper = _band(draws, 0.9, like._limits)
    summary = {"mean": draws.mean(axis=0), "std": draws.std(axis=0, ddof=1), "lower": lower, "upper": upper}
    return replaced(
        like, **{name: np.asarray(each) for name, each in summary.items()}, draws=draws, exact=False
    )


def of_draws(like: Uncertainty, draws: Floats, limits: tuple[Any, Any]) -> Uncertainty:
    """Of a parameter, whose draws go with those of a field. R-hat compares their two halves."""
    (tally := Tally(draws[0], 1)).add(draws[: len(draws) // 2 * 2])
    return with_draws(replaced(like, _limits=limits, prior=None, rhat=np.asarray(tally.summary()[2])), draws)


def by_name(entries: dict[str, Uncertainty]) -> Uncertainty:
    count = min(len(each.draws) for each in entries.values())
    entries = {name: replaced(each, draws=each.draws[:count]) for name, each in entries.items()}
    own = {
        field: {name: getattr(each, field) for name, each in entries.items()}
        for field in (*_BY_NAME, "_limits", "prior")
    }
    methods = dict.fromkeys(each.method for each in entries.values())
    method = "; ".join(methods) + ". The entries depend on each other as in the Gaussian model at the mode"
    mixed = min(each.mixed for each in entries.values())
    return Uncertainty(**own, mixed=mixed, exact=False, method=method, _channel_axis=None)
