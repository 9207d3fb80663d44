"""The system for given precisions, with the back end that suits its structure."""

from collections.abc import Callable, Sequence

import jax.numpy as jnp
from jax import Array

from ..model._term import Term
from ..operators._values import Values
from . import _diagonal, _direct, _spectral
from ._linearisation import Linearisation, Structure
from ._readings import Readings
from ._system import BackEnd, Quadratic, System

_LEAST_SHARE_OF_PEAK = 0.02
_HELD = 100.0  # the precision of a node at a bound, over the prior's largest


def _fourier(data: Linearisation, prediction: Array) -> Callable[[Sequence[Quadratic]], BackEnd]:
    blur, precision = data.likelihood.forward, data.precision(prediction).mean()
    return lambda priors: _spectral.Fourier(blur, data.point, precision, priors)


_BACK_ENDS: dict[Structure, Callable[[Linearisation, Array], Callable[[Sequence[Quadratic]], BackEnd]]] = {
    Structure.BANDED: _direct.banded,
    Structure.DENSE: _direct.dense,
    Structure.DIAGONAL: _diagonal.diagonal,
    Structure.FOURIER: _fourier,
    Structure.READINGS: _spectral.on_cosines,
    Structure.RAMP: _spectral.on_cosines,
    Structure.RAYS: _spectral.on_cosines,
    Structure.EVEN: _spectral.on_cosines,
    Structure.VARYING: _spectral.on_cosines,
    Structure.COSINE: _spectral.on_cosines,
}


def systems(data: Linearisation, prediction: Array) -> Callable[[Sequence[Quadratic]], System]:
    """From the priors to the system, with the noise's precisions at `prediction`."""
    back_end, weigh = _BACK_ENDS[data.structure](data, prediction), data.weigher(prediction)
    return lambda priors: System(weigh, priors, back_end(priors))


def is_exact(data: Linearisation, terms: Sequence[Term]) -> bool:
    """Whether the preconditioner takes a precision for each output."""
    has_factor = _direct.can_factorise([term.operator for term in terms], data.point)
    return data.structure.takes_any_precisions or (data.structure is Structure.READINGS and has_factor)


def touching(term: Term, u: Array, most: Array | None = None) -> Quadratic:
    """The Gaussian that touches the term at `u`, with no precision above `most`."""
    outputs = term._outputs(u)
    precision = jnp.clip(term._precision(term._squares(outputs)), max=most)
    return Quadratic(term.operator, term._by_output(precision, outputs))


def preconditioner(data: Linearisation, terms: Sequence[Term], u: Array, is_held: Array) -> BackEnd:
    """For a search near `u`: the system of the Gaussians that touch the terms there."""

    def quadratic(term: Term) -> Quadratic:
        if is_exact(data, terms):
            return touching(term, u)
        precision = term._precision(term._squares(term._outputs(u)))
        # The geometric mean, with flat parts soon flatter still.
        typical = jnp.exp(jnp.log(precision).sum() / max(precision.size, 1))
        peak = term._precision(jnp.zeros((), u.dtype)).mean()
        return Quadratic(term.operator, jnp.maximum(typical, _LEAST_SHARE_OF_PEAK * peak))

    prediction = data.prediction + data.products()[0](u - data.point)
    priors = [quadratic(term) for term in terms]
    if is_exact(data, terms):
        peak = terms[0]._precision(jnp.zeros((), u.dtype)).max()
        priors.append(Quadratic(Values(), jnp.where(is_held, _HELD * peak, 0)))
        if data.structure is Structure.READINGS:
            return _direct.among_readings(data, prediction, priors).ready_for_roots()
    back_end = systems(data, prediction)(priors).back_end
    return back_end.ready_for_roots() if isinstance(back_end, Readings) else back_end
