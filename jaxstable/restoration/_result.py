"""The result of `reconstruct`."""

from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from ..base import _arguments
from ..model._noise import Noise
from ..model._posterior import Posterior
from ..selection.families._family import Settings
from . import _findings
from ._drawing import Drawn
from ._findings import Findings
from ._resolution import resolution
from ._uncertainty import Uncertainty
from .signal._given import PRIORS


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


@_findings.with_shared_text
class Reconstruction(eqx.Module):
    """The result of `reconstruct`, which has an example.

    Each of the prior's settings is None if the prior lacks it.

    Attributes:
        value: The estimate, in the shape of `init`.
        posterior: The `Posterior` of which the estimate is a mode. Under `link="log"` its unknown is
            `log(value)`. With `components` it is Gaussian, with the steps and the like held in their places,
            and cannot be read under `jit`.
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
    """

    value: Array
    _posterior: Any = eqx.field(repr=False)
    _name: str | None = eqx.field(static=True)
    _code: Array | None = eqx.field(repr=False)
    alpha: Any
    scale: Any
    weight: Any
    order: int | None = eqx.field(static=True)
    tv_weight: Any
    noise: Noise
    converged: Array
    steps: Array
    warnings: tuple[str, ...] = eqx.field(static=True)
    uncertainty: Uncertainty | None
    fitted: Array
    residuals: Array
    components: dict[str, Any] | None
    set_aside: Array | None
    log_evidence: Array | None
    candidates: Any = eqx.field(static=True, repr=False)
    _resolution: Array | None = eqx.field(repr=False)
    _mode: Array = eqx.field(repr=False)

    @property
    def posterior(self) -> Posterior:
        return self._posterior if isinstance(self._posterior, Posterior) else self._posterior()

    @property
    def prior(self) -> Any:
        if self._code is None:
            return self._name
        known = _arguments.concrete(self._code)
        return self._code if known is None or known.ndim else PRIORS[known]

    @property
    def resolution(self) -> Array | None:
        if self._resolution is not None or _arguments.is_traced((self._mode, jnp.zeros(()) + 0)):
            return self._resolution
        return jnp.asarray(resolution(self.posterior.likelihood, self._mode))  # type: ignore[arg-type]

    @property
    def noise_std(self) -> Any:
        return self.noise.std

    @property
    def settings(self) -> dict[str, Any]:
        return _findings.settings_of(self)
