"""The system J'WJ + sum of D'PD, for the precisions W of the readings and P of each term's outputs."""

import abc
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import Array

from ..linalg._conjugate_gradients import Solution, conjugate_gradients
from ..model._term import Operator, Outputs, outputs_of
from ._derivatives import Linear

_ROUNDING = 64


class Quadratic(NamedTuple):
    """A term of the prior, given a precision for each of its outputs or one for all."""

    operator: Operator
    precisions: Any

    def adjoint(self, outputs: Outputs, like: Array) -> Array:
        return jax.vjp(lambda u: outputs_of(self.operator, u), like)[1](outputs)[0]

    def __call__(self, v: Array) -> Array:
        outputs, precisions = outputs_of(self.operator, v), self.precisions
        each = precisions if isinstance(precisions, tuple) else (precisions,) * len(outputs)
        return self.adjoint(tuple(map(jnp.multiply, each, outputs)), v)


def prior_product(priors: Sequence[Quadratic], v: Array) -> Array:
    return sum((prior(v) for prior in priors), jnp.zeros_like(v))


class Pair(NamedTuple):
    """A step v with J v beside it, or the right-hand side J' readings + nodes in its two parts.

    Keeping both spares a product with J in each step, and lets a back end fuse the rest.
    """

    readings: Array
    nodes: Array


class BackEnd(Protocol):
    """The inverse of the system, or of one like it."""

    def __call__(self, right: Pair) -> Pair: ...

    def root(self, z: Array) -> Array:
        """The product with S, where S S' is that inverse."""

    def transposed_root(self, v: Array) -> Array: ...


class AmongNodes(abc.ABC):
    """A back end that gathers the right-hand side at the nodes, and applies its inverse there."""

    def __init__(self, products: tuple[Linear, Linear]) -> None:
        self._apply, self._adjoint = products

    @abc.abstractmethod
    def root(self, z: Array) -> Array: ...

    @abc.abstractmethod
    def transposed_root(self, v: Array) -> Array: ...

    def inverse(self, v: Array) -> Array:
        return self.root(self.transposed_root(v))

    def __call__(self, right: Pair) -> Pair:
        step = self.inverse(self._adjoint(right.readings) + right.nodes)
        return Pair(self._apply(step), step)


class System(NamedTuple):
    weigh: Linear
    priors: Sequence[Quadratic]
    back_end: BackEnd

    def solve(self, right: Pair, max_steps: int | Array, tolerance: float | Array = 0.0) -> Solution:
        def apply(step: Pair) -> Pair:
            return Pair(self.weigh(step.readings), prior_product(self.priors, step.nodes))

        # At the solution the residual's two parts cancel, and further steps would grow from their rounding.
        rounding = float(_ROUNDING * jnp.finfo(right.nodes.dtype).eps) ** 2
        resolution = getattr(self.back_end, "resolution", rounding)
        return conjugate_gradients(
            apply, right, self.back_end, max_steps=max_steps, tolerance=tolerance, resolution=resolution
        )
