"""The unnormalised posterior."""

from typing import Any, Protocol

from jax import Array

from ..base._model import Model
from ..base._preparation import prepared
from ._hierarchical import HierarchicalPrior


class LogDensity(Protocol):
    def log_prob(self, u: Any) -> Array: ...


def require_log_prob(name: str, model: Any) -> None:
    if not callable(getattr(model, "log_prob", None)):
        raise ValueError(f"{name} must have a log_prob method, got {type(model).__name__}")


class Posterior(Model):
    r"""The posterior density of the unknown u given the data y, by Bayes' rule.

    .. math:: \log p(u \mid y) = \log p(y \mid u) + \log p(u) + \text{const}

    `find_map` maximises it, and `sample_posterior` draws from it.

    Args:
        likelihood: A likelihood such as `GaussianLikelihood`, or any object with a scalar `log_prob(u)`.
        prior: A prior such as `DifferencePrior`, or any object with a scalar `log_prob(u)`.

    Raises:
        ValueError: If either has no `log_prob` method.

    Example:
        >>> problem = js.problems.deconvolution_1d()
        >>> posterior = js.Posterior(problem.likelihood, js.DifferencePrior(alpha=1.0, scale=0.01))
        >>> u = js.find_map(posterior, problem.init).value
        >>> print(posterior.log_prob(u) > posterior.log_prob(problem.truth))
        True
    """

    likelihood: LogDensity
    prior: LogDensity

    def __check_init__(self) -> None:
        require_log_prob("likelihood", self.likelihood)
        require_log_prob("prior", self.prior)

    def log_prob(self, u: Any) -> Array:
        """The logarithm of the posterior density, without its normalising constant.

        Args:
            u: The unknown. Under a `HierarchicalPrior` it may be the dict of unknowns, of which the
                likelihood sees the entry "u".

        Returns:
            The sum of the likelihood's and the prior's `log_prob`, as a scalar.

        Raises:
            ValueError: If the likelihood or the prior refuses `u`, as for a wrong shape.
        """
        return self._log_likelihood(u) + self.prior.log_prob(u)

    def _field(self, u: Any) -> Any:
        """The part of the unknowns that the likelihood sees."""
        return self.prior.unknowns(u)["u"] if isinstance(self.prior, HierarchicalPrior) else u

    def _log_likelihood(self, u: Any) -> Array:
        return self.likelihood.log_prob(self._field(u))

    def _prepared(self, u: Any) -> "Posterior":
        return Posterior(prepared(self.likelihood, self._field(u)), prepared(self.prior, u))
