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

from ..base import _arguments
from ..base._compilation import jit

MOST_RHAT, LEAST_ESS, MOST_DIVERGENT = 1.05, 100, 0.01


class ParameterSamples(eqx.Module):
    """The draws of one inferred parameter: an entry of `PosteriorSamples.parameters`, which has an example.

    Attributes:
        draws: The draws, of shape `(chains, draws)`.
        mean: The posterior mean.
        std: The posterior standard deviation.
        rhat: Split R-hat, which nears 1 as the chains come to agree.
        ess: The effective sample size, of all chains together.
    """

    draws: Array
    mean: Array
    std: Array
    rhat: Array
    ess: Array


def _named(tree: object) -> dict[str, np.ndarray]:
    leaves = jax.tree.leaves_with_path(tree)
    return {
        jax.tree_util.keystr(path, simple=True, separator=".") or "u": np.asarray(leaf)
        for path, leaf in leaves
    }


class PosteriorSamples(eqx.Module):
    """The result of `sample_posterior`: draws from a posterior, with their summaries.

    `mean`, `std`, `rhat` and `ess` have the unknown's shape. If the unknown is a pytree, so are they and
    `draws`.

    Attributes:
        draws: The draws, of shape `(chains, draws, *shape)`. None with `keep_draws=False`.
        mean: The posterior mean.
        std: The posterior standard deviation.
        rhat: Split R-hat, which nears 1 as the chains come to agree.
        ess: The effective sample size, of all chains together.
        parameters: A dict with an entry for each name in `infer`. Each has its own `draws`, `mean`, `std`,
            `rhat` and `ess`.
        divergences: The number of NUTS's draws that diverged.
        converged: Whether R-hat is at most 1.05 and the effective size at least 100 everywhere, and at most
            1% of the draws diverged.
        sampler: "gibbs", "nuts" or "hamiltonian".

    Example:
        Six blurred, noisy readings of a step, whose prior's scale is inferred too:

        >>> data = np.array([0.1, -0.1, 0.1, 0.9, 1.1, 0.9])
        >>> likelihood = js.GaussianLikelihood(js.Convolution([0.1, 0.8, 0.1]), data, noise_std=0.1)
        >>> posterior = js.Posterior(likelihood, js.DifferencePrior(alpha=1.0, scale=0.05))
        >>> samples = js.sample_posterior(jax.random.key(0), posterior, data, infer="scale", progress=False)
        >>> lower, upper = samples.interval(0.9)
        >>> print(lower[0] < 0 < upper[0], samples.edge_probability(0.6).round())
        True [0. 0. 0. 1. 0. 0.]
        >>> samples.parameters["scale"].draws.shape
        (4, 1000)
        >>> sorted(samples.to_arviz().posterior.data_vars)
        ['scale', 'u']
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
        """The central credible interval at each node, from the quantiles of the draws.

        Args:
            level: The posterior probability within the interval, strictly between 0 and 1.

        Returns:
            `(lower, upper)`, each like `mean`.

        Raises:
            ValueError: If `level` is not one number in that range.
        """
        level = checked_level(level)

        def ends(draws: Array) -> Array:
            shares = jnp.asarray([1 - level, 1 + level], draws.dtype) / 2
            return jnp.quantile(draws, shares, axis=(0, 1))

        both = jax.tree.map(ends, self._kept())
        return jax.tree.map(lambda pair: pair[0], both), jax.tree.map(lambda pair: pair[1], both)

    def edge_probability(self, threshold: ArrayLike | None = None) -> Array:
        """The posterior probability of an edge at each node.

        It is the share of the draws in which the node's vector of backward differences is longer than
        `threshold`. Of a dict of unknowns it takes the entry "u".

        Args:
            threshold: The least height of an edge, in the unknown's units: a number, or an array that
                broadcasts to the unknown. The default is a tenth of the range of `mean`.

        Returns:
            An array of probabilities, in the unknown's shape.

        Raises:
            ValueError: If `threshold` is not positive, or does not fit the unknown. If the unknown is
                neither an array with axes nor a dict with one under "u".
        """
        draws, mean = self._kept(), self.mean
        if isinstance(mean, Mapping) and "u" in mean:
            draws, mean = draws["u"], mean["u"]
        if not isinstance(mean, Array) or not mean.ndim:
            raise ValueError("edges need an array as the unknown, or a dict with one under 'u'")
        return share_of_edges(draws, mean, threshold, tuple(range(mean.ndim)))

    def to_arviz(self) -> Any:
        """Convert the draws for ArviZ, which the extra `jaxstable[arviz]` installs.

        Returns:
            What `arviz.from_dict` makes. Its group `posterior` holds the unknown and the inferred
            parameters. An unknown that is one array is named "u". Its group `sample_stats` holds
            `diverging`.

        Raises:
            ValueError: If the draws were not kept.
            ImportError: If ArviZ is not installed.
        """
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


def checked_level(level: ArrayLike) -> float | Array | np.ndarray:
    level = _arguments.real("level", level)
    _arguments.require_number("level", level)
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


@jit
def _share_longer(draws: Array, threshold: Array, axes: tuple[int, ...]) -> Array:
    steps = (
        jnp.diff(draws, axis=axis, prepend=jax.lax.slice_in_dim(draws, 0, 1, axis=axis))
        for axis in np.add(axes, 2).tolist()
    )
    length = functools.reduce(jnp.hypot, map(jnp.abs, steps))
    return jnp.where(jnp.isnan(length), length, (length > threshold).astype(draws.dtype)).mean(axis=(0, 1))
