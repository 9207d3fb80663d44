"""The parameters that are sampled along with the unknown, and their priors."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike, DTypeLike

from ..base import _arguments
from ..distributions import _radial
from ..model._difference import DifferencePrior
from ..model._likelihood import GaussianLikelihood
from ..model._matern import MaternPrior
from ..model._posterior import LogDensity
from ._priors import is_plain

T = TypeVar("T")

NAMES = ("alpha", "scale", "length", "noise_std")
Infer = str | Iterable[str] | Mapping[str, tuple[ArrayLike, ArrayLike] | None]

_ALPHAS = (0.3, 2.0)
# How far the default range reaches from the given value.
_FACTORS = {"scale": 1e3, "length": 1e1, "noise_std": 1e2}
_PRIORS = {
    "alpha": (DifferencePrior, MaternPrior),
    "scale": (DifferencePrior, MaternPrior),
    "length": (MaternPrior,),
}
_FARTHEST_START = 3.0  # in the coordinate, so that a value at the end of its range starts just inside


def _owner(posterior: object, name: str) -> Any:
    return getattr(posterior, "likelihood" if name == "noise_std" else "prior", None)


def _given(posterior: object, name: str, like: Array) -> Array:
    owner = _owner(posterior, name)
    kinds = _PRIORS.get(name, (GaussianLikelihood,))
    if not any(is_plain(owner, kind) if name in _PRIORS else type(owner) is kind for kind in kinds):
        needed = " or a ".join(kind.__name__ for kind in kinds)
        raise ValueError(f"to infer {name}, the posterior needs a {needed}, got {type(owner).__name__}")
    if isinstance(owner, DifferencePrior):
        has_two_ends = owner.stencil != "backward" and owner.boundary_scale is not None
        weight = _arguments.concrete(owner.weight)
        if np.ndim(like) != 1 or has_two_ends or (weight is not None and weight != 1) or owner.density:
            raise ValueError(
                f"to infer {name}, the prior must be normalised: in 1-D, with weight 1, the backward "
                "stencil and the default density. A MaternPrior is so on any array"
            )
    _arguments.require_number(f"an inferred {name}", getattr(owner, name))
    return getattr(owner, name)


def _checked_range(name: str, ends: Any, given: Array) -> tuple[ArrayLike, ArrayLike]:
    if ends is None:
        return _ALPHAS if name == "alpha" else (given / _FACTORS[name], given * _FACTORS[name])
    if np.shape(ends) != (2,):
        raise ValueError(f"the range of {name} must be a pair (lower, upper) or None, got {ends!r:.60}")
    label = f"each end of the range of {name}"
    ends = _arguments.real(label, ends)
    if name == "alpha":
        _radial.require_alpha(ends, label)
    _arguments.require_positive(label, ends)
    _arguments.require(
        f"upper - lower in the range of {name}", ends[1] - ends[0], lambda gap: gap > 0, "positive"
    )
    return ends[0], ends[1]


class Inferred(eqx.Module):
    """alpha is uniform on its range, and the others are so in the logarithm.

    Each has a coordinate on the whole line. That of alpha goes with 1 / alpha, against which the likely
    logarithms of the scale lie on a straight line.
    """

    names: tuple[str, ...] = eqx.field(static=True)
    ends: Array
    given: Array

    def __init__(self, infer: Infer, posterior: LogDensity, like: Any, dtype: DTypeLike) -> None:
        listed = [infer] if isinstance(infer, str) or not isinstance(infer, Iterable) else infer
        ranges = infer if isinstance(infer, Mapping) else dict.fromkeys(listed)
        for name in ranges:
            _arguments.require_choice("each name in infer", name, NAMES)
        self.names = tuple(name for name in NAMES if name in ranges)
        given = {name: _given(posterior, name, like).astype(dtype) for name in self.names}
        ends = [_checked_range(name, ranges[name], given[name]) for name in self.names]
        self.given = jnp.array(list(given.values()), dtype)
        self.ends = jnp.array(ends, dtype).reshape(-1, 2)

    def _evenly(self, values: Array) -> Array:
        return jnp.where(self._is_alpha(), -1 / values, jnp.log(values))

    def _is_alpha(self) -> np.ndarray:
        return np.array([name == "alpha" for name in self.names], bool)

    def values(self, coordinates: Array) -> dict[str, Array]:
        lower, upper = self._evenly(self.ends.T)
        even = lower + (upper - lower) * jax.nn.sigmoid(coordinates)
        alpha = jnp.minimum(-1 / jnp.where(self._is_alpha(), even, -1), self.ends[:, 1])
        return dict(zip(self.names, jnp.where(self._is_alpha(), alpha, jnp.exp(even)), strict=True))

    def log_prior(self, coordinates: Array) -> Array:
        """Up to a constant."""
        alpha = self.values(coordinates).get("alpha", 1.0)
        return jax.scipy.stats.logistic.logpdf(coordinates).sum() + 2 * jnp.log(alpha)

    def coordinates(self, values: Array) -> Array:
        """Of values in the order of `names`. They are infinite outside the ranges."""
        lower, upper = self._evenly(self.ends.T)
        return jax.scipy.special.logit(jnp.clip((self._evenly(values) - lower) / (upper - lower), 0, 1))

    def start(self, key: Array) -> Array:
        """Scattered around the given values."""
        centre = jnp.clip(self.coordinates(self.given), -_FARTHEST_START, _FARTHEST_START)
        return centre + jax.random.uniform(key, centre.shape, centre.dtype, -0.5, 0.5)

    def noise_factor(self, coordinates: Array) -> Array:
        """What multiplies the precision of the noise that the likelihood was given."""
        if "noise_std" not in self.names:
            return jnp.ones((), coordinates.dtype)
        return (self.given[-1] / self.values(coordinates)["noise_std"]) ** 2

    def replaced_in(self, posterior: T, coordinates: Array) -> T:
        def places(posterior: T) -> list[Array]:
            return [getattr(_owner(posterior, name), name) for name in self.names]

        return (
            eqx.tree_at(places, posterior, list(self.values(coordinates).values()))
            if self.names
            else posterior
        )
