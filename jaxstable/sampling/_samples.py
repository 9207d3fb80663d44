"""What `sample_posterior` returns."""

import functools
from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .. import _arguments

MOST_RHAT, LEAST_ESS, MOST_DIVERGENT = 1.05, 100, 0.01


class ParameterSamples(eqx.Module):
    """The `draws` of one inferred parameter, of shape (chains, draws), and their summaries."""

    draws: Array
    mean: Array
    std: Array
    rhat: Array
    ess: Array


def _named(tree: Any) -> dict[str, np.ndarray]:
    leaves = jax.tree.leaves_with_path(tree)
    return {
        jax.tree_util.keystr(path, simple=True, separator=".") or "u": np.asarray(leaf)
        for path, leaf in leaves
    }


class PosteriorSamples(eqx.Module):
    """Draws from a posterior, and what they say.

    Attributes:
        draws: of shape (chains, draws, *shape), or None if only summaries were kept.
        mean: like the unknown, as are the next three.
        std: the standard deviation.
        rhat: split R-hat, which nears 1 as the chains come to agree.
        ess: the effective sample size, of all chains together.
        parameters: a `ParameterSamples` for each name in `infer`.
        divergences: how many of NUTS's draws diverged.
        converged: whether R-hat is at most 1.05 and the effective size at least 100 everywhere, and
            at most 1% of the draws diverged.
        sampler: "gibbs" or "nuts".
    """

    draws: Any
    mean: Any
    std: Any
    rhat: Any
    ess: Any
    parameters: dict[str, ParameterSamples]
    divergences: Array
    converged: Array
    sampler: str = eqx.field(static=True)
    _thinned: Any = eqx.field(repr=False)
    _diverging: Array = eqx.field(repr=False)

    def _kept(self) -> Any:
        return self._thinned if self.draws is None else self.draws

    def interval(self, level: ArrayLike = 0.9) -> tuple[Any, Any]:
        """The lower and upper ends of the central credible interval at each node."""
        level = checked_level(level)

        def ends(draws: Array) -> Array:
            shares = jnp.asarray([1 - level, 1 + level], draws.dtype) / 2
            return jnp.quantile(draws, shares, axis=(0, 1))

        both = jax.tree.map(ends, self._kept())
        return jax.tree.map(lambda pair: pair[0], both), jax.tree.map(lambda pair: pair[1], both)

    def edge_probability(self, threshold: ArrayLike | None = None) -> Array:
        """At each node, the probability that its backward differences are longer than `threshold`.

        The default is a tenth of the mean's range. Of a dict of unknowns it takes "u".
        """
        draws, mean = self._kept(), self.mean
        if isinstance(mean, Mapping) and "u" in mean:
            draws, mean = draws["u"], mean["u"]
        if not isinstance(mean, Array) or not mean.ndim:
            raise ValueError("edges need an array as the unknown, or a dict with one under 'u'")
        return share_of_edges(draws, mean, threshold, tuple(range(mean.ndim)))

    def to_arviz(self) -> Any:
        """The draws, the inferred parameters and the divergences, as ArviZ's object. It needs that extra."""
        if self.draws is None:
            raise ValueError("to_arviz needs the draws: sample with keep_draws=True")
        try:
            import arviz
        except ImportError as error:
            raise ImportError("to_arviz needs ArviZ: pip install 'jaxstable[arviz]'") from error
        named = _named(self.draws) | {name: np.asarray(each.draws) for name, each in self.parameters.items()}
        stats = {"diverging": np.asarray(self._diverging)}
        groups: dict[str, Any] = {"posterior": named, "sample_stats": stats}
        return arviz.from_dict(**groups) if arviz.__version__.startswith("0.") else arviz.from_dict(groups)


def checked_level(level: Any) -> Any:
    level = _arguments.real("level", level)
    _arguments.require_fits("level", level, "one number", ())
    _arguments.require("level", level, lambda p: (p > 0) & (p < 1), "between 0 and 1")
    return level


def share_of_edges(draws: Any, mean: Any, threshold: Any, axes: tuple[int, ...]) -> Array:
    """`draws` has two axes more than `mean`, along whose `axes` the differences are taken."""
    if threshold is None:
        threshold = jnp.ptp(mean) / 10
    else:
        threshold = _arguments.positive_array("threshold", threshold).astype(mean.dtype)
        _arguments.require_fits("threshold", threshold, "the unknown", mean.shape)
    return _share_longer(draws, threshold, axes)


@functools.partial(jax.jit, static_argnames="axes")
def _share_longer(draws: Array, threshold: Array, axes: tuple[int, ...]) -> Array:
    steps = (
        jnp.diff(draws, axis=axis, prepend=jax.lax.slice_in_dim(draws, 0, 1, axis=axis))
        for axis in np.add(axes, 2).tolist()
    )
    length = functools.reduce(jnp.hypot, map(jnp.abs, steps))
    return jnp.where(jnp.isnan(length), length, (length > threshold).astype(draws.dtype)).mean(axis=(0, 1))
