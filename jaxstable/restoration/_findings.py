"""What the results of `reconstruct` and `deconvolve` have in common."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..base._docstrings import filled
from ..model._noise import Noise, law_name
from ..selection.evidence._search import effects_of
from ..selection.families._family import Settings
from ..selection.predictive._choice import Choice
from ._options import OF_DATA_SET
from .signal._given import as_numbers

with_shared_text = filled(
    settings="""
        components: For a signal whose prior was chosen by its evidence, a dict of the prior's parts, and else
            None. It has the size of each part over `scale`, and the shape of any field. On a mesh it has a
            Gaussian field's length, or the weight of a background.
    """,
    save="""
        Write the result to a file, from which `load` opens it.

        The file is an `.npz` of arrays and JSON, with a version. It holds no pickle and no forward model. It
        takes the place of an existing file only once it is whole.

        Args:
            path: The file's name, which is used as it is.

        Raises:
            ValueError: If the file cannot be written there, or the result is traced.
    """,
    findings="""
        fitted: The readings that the estimate predicts, in the data's shape.
        residuals: The data less `fitted`. They are NaN where a reading is missing.
        set_aside: A mask in the data's shape, true for each reading that was left out as an outlier. It is
            None except for a signal with `components`.
        log_evidence: The logarithm of the data's probability density under the settings, with the unknown
            integrated out. On the same data, the better of two forward models has the greater one. It is
            None except for such a signal, and on a mesh after a search, where it is approximate.
        candidates: The priors and noises that were tried, the chosen one first. It prints as a table. Each
            row has a `prior`, a `noise`, a `score` and a `probability`. Beside a `log_evidence` the score is
            that. Else it is the log-density of the withheld readings, less the first row's. None
            without a search, under `jit`, and for a signal with several channels.
        resolution: At each node, from 0 to 1: how far the data fix it, and not the prior. Except for a
            signal with `components` it is simulated when it is read, and is None under `jit`.
    """,
)


class ByName(dict[str, Any]):
    """A dict that can be a static field."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(self.items()))


class Row(NamedTuple):
    prior: str
    noise: str
    score: float
    probability: float


class Candidates(tuple[Row, ...]):
    """The rows, with the chosen one first. It prints as a table."""

    def __repr__(self) -> str:
        rows = [(each.prior, each.noise, f"{each.score:.1f}", f"{each.probability:.2f}") for each in self]
        rows = [Row._fields, *rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        layout = "  ".join(f"{{:{side}{width}}}" for side, width in zip("<<>>", widths, strict=True))
        return "\n".join(layout.format(*row) for row in rows)


def noise_label(noise: Noise, *, has_outliers: bool) -> str:
    effects = (
        law_name(noise.law) if noise.law and each == "relative" else each for each in effects_of(noise)
    )
    return " + ".join([*effects, *["outliers"] * has_outliers]) or "constant"


def table(choice: Choice, noise: Noise) -> Candidates | None:
    if not choice.candidates:
        return None
    label = noise_label(noise, has_outliers=bool(noise.outliers))
    return Candidates(
        Row(each.family.label, label, each.score, each.probability) for each in choice.candidates
    )


class Findings(NamedTuple):
    components: Any = None
    set_aside: Any = None
    log_evidence: Any = None
    candidates: Any = None
    resolution: Any = None


def _by_argument(entries: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, own in entries.items():
        for argument, value in own.items():
            if value is not None:
                found.setdefault(argument, {})[name] = value
    return found


def settings_of(result: Any) -> dict[str, Any]:
    named: dict[str, Any] = {
        name: getattr(result, name, None) for name in ("prior", *Settings._fields, "components")
    }

    def of_prior(own: dict[str, Any]) -> dict[str, Any]:
        return own | {"prior": own["prior"] if isinstance(own["prior"], str) else None}

    if isinstance(result.value, Mapping):
        fields = {field: {name: each[field] for name, each in named.items()} for field in named["prior"]}
        named = _by_argument({field: of_prior(own) for field, own in fields.items()})
    else:
        named = of_prior(named)
    if isinstance(result.noise, Mapping):
        by_set = _by_argument({name: noise._settings() for name, noise in result.noise.items()})
        named |= {
            name: each if name in OF_DATA_SET else next(iter(each.values())) for name, each in by_set.items()
        }
    else:
        named |= result.noise._settings()
    return {name: as_numbers(value) for name, value in named.items() if value is not None}
