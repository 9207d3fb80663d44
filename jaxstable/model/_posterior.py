"""The unnormalised posterior."""

from typing import Any, Protocol

import numpy as np
from jax import Array

from ..base._model import Model
from ..base._preparation import prepared
from ._hierarchical import HierarchicalPrior
from ._term import Prior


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
        prior: A prior such as `DifferencePrior`, or any object with a scalar `log_prob(u)`. For a dict of
            unknowns, a dict with a prior for each field. The other entries then have flat priors.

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
    prior: Any

    def __check_init__(self) -> None:
        require_log_prob("likelihood", self.likelihood)
        if not isinstance(self.prior, dict):
            return require_log_prob("prior", self.prior)
        for name, prior in self.prior.items():
            require_log_prob(f"prior[{name!r}]", prior)
            if isinstance(prior, HierarchicalPrior):
                raise ValueError(f"prior[{name!r}] is a HierarchicalPrior, which must be the only prior")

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
        return self._log_likelihood(u) + self._log_prior(u)

    def _by_name(self, u: Any) -> dict[str, Any] | None:
        """The priors of a dict's entries. One of ours serves all that are no single numbers."""
        if isinstance(self.prior, Prior) and isinstance(u, dict):
            return {name: self.prior for name, each in u.items() if np.ndim(each)}
        if isinstance(self.prior, dict) and not (isinstance(u, dict) and set(self.prior) <= set(u)):
            got = list(u) if isinstance(u, dict) else "no dict"
            raise ValueError(
                f"the unknown must be a dict with the prior's keys {list(self.prior)}, got {got}"
            )
        return self.prior if isinstance(self.prior, dict) else None

    def _log_prior(self, u: Any) -> Any:
        if (priors := self._by_name(u)) is None:
            return self.prior.log_prob(u)
        return sum(prior.log_prob(u[name]) for name, prior in priors.items())

    def _field(self, u: Any) -> Any:
        """The part of the unknowns that the likelihood sees."""
        return self.prior.unknowns(u)["u"] if isinstance(self.prior, HierarchicalPrior) else u

    def _log_likelihood(self, u: Any) -> Array:
        return self.likelihood.log_prob(self._field(u))

    def _prepared(self, u: Any) -> "Posterior":
        likelihood = prepared(self.likelihood, self._field(u))
        if (priors := self._by_name(u)) is None:
            return Posterior(likelihood, prepared(self.prior, u))
        return Posterior(likelihood, {name: prepared(prior, u[name]) for name, prior in priors.items()})
