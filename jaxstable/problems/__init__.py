"""Simulated inverse problems, ready to solve: the experiments of Suuronen et al., and two tomographies.

Each function returns a `problems.Problem`, which holds the likelihood and the truth. By default the data
come from a finer grid than the unknown's, which avoids the inverse crime of making and inverting them with
one model.

Example:
    >>> problem = js.problems.deconvolution_1d()
    >>> posterior = js.Posterior(problem.likelihood, js.DifferencePrior(alpha=1.0, scale=0.01))
    >>> print(f"{problem.error(js.find_map(posterior, problem.init).value):.1f}")
    0.1
"""

from ._conductivity import conductivity
from ._deconvolution import deconvolution_1d, deconvolution_2d
from ._impedance import impedance
from ._problem import Problem
from ._tomography import tomography

__all__ = ["Problem", "conductivity", "deconvolution_1d", "deconvolution_2d", "impedance", "tomography"]
