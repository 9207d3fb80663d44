"""Which calls the evidence serves, and the names of its priors."""

import math
from collections.abc import Mapping
from typing import Any, TypeVar

import jax
import numpy as np

from ...base import _arguments
from ...base._preparation import replaced
from ...model._noise import Noise
from ...selection.evidence._fields import SMOOTHNESSES
from ...selection.evidence._given import Given
from ...selection.evidence._priors import SUMS, Name
from ...selection.evidence._recipe import ATOMS, COMPONENTS, MOST_KNOTS, Recipe
from ...selection.families._family import Settings

T = TypeVar("T")

PRIORS = ("edges", "spikes", "smooth")  # their places are their codes
_OF_SIGNALS = ("correlation", "rounding")


def _prior_of(name: Name) -> str:
    return "spikes" if "spikes" in name else "smooth" if {"field", "peaks"} & set(name) else "edges"


def _order_of(name: Name) -> int:
    return 2 if {"field", "peaks", "kinks"} & set(name) else 1


def recipe(components: object, settings: Settings) -> Recipe:
    if not isinstance(components, Mapping):
        raise ValueError(f"components must be a dict, such as {{'steps': 1.0}}, got {components!r:.60}")
    for name in components:
        _arguments.require_choice("each key of components", name, COMPONENTS)
    numbers = {
        name: _arguments.number(f"components['{name}']", value, _arguments.require_non_negative)
        for name, value in components.items()
    }
    if not _arguments.is_traced(numbers):
        if not any(numbers.get(part) for part in (*ATOMS, "field")):
            raise ValueError(f"components must have a size for one of field, {', '.join(ATOMS)}")
        if numbers.get("field") and not numbers.get("length"):
            raise ValueError("components must have a length too, if they have a field")
        _arguments.require_choice("smoothness", numbers.get("smoothness") or math.inf, SMOOTHNESSES)
        _arguments.require("knots", numbers.get("knots") or 1, lambda spacing: spacing >= 1, "at least 1")
    if settings.tv_weight is not None:
        raise ValueError("tv_weight does not go with components")
    alpha, scale, weight = (1.0 if each is None else each for each in settings[:3])
    return Recipe(alpha, scale, weight, numbers)


def given(
    prior: Any, settings: Settings, components: object, kind: str, noise: Noise, ndim: int
) -> Given | None:
    """None for a prior or a stable noise that the evidence does not score."""
    is_named = ndim == 1 and isinstance(prior, str) and prior in ("auto", *PRIORS)
    if is_named and components is not None:
        return Given(kind, noise, list(SUMS), recipe(components, settings), prior)
    if components is not None:
        raise ValueError(f"components are for a signal, under prior 'auto' or one of {', '.join(PRIORS)}")
    is_other_noise = kind == "stable" or noise.law is not None
    if not is_named or is_other_noise or any(each is not None for each in settings._replace(order=None)):
        return None
    prior = "edges" if prior == "auto" and settings.order else prior
    sums = [name for name in SUMS if prior in ("auto", _prior_of(name))]
    ordered = [name for name in sums if prior != "edges" or settings.order in (None, _order_of(name))]
    # Stable differences include the Gaussian ones, which serve where there are too many edges to count.
    reserve = [("field",), ("field", "steps")] * (prior == "edges")
    return Given(kind, noise, [name for name in SUMS if name in ordered + reserve], None, prior, reserve)


def name_and_order(given: Given, recipe: Recipe) -> tuple[str, int]:
    name = _prior_of(recipe.name) if given.prior == "auto" else given.prior
    return name, {"spikes": 1, "smooth": 2}.get(name, _order_of(recipe.name))


def require_common(noise: Noise) -> None:
    """Of a noise beside a prior that the evidence does not serve."""
    for name in _OF_SIGNALS:
        if _arguments.is_traced(value := getattr(noise, name)) or value:
            raise ValueError(
                f"{name} is for a signal whose prior is chosen by its evidence, or is given by components"
            )


def require_knots(recipe: Recipe, nodes: int) -> None:
    """`nodes` are solved at once."""
    if nodes > MOST_KNOTS * recipe.spacing:
        least = math.ceil(nodes / MOST_KNOTS)
        raise ValueError(f"components['knots'] must be at least {least} for this forward model")


def as_numbers(tree: T) -> T:
    """With Python's floats for single numbers. One in single precision keeps its short decimal form."""

    def number(x: Any) -> Any:
        is_one = hasattr(x, "dtype") and not x.ndim and not _arguments.is_traced(x)
        return float(str(np.asarray(x))) if is_one else x

    return jax.tree.map(number, tree)


def for_readings(noise: Noise, data: np.ndarray) -> Noise:
    """For those of the data that were taken, in a row, and with the limits in their precision."""
    noise = as_numbers(noise)
    if np.ndim(noise.std):
        noise = replaced(noise, std=np.broadcast_to(noise.std, data.shape)[~np.isnan(data)].astype(float))
    return replaced(noise, saturation=noise.saturation and tuple(map(float, noise._ends(data))))
