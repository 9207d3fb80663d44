"""What the loops that find a start take and give."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...base._compilation import jit
from ...model._potential import GaussianPotential
from ...model._term import Term
from ...operators._values import Values
from ...spaces._differences import Differences
from ...spaces._space import Jointly, of_one_part, smoother
from ...system._linearisation import Linearisation

LARGE = 1 << 18  # nodes, from which memory counts
EDGE = 1 / 16  # of the contrast
# Total variation's best weight, roughly, times the contrast. Its key is the number of axes.
USUAL_SLOPE = {1: 28.0, 2: 7.0, 3: 4.0}
_OCTAVES = range(7)  # above an edge, in which the steepest slope is sought


class Problem(NamedTuple):
    """A linearised posterior. It starts as total variation, which is convex and lets the data place edges."""

    data: Linearisation
    terms: tuple[Term, ...]
    bounds: Any  # None, or the lower and the upper
    contrast: Array  # the range of the unknown
    share: Array  # of the prior's weight, at first
    smoothing: Array  # of the prior's peak, at first, over the contrast
    pull: Array | None = None  # toward the nearer bound, as a `Binary` prior has it

    @property
    def operator(self) -> Any:
        """Of the first term, on the real part."""
        return of_one_part(self.terms[0].operator)

    @property
    def ndim(self) -> int:
        """Of the grid."""
        return self.data.point.ndim - isinstance(self.terms[0].operator, Jointly)

    @property
    def smoother(self) -> Any:
        return smoother(self.terms[0].operator, self.data.point)

    @property
    def is_gaussian(self) -> bool:
        """Whether the prior is, so that there are no edges to place."""
        return all(
            isinstance(each.potential, GaussianPotential) and not each.scale.ndim for each in self.terms
        )


def share_after(problem: Problem, done: Array, count: int) -> Array:
    """Of the prior's weight, which rises to the whole while so many of `count` rounds are `done`."""
    return problem.share ** jnp.clip(1 - done.astype(problem.share.dtype) / count, 0, 1)


class Run(NamedTuple):
    u: Array
    prediction: Array
    memory: Any  # the method's own
    round: Array
    steps: Array
    converged: Array


class Sizes(NamedTuple):
    """Of one term."""

    contrast: Array  # of its outputs
    slope: Array  # the steepest at an edge or beyond, which is the weight of its total variation
    peak: Array  # its precision at zero


@jit
def _curvature(data: Linearisation, probe: np.ndarray) -> Array:
    return data.curvature(data.prediction, jnp.asarray(probe))


def point_noise(data: Linearisation) -> float:
    """The standard deviation of one node's value, if all the others were known."""
    signs = np.random.default_rng(0).choice([-1, 1], data.point.shape).astype(data.point.dtype)
    return float(_curvature(data, signs)) ** -0.5


def constant_gain(data: Linearisation) -> float:
    """How much more the data tell of a constant than of white noise."""
    return float(_curvature(data, np.ones(data.point.shape, data.point.dtype))) * point_noise(data) ** 2


def steepest(term: Term, length: Array, octaves: range) -> Array:
    """The slope of minus the log-density, in these octaves from `length`."""
    lengths = length * 2 ** (jnp.arange(8 * octaves[0], 8 * octaves[-1] + 1, dtype=length.dtype) / 8)
    return jax.lax.map(lambda length: length * term._precision(length**2).mean(), lengths).max()


def sizes(term: Term, contrast: Array, like: Array) -> Sizes:
    # The gain of any other operator is taken relative to a difference's.
    if not isinstance(of_one_part(term.operator), (Differences, Values)):
        squares = term._outputs(jax.random.rademacher(jax.random.key(0), like.shape, like.dtype))
        contrast *= jnp.sqrt(sum((each**2).mean() for each in squares) / (2 * len(squares)))
    peak = term._precision(jnp.zeros((), like.dtype)).mean()
    return Sizes(contrast, steepest(term, (EDGE * contrast).astype(like.dtype), _OCTAVES), peak)
