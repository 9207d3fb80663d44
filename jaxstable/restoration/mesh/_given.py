"""What a user may give of a prior on a mesh."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ...base import _arguments
from ...selection.families._family import Settings
from ...selection.meshes._priors import EDGES, FAMILIES, Family, Prior

_NAMES = ("auto", *dict.fromkeys(each.name for each in FAMILIES))


class Given(NamedTuple):
    families: list[Family]
    settings: Settings
    components: dict[str, Any]

    @property
    def wanted(self) -> list[str]:
        return [name for name in ("scale", "weight") if getattr(self.settings, name) is None]

    @property
    def prior(self) -> Prior:
        """If nothing is wanted."""
        family = self.families[0]
        return Prior(family, family.defaults.with_given(self.settings), self.components)


def _suits(family: Family, settings: Settings, components: Mapping[str, Any]) -> bool:
    is_two = not _arguments.is_traced(settings.alpha) and settings.alpha == 2
    if family.derivative:
        is_allowed = {*components} <= ({"background"} if family == EDGES else set()) and not (
            is_two and family.name == "smooth"
        )
    else:
        is_allowed = (
            settings.tv_weight is None
            and (settings.alpha is None or is_two)
            and "background" not in components
        )
    return is_allowed and settings.order in (None, family.defaults.order)


def given(prior: Any, settings: Settings, components: Any) -> Given | None:
    """None for a prior of the user's own."""
    asked = list(prior) if isinstance(prior, (list, tuple)) else [prior]
    if not all(isinstance(each, str) for each in asked):
        if any(isinstance(each, str) for each in asked) or components is not None:
            raise ValueError("on a mesh, a prior of your own goes with neither named priors nor components")
        return None
    for name in asked or [None]:
        _arguments.require_choice("on a mesh, prior", name, _NAMES)
    components = {} if components is None else components
    if not isinstance(components, Mapping) or {*components} - {"length", "background"}:
        raise ValueError(
            f"on a mesh, components must be a dict with a length or a background, got {components!r:.60}"
        )
    numbers = {name: _arguments.number(f"components['{name}']", each) for name, each in components.items()}
    _arguments.require_known("components['length']", numbers.get("length", 0))
    if "auto" in asked and (numbers or any(each is not None for each in settings)):
        asked = ["smooth" if "length" in numbers else "edges"]
    families = [
        each for each in FAMILIES if {each.name, "auto"} & {*asked} and _suits(each, settings, numbers)
    ]
    if not families:
        raise ValueError(
            f"on a mesh, prior={prior!r} does not take these settings. 'edges' and 'spikes' have order 1. "
            "'smooth' has order 2, or with alpha=2 an order from 1 to 3, a length and no tv_weight"
        )
    return Given(families, settings, numbers)
