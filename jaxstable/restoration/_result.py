"""The result of `reconstruct`."""

import os
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base import _arguments
from ..base._precision import in_double, needs_double
from ..base._preparation import replaced
from ..model._noise import Noise
from ..selection.families._family import Settings
from ..solvers._line_search import Bounds
from ..spaces._mesh import Mesh
from . import _findings, _records, _storage
from ._drawing import Drawn
from ._findings import ByName, Findings
from ._forward import Unknown
from ._resolution import resolution
from ._uncertainty import Uncertainty
from .mesh._mode import resolution_on
from .signal._given import PRIORS, as_numbers


class Outcome(NamedTuple):
    """The `mode` is in the prior's coordinates, and the readings are real."""

    mode: Array
    posterior: Any  # or what builds it when it is called
    prior: Any  # a name, or under a trace its code
    settings: Settings
    noise: Noise
    converged: Array
    steps: Array
    complaints: list[str]
    drawn: Drawn | None
    findings: Findings = Findings()
    score: float | None = None  # as a `Choice` has it


class Mode(NamedTuple):
    """In the prior's coordinates."""

    value: Array
    unknown: Unknown
    bounds: Bounds | None
    mesh: Mesh | None


@_findings.with_shared_text
class Reconstruction(eqx.Module):
    """The result of `reconstruct`.

    Each of the prior's settings is None if the prior lacks it. For a dict of unknowns, each is a dict with an
    entry for each field, and so are `posterior`, `candidates` and `resolution`. For a dict of data sets,
    `noise`, `noise_std`, `fitted`, `residuals` and `set_aside` are dicts.

    Attributes:
        value: The estimate, like `init`.
        posterior: The `Posterior` of which the estimate is a mode, or None in a result that was loaded. Its
            unknown is `value` less any `reference`: their logarithms under `link="log"`, and if they are
            complex, their two parts along a first axis. With `components` it is Gaussian, with the steps and
            the like held in their places, and cannot be read under `jit`.
        prior: The prior's name: "edges", "spikes", "smooth", "texture" or "binary". None for one of your
            own. If it is chosen under `jit` or `vmap`, it is 0, 1 or 2, for the first three.
        alpha: The prior's stability.
        scale: The prior's scale. For one of your own, the factor on its scale.
        weight: The factor on the prior's log-density.
        order: The order of the prior's differences.
        tv_weight: The weight of total variation.
        {settings}
        noise: The `Noise` that was found or given.
        noise_std: Short for `noise.std`.
        settings: A dict of the prior's and the noise's settings. Pass `**result.settings` to `reconstruct`,
            with the same other arguments, to repeat it without a search.
        converged: Whether the solver came to rest at the mode.
        steps: The number of steps in the last solve.
        warnings: The message of each `ModelWarning`.
        uncertainty: An `Uncertainty` if it was asked for, and else None.
        {findings}
        calibration: For an `XRayTransform`, a dict of the axis's "offset", and of "stripes" and "dead", which
            have each cell's own offset and whether it was left out. Else None.
        runs: How often the call ran the `f` of an `External` model. None if there is none.

    Example:
        >>> import tempfile
        >>> data = np.repeat([0.0, 1.0], 30) + 0.05 * np.random.default_rng(0).normal(size=60)
        >>> result = js.reconstruct(np.eye(60), data, np.zeros(60))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result.save(f"{folder}/step.npz")
        ...     print(js.load(f"{folder}/step.npz").prior)
        edges
    """

    value: Any
    _posterior: Any = eqx.field(repr=False)  # or what builds it, or the result of each field
    _name: Any = eqx.field(static=True)
    _code: Array | None = eqx.field(repr=False)
    alpha: Any
    scale: Any
    weight: Any
    order: int | None = eqx.field(static=True)
    tv_weight: Any
    noise: Any
    converged: Array
    steps: Array
    warnings: tuple[str, ...] = eqx.field(static=True)
    uncertainty: Uncertainty | None
    fitted: Any
    residuals: Any
    components: dict[str, Any] | None
    set_aside: Array | None
    log_evidence: Array | None
    candidates: Any = eqx.field(static=True, repr=False)
    _resolution: Array | None = eqx.field(repr=False)
    _mode: Any = eqx.field(repr=False)  # a `Mode`, unless it was loaded
    runs: int | None = eqx.field(static=True, default=None)
    calibration: dict[str, Any] | None = None
    _is_calibrated: bool = eqx.field(static=True, default=False, repr=False)  # or else it is the scan's own
    _score: float | None = eqx.field(default=None, repr=False)

    @property
    def posterior(self) -> Any:
        if isinstance(self._posterior, dict):
            return {name: part.posterior for name, part in self._posterior.items()}
        return self._posterior() if callable(self._posterior) else self._posterior

    @property
    def prior(self) -> Any:
        if isinstance(self._posterior, dict):
            return {name: part.prior for name, part in self._posterior.items()}
        if self._code is None:
            return self._name
        known = _arguments.concrete(self._code)
        return self._code if known is None or known.ndim else PRIORS[known]

    @property
    def resolution(self) -> Any:
        if isinstance(self._posterior, dict):
            return {name: part.resolution for name, part in self._posterior.items()}
        if (
            self._resolution is not None
            or self._mode is None
            or _arguments.is_traced(self._mode)
            or _arguments.is_staging()
        ):
            return self._resolution
        mode, unknown, _, mesh = self._mode
        if np.ndim(self.value) > unknown.ndim:  # a batch
            return None
        likelihood, is_complex = self.posterior.likelihood, unknown.phase is not None

        def at(u: Array) -> Array:
            found = (
                resolution_on(mesh, likelihood, u)
                if mesh
                else resolution(likelihood, u, is_complex=is_complex)
            )
            return jnp.asarray(found, u.dtype)

        return in_double(at, mode) if needs_double(likelihood._predicted, mode, likelihood.data) else at(mode)

    @property
    def noise_std(self) -> Any:
        if isinstance(self.noise, dict):
            return {name: noise.std for name, noise in self.noise.items()}
        return self.noise.std

    @property
    def settings(self) -> dict[str, Any]:
        own = {"calibration": as_numbers(self.calibration)} if self._is_calibrated else {}
        return _findings.settings_of(self) | own

    @_findings.with_shared_text
    def save(self, path: str | os.PathLike[str]) -> None:
        """
        {save}
        """
        own = {name: getattr(self, name) for name in ("tv_weight", "resolution", "runs", "calibration")}
        own["is_calibrated"] = self._is_calibrated
        _storage.write(_storage.as_path(path), "reconstruction", _records.of_result(self, own))


def by_name(values: dict[str, Array], parts: dict[str, Reconstruction]) -> Reconstruction:
    """From a result for each field. The last one has seen the others at their estimates."""
    *others, last = parts.values()

    def each(attribute: str) -> dict[str, Any]:
        return {name: getattr(part, attribute) for name, part in parts.items()}

    return replaced(
        last,
        **{
            attribute: each(attribute)
            for attribute in ("alpha", "scale", "weight", "tv_weight", "components")
        },
        **{attribute: ByName(each(attribute)) for attribute in ("order", "candidates")},
        value=values,
        _posterior=parts,
        converged=jnp.stack([*each("converged").values()]).all(),
        log_evidence=None if others else last.log_evidence,
    )
