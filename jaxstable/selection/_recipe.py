"""A prior as plain numbers, which go into JSON and repeat a result."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from ._candidate import Candidate
from ._dictionary import Family
from ._fields import Field
from ._priors import name_of

ATOMS = ("steps", "kinks", "peaks", "spikes")
COMPONENTS = (*ATOMS, "field", "zero", "length", "smoothness", "knots")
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

    def spacing(self) -> float:
        return self.components.get("knots") or 1.0

    def family(self, *, has_outliers: bool) -> Family:
        given = self.components
        scales = {kind: given[kind] for kind in ATOMS if given.get(kind)}
        field = Field(given.get("smoothness") or math.inf, given["length"]) if given.get("field") else None
        return Family((*scales, *["outliers"] * has_outliers), field, given.get("field"), scales, self.alpha)


def of_candidate(candidate: Candidate) -> Recipe:
    family, system = candidate.family, candidate.system
    sizes = {**(family.scales or {}), "field": family.amplitude or 0.0}
    name = sorted(name_of(candidate), key=COMPONENTS.index)
    components = {part: four_digits(sizes.get(part, sizes[name[0]]) / sizes[name[0]]) for part in name}
    if family.field:
        components["length"] = four_digits(family.field.length)
        components |= {"smoothness": family.field.smoothness} if family.field.smoothness < math.inf else {}
    components |= {"knots": system.spacing} if system.spacing > 1 else {}
    return Recipe(
        2.0 if name == ["field"] else 1.0, four_digits(system.unit * sizes[name[0]]), 1.0, components
    )
