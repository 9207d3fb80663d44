"""From the argument `prior` to the families that are tried."""

from collections.abc import Sequence
from typing import Any

from jax.typing import DTypeLike

from ...base import _arguments
from ...model._posterior import require_log_prob
from ...model._term import Prior
from ...spaces import _differences
from ...spaces._space import Space
from ._edges import Edges, Ramps
from ._family import Family, Settings
from ._field import ORDERS, Field
from ._own import Own
from ._smooth import Curvature, Plate
from ._spikes import Spikes
from ._texture import Texture

NAMES = ("auto", "edges", "spikes", "smooth", "texture")


def _smooth(space: Space, given: Settings) -> list[Family]:
    ndim = space.ndim
    fields: list[Family] = [Field(space, order) for order in ORDERS if given.order in (None, order)]
    if given.order == 3 or (not _arguments.is_traced(given.alpha) and given.alpha == 2):
        _arguments.require("with order=3, alpha", given.alpha or 2, lambda alpha: alpha == 2, "2")
        return fields
    if ndim > 1 and given.order == 1:
        return [Plate(space)]
    return [*fields, Plate(space)] if ndim > 1 and given == Settings() else [Curvature(space)]


def _named(name: str, space: Space, given: Settings) -> list[Family]:
    """Under "auto", a setting that is given is one of the prior for edges."""
    _arguments.require_choice("prior", name, NAMES)
    _arguments.require_choice("order", given.order or 1, ORDERS if name == "smooth" else _differences.ORDERS)
    ndim = space.ndim
    edges: list[Family] = [Edges(space), *[Ramps(space)] * (ndim == 1 and given.order is None)]
    if name == "auto" and all(value is None for value in given):
        *fields, smooth = _smooth(space, given)
        return [*fields, Texture(space), *edges, smooth, Spikes(space)]
    if name in ("auto", "edges"):
        return edges
    if name == "texture" and space.widths:
        raise ValueError("prior='texture' needs square cells: leave out spacing, or choose another prior")
    found = (
        _smooth(space, given) if name == "smooth" else [{"spikes": Spikes, "texture": Texture}[name](space)]
    )
    has_total_variation = given.tv_weight is not None and not isinstance(found[0], Plate)
    if has_total_variation or given.order not in (None, found[0].defaults.order):
        raise ValueError(f"this order or tv_weight can be set for prior='edges', but not for prior={name!r}")
    return found


def candidates(prior: Any, space: Space, dtype: DTypeLike, given: Settings) -> list[Family]:
    """Those that assume least come first. `prior` is a name, a user's prior, or a list of those."""

    def of_one(prior: Any) -> list[Family]:
        if isinstance(prior, str):
            return _named(prior, space, given)
        require_log_prob("prior", prior)
        if any(value is not None for value in (given.alpha, given.order, given.tv_weight)):
            raise ValueError(
                "alpha, order and tv_weight are for the built-in prior, and not for one of your own"
            )
        if space.widths or (space.is_complex and not isinstance(prior, Prior)):
            raise ValueError(
                "a prior of your own takes no spacing, and for a complex unknown it must be made of terms. "
                "Use a Term, whose operator knows the cells"
            )
        return [Own(prior, space, dtype)]

    if not isinstance(prior, Sequence) or isinstance(prior, str):
        return of_one(prior)
    if not prior or not all(isinstance(each, (str, Prior)) for each in prior):
        raise ValueError("a list as prior must hold names, or priors that are made of terms, such as a Term")
    if any(value is not None for value in given):
        raise ValueError("the prior's settings cannot be given for a list of priors: give one prior")
    return [family for each in prior for family in of_one(each)]
