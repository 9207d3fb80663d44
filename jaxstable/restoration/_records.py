"""What a saved result holds of its noise, its error bars and its candidates."""

from collections.abc import Callable, Mapping
from typing import Any

from ..model._noise import Noise, law_name
from ._findings import ByName, Candidates, Row
from ._storage import Record
from ._uncertainty import Uncertainty

_PRIOR = ("prior", "alpha", "scale", "weight", "order", "components")
_COMMON = ("value", "converged", "steps", "warnings", "fitted", "residuals", "set_aside", "log_evidence")
_LAW = ("std", "gain", "offset", "read_noise", "relative")
_EFFECTS = ("saturation", "outliers", "correlation", "rounding")
_SPREAD = ("mean", "std", "lower", "upper", "mixed", "draws", "rhat", "exact", "method")


def _absent_law(name: str) -> Callable[[Any], Any]:
    def law(level: object) -> None:
        raise ValueError(f"a saved result holds only the name of the noise's law, {name}. Give that as noise")

    law.__name__ = name
    return law


def _each(function: Callable[[Any], Any], item: Any, is_dict: bool) -> Any:
    if is_dict:
        return {name: _each(function, each, False) for name, each in item.items()}
    return None if item is None else function(item)


def of_result(result: Any, own: Record) -> Record:
    """`own` is what only its kind has."""

    def noise(found: Noise) -> Record:
        return {name: getattr(found, name) for name in _LAW + _EFFECTS} | {
            "law": found.law and law_name(found.law)
        }

    record = {name: getattr(result, name) for name in _PRIOR + _COMMON} | own
    record["noise"] = _each(noise, result.noise, isinstance(result.noise, Mapping))
    if (spread := result.uncertainty) is not None:
        spread = {name: getattr(spread, name) for name in _SPREAD} | {"limits": spread._limits}
    return record | {"uncertainty": spread, "candidates": result.candidates}


def fields(record: Record) -> Record:
    """As the results have them."""

    def noise(own: Record) -> Noise:
        return Noise(
            **{name: own[name] for name in _LAW + _EFFECTS}, law=own["law"] and _absent_law(own["law"])
        )

    def spread(own: Record) -> Uncertainty:
        private = {"prior": None, "_limits": own["limits"], "_channel_axis": record.get("channel_axis")}
        return Uncertainty(**{name: own[name] for name in _SPREAD} | private)

    has_names = isinstance(record["value"], Mapping)
    found = record | {
        "noise": _each(noise, record["noise"], isinstance(record["fitted"], Mapping)),
        "uncertainty": _each(spread, record["uncertainty"], False),
        "candidates": _each(
            lambda rows: Candidates(Row(*row) for row in rows), record["candidates"], has_names
        ),
    }
    return found | {name: ByName(found[name]) for name in ("prior", "order", "candidates") if has_names}
