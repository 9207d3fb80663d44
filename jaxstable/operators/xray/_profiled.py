"""A scan whose stripes, and any small shift of its axis, follow the picture: variable projection."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...base._types import Floats
from ._transform import XRayTransform


class ProfiledScan(eqx.Module):
    """Its residuals are those of `scan`, whitened for Gaussian stripes and a free shift."""

    scan: XRayTransform
    data: Array  # 0 where a reading is missing
    means: Array  # the weight of each reading in its cell's stripe
    slope: Array  # of the readings in the axis's offset, less what the stripes take up
    dual: Array  # the weight of each residual in the shift

    def __call__(self, u: Array) -> Array:
        prediction = self.scan(u)
        prediction += (self.means * (self.data - prediction)).sum(axis=0)
        return prediction + jnp.vdot(self.dual, self.data - prediction) * self.slope

    @property
    def _declaring(self) -> XRayTransform:
        return self.scan


def projections(
    weights: Floats, shares: Floats, slope: Floats, reach: float
) -> tuple[Floats, Floats, Floats]:
    """The `means`, `slope` and `dual` for these weights of the readings.

    A stripe takes up its share of its cell's mean residual, and `reach` is the shift's usual size.
    """
    totals = weights.sum(axis=0)
    means = (1 - np.sqrt(1 - shares)) * weights / np.where(totals > 0, totals, 1)
    slope = slope - (means * slope).sum(axis=0)
    return means, slope, weights * slope / (np.sum(weights * slope**2) + reach**-2)
