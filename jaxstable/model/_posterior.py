"""The unnormalised posterior."""

from typing import Any, Protocol

from jax import Array

from .._model import Model
from .._preparation import prepared
from ._hierarchical import HierarchicalPrior


class LogDensity(Protocol):
    def log_prob(self, u: Any) -> Array: ...


def require_log_prob(name: str, model: Any) -> None:
    if not callable(getattr(model, "log_prob", None)):
        raise ValueError(f"{name} must have a log_prob method, got {type(model).__name__}")


class Posterior(Model):
    """Likelihood times prior. Any object with a scalar `log_prob(u)` serves as either."""

    likelihood: LogDensity
    prior: LogDensity

    def __check_init__(self) -> None:
        require_log_prob("likelihood", self.likelihood)
        require_log_prob("prior", self.prior)

    def log_prob(self, u: Any) -> Array:
        return self._log_likelihood(u) + self.prior.log_prob(u)

    def _field(self, u: Any) -> Any:
        """The part of the unknowns that the likelihood sees."""
        return self.prior.unknowns(u)["u"] if isinstance(self.prior, HierarchicalPrior) else u

    def _log_likelihood(self, u: Any) -> Array:
        return self.likelihood.log_prob(self._field(u))

    def _prepared(self, u: Any) -> "Posterior":
        return Posterior(prepared(self.likelihood, self._field(u)), prepared(self.prior, u))
