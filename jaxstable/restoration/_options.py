"""The keyword arguments of `reconstruct`."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from jax import Array, Device

OF_FIELD = ("prior", "alpha", "scale", "weight", "order", "tv_weight", "components")
OF_SPACE = ("bounds", "link", "reference", "spacing", "mesh")
OF_DATA_SET = ("noise_std", "gain", "offset", "read_noise", "relative")


class Options(NamedTuple):
    prior: Any = "auto"
    noise: Any = "auto"
    noise_std: Any = None
    gain: Any = None
    offset: Any = None
    read_noise: Any = None
    relative: Any = None
    correlation: Any = None
    rounding: Any = None
    saturation: Any = None
    outliers: bool | None = None
    alpha: Any = None
    scale: Any = None
    weight: Any = None
    order: Any = None
    tv_weight: Any = None
    components: Any = None
    bounds: Any = None
    link: Any = None
    reference: Any = None
    spacing: Any = None
    mesh: Any = None
    calibration: Any = None
    uncertainty: bool = False
    chains: int | None = None
    devices: Sequence[Device] | None = None
    key: Array | None = None
    progress: bool = False

    def without_draws(self) -> "Options":
        return self._replace(uncertainty=False, chains=None, devices=None)

    def of_entry(self, name: str, arguments: Sequence[str], names: Sequence[str], kind: str) -> "Options":
        """Each of these arguments holds for all the `names`, or is a dict with some of them."""

        def own(argument: str, value: Any) -> Any:
            if argument == "bounds" and isinstance(value, (tuple, list)):
                return tuple(own("each bound", end) for end in value)
            if not isinstance(value, Mapping):
                return value
            if unknown := set(value) - set(names):
                raise ValueError(
                    f"{argument} has the key {unknown.pop()!r}, but the {kind} are "
                    f"{', '.join(map(repr, names))}. Give a dict with those as its keys"
                    + ". A Parameter has its own bounds"
                    * (argument == "bounds")
                )
            return value.get(name, self._field_defaults.get(argument))

        return self._replace(**{argument: own(argument, getattr(self, argument)) for argument in arguments})

    def require_no_dicts(self, arguments: Sequence[str], owner: str) -> None:
        for argument in arguments:
            if argument != "components" and isinstance(getattr(self, argument), Mapping):
                raise ValueError(f"{argument} is a dict, but {owner} is not. Give one value")
