"""A hierarchy's prior on a picture or a volume: the univariate stable density of each gradient's length.

A node has one value but several differences. The spherical density would count the scale once for each.
"""

import math

import jax.numpy as jnp
from jax import Array

from ..distributions._hybrid import HybridDensity
from ..spaces._differences import differences
from ._potential import StablePotential
from ._term import Term

# For each number of axes, c and p in d log(constant) / d alpha = 1 / (alpha (1 + c alpha^p)) a node. That
# slope is the mean of d log f / d alpha over the prior's own draws. These fit it within 0.01, for Gibbs
# draws on 48^2 nodes from alpha = 0.3 up, and on 10^3 from 0.6 up.
_SLOPE_FITS = {2: (0.67, 1.54), 3: (0.58, 1.73)}


def gradient_term(alpha: Array, scale: Array, shape: tuple[int, ...], density: HybridDensity | None) -> Term:
    (operator,) = differences(shape, "symmetric")
    return Term(operator, StablePotential(alpha, 1, None, () if density is None else (density,)), scale=scale)


def log_constant(alpha: Array, scale: Array, shape: tuple[int, ...]) -> Array:
    """Of the term's integral, up to a number, as if each node's parameters held for the whole array.

    One power of the scale is left over, since the level is free.
    """
    factor, power = _SLOPE_FITS[len(shape)]
    return -math.prod(shape) * jnp.log(alpha**-power + factor).mean() / power - jnp.log(scale).mean()
