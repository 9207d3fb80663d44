"""The curvature that a prior's operator gives each cosine."""

import jax
import jax.numpy as jnp
from jax import Array

from ..linalg._cosine import CosineTransform
from ..model._term import Operator, outputs_of
from ._derivatives import probed_spectrum


def of_operator(operator: Operator, like: Array) -> Array:
    """As it declares, or else as probes find."""
    if hasattr(operator, "spectrum"):
        return jnp.broadcast_to(operator.spectrum(CosineTransform(like).angles()), like.shape)
    outputs, adjoint = jax.vjp(lambda u: outputs_of(operator, u), like)
    return probed_spectrum(
        lambda v: adjoint(outputs_of(operator, v))[0], like, (lambda z: adjoint(z)[0], outputs)
    )


def floored(spectrum: Array) -> Array:
    """Fit to divide by, even if some of it is zero or a probe has failed."""
    spectrum = jnp.maximum(spectrum, jnp.finfo(spectrum.dtype).eps ** 1.5 * spectrum.max())
    return jnp.where(((spectrum > 0) & (spectrum < jnp.inf)).all(), spectrum, 1)
