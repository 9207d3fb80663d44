"""A prior as plain numbers, which go into JSON and repeat a result."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ._candidate import Candidate
from ._dictionary import Family
from ._fields import Field
from ._priors import Name, name_of

ATOMS = ("steps", "kinks", "peaks", "spikes")
COMPONENTS = (*ATOMS, "field", "zero", "length", "smoothness", "knots", "all_readings")
_PARTS = ("field", "zero", *ATOMS)  # in the order of a name
MOST_KNOTS = 2048


def four_digits(value: float) -> float:
    """So that the floats' own errors do not reach the result."""
    return float(f"{value:.4g}")


class Recipe(NamedTuple):
    """The `components` are the size of each part over the `scale`, and the field's shape. 0 is absent."""

    alpha: float
    scale: float
    weight: float
    components: Mapping[str, float]

    @property
    def unit(self) -> float:
        """A weight on a Gaussian only narrows it."""
        return self.scale / math.sqrt(self.weight)

    @property
    def spacing(self) -> float:
        return self.components.get("knots") or 1.0

    @property
    def name(self) -> Name:
        return tuple(part for part in _PARTS if self.components.get(part))

    def family(self) -> Family:
        given = self.components
        scales = {kind: given[kind] for kind in self.name if kind in ATOMS}
        field = Field(given.get("smoothness") or math.inf, given["length"]) if given.get("field") else None
        kinds = (*scales, *["outliers"] * (not given.get("all_readings")))
        return Family(kinds, field, given.get("field"), scales, self.alpha if scales else 1.0)


def _of_sizes(sizes: Mapping[str, float], others: Mapping[str, float]) -> Recipe:
    """`sizes` are in the unknown's units."""
    parts = sorted(sizes, key=COMPONENTS.index)
    components = {part: four_digits(sizes[part] / sizes[parts[0]]) for part in parts}
    components |= {name: four_digits(value) for name, value in others.items() if 0 < value < math.inf}
    return Recipe(2.0 if parts == ["field"] else 1.0, four_digits(sizes[parts[0]]), 1.0, components)


def of_candidate(candidate: Candidate, *, has_outliers: bool) -> Recipe:
    family, system = candidate.family, candidate.system
    sizes = {**(family.scales or {}), "field": family.amplitude or 1.0}
    others = {
        "zero": system.problem.is_on_zero,
        **(family.field._asdict() if family.field else {}),
        "knots": system.spacing * (system.spacing > 1),
        "all_readings": not has_outliers,
    }
    return _of_sizes(
        {part: system.unit * sizes[part] for part in name_of(candidate) if part in sizes}, others
    )


def united(recipes: Sequence[Recipe]) -> Recipe:
    """With every part of any of them at its largest, the shortest field, and the finest knots."""
    sizes = {
        part: size
        for part in (*ATOMS, "field")
        if (size := max(each.unit * each.components.get(part, 0) for each in recipes))
    }
    shortest = min(recipes, key=lambda each: each.components.get("length", math.inf)).components
    others = {name: shortest.get(name, 0) for name in ("length", "smoothness", "all_readings")}
    return _of_sizes(sizes, others | {"knots": min(each.components.get("knots", 0) for each in recipes)})
