"""The marginal variances and the determinant of a blur's system, with a precision for each output.

Each output is treated as if all others had its precision. Waves then diagonalise the system, so a table
over a few precisions serves all outputs. That is exact where the precisions are even.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

_LEVELS = 12


class Marginals(NamedTuple):
    outputs: Array  # the variance of each, summed over its coordinates
    waves: Array  # the variance of each wave of a real FFT, summed over the outputs that count
    log_determinant: Array  # their share of it


def wave_shares(shape: tuple[int, ...]) -> np.ndarray:
    """Weights under which a sum over the half of a spectrum that a real FFT keeps is the whole one's mean."""
    index = np.arange(shape[-1] // 2 + 1)
    return (np.where(2 * index % shape[-1], 2, 1) / np.prod(shape)).astype(np.float32)


def marginals(
    shape: tuple[int, ...], of_data: Array, of_operator: Array, precisions: Array, counts: Array
) -> Marginals:
    """`of_data` and `of_operator` are curvatures along each wave. `counts` is 1 for an output that counts."""
    logarithms, shares = jnp.log(precisions), wave_shares(shape)
    least, step = logarithms.min(), (jnp.ptp(logarithms) + 1e-2) / (_LEVELS - 1)
    levels = jnp.exp(least + step * jnp.arange(_LEVELS, dtype=step.dtype))
    below, above = jnp.divmod((logarithms - least) / step, 1)
    below = below.astype(jnp.int32)
    count = jnp.zeros_like(levels).at[below].add(counts * (1 - above)).at[below + 1].add(counts * above)

    def mean(each: Array) -> Array:
        return (each * shares).reshape(_LEVELS, -1).sum(axis=1)

    curvatures = of_data + levels.reshape(-1, *[1] * len(shape)) * of_operator
    table = jnp.log(mean(of_operator / curvatures))
    variances = jnp.exp(table[below] + above * jnp.diff(table)[below])
    waves = sum((count[k] / curvatures[k] for k in range(1, _LEVELS)), count[0] / curvatures[0])
    # Less the precision's own logarithm it is nearly linear between the levels.
    smooth = count @ (mean(jnp.log(curvatures)) - jnp.log(levels))
    return Marginals(variances, waves, smooth + (counts * logarithms).sum())
