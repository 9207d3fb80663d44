"""The kinds of noise, as likelihoods."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from .. import _arguments
from ..model._likelihood import (
    GaussianLikelihood,
    Likelihood,
    PoissonLikelihood,
    StableLikelihood,
    require_counts,
)

KINDS = ("gaussian", "stable", "poisson")

_STABLE_ALPHA = 1.5  # its core is close to a Gaussian


class _Amplified(eqx.Module):
    forward: Any
    gain: Array

    def __call__(self, u: Array) -> Array:
        prediction = self.forward(u)
        return self.gain.astype(prediction.dtype) * prediction


def of_counts(data: Any) -> Any:
    """The standard deviation at their mean."""
    require_counts(data)
    known = _arguments.concrete(data)
    return (
        jnp.sqrt(jnp.nanmean(data))
        if known is None
        else float(np.sqrt(np.nanmean(known, dtype=float))) or 1.0
    )


def likelihood(kind: str, forward: Any, data: Any, noise_std: Any) -> Likelihood:
    """For counts, `noise_std` holds at their mean, and so sets the detector's gain."""
    _arguments.require_positive(
        "noise_std", jnp.nanmin(noise_std) if _arguments.is_traced(noise_std) else np.nanmin(noise_std)
    )
    if kind == "stable":
        return StableLikelihood(forward, data, _STABLE_ALPHA, noise_std / 2**0.5)
    if kind != "poisson":
        return GaussianLikelihood(forward, data, noise_std)
    _arguments.require_fits("for Poisson noise, noise_std", noise_std, "one number", ())
    gain = jnp.asarray((of_counts(data) / noise_std) ** 2, data.dtype)
    return PoissonLikelihood(_Amplified(forward, gain), gain * data)
