"""Gaussian fields: the stable law at alpha = 2, on differences of the first, second or third order."""

from collections.abc import Sequence

import equinox as eqx
import numpy as np
from jax import Array

from ...base import _arguments
from ...model._potential import GaussianPotential
from ...model._term import Prior, Term
from ...solvers.start._problem import Problem, point_noise
from ...spaces._differences import differences
from ...spaces._space import Space
from ._family import Family, Move, Outlook, Settings

ORDERS = (2, 3, 1)  # as they are tried


class _OnDifferences(Prior):
    scale: Array
    weight: Array
    order: int = eqx.field(static=True)

    def _terms(self, u: Array, *, reused: bool = True) -> tuple[Term, ...]:
        (operator,) = differences(u.shape, "symmetric", self.order)
        return Term(operator, GaussianPotential(), scale=self.scale, weight=self.weight)._terms(u)

    _prepared = Prior._as_sum


class Field(Family):
    name, is_gaussian, moves = "smooth", True, (Move(scale=0.5),)

    def __init__(self, space: Space, order: int) -> None:
        super().__init__(space)
        self.label, self.defaults = f"field of order {order}", Settings(alpha=2.0, order=order)
        self.is_stiff = order > 2

    def plain_prior(self, settings: Settings) -> Prior:
        scale, weight = (
            _arguments.float_array("settings", each) for each in (settings.scale, settings.weight)
        )
        return _OnDifferences(scale, weight, settings.order)

    def first(self, given: Settings, problem: Problem, u: Array, variance: float) -> Settings:
        """As rough as the estimate."""
        own, values = self.defaults.with_given(given), np.asarray(u, float)
        squares = sum(np.sum(np.diff(values, own.order, axis) ** 2) for axis in range(-self.ndim, 0)) / u.size
        scale = own.scale or float(np.sqrt(squares / 2) or problem.contrast)
        return own._replace(scale=scale, weight=own.weight or variance)

    def is_plausible(self, problem: Problem, edges: Outlook) -> bool:
        """It explains a blur's errors by ringing, and withheld readings share those errors."""
        return not edges.is_inexact

    def refines(self, other: Family) -> bool:
        return isinstance(other, Field) and other.defaults.order == ORDERS[0] != self.defaults.order

    def after(self, settings: Settings, problem: Problem) -> tuple[Settings, Sequence[Move]]:
        """With about the same cut-off: the wavelength below which the prior tells more than the data."""
        order, precision = self.defaults.order, settings.weight / settings.scale**2 / 2
        length = (precision * point_noise(problem.data) ** 2) ** (1 / (2 * settings.order))
        return settings._replace(
            order=order, scale=settings.scale * length ** (settings.order - order)
        ), self.moves
