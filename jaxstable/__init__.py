"""Bayesian inversion with alpha-stable priors, on JAX.

The public interface is what `__all__` lists here and in the modules that it names.
"""

import importlib
from types import ModuleType

from . import problems
from .base._warnings import ConvergenceWarning, ModelWarning
from .distributions import spherical_stable, stable
from .distributions._hybrid import HybridDensity
from .model._difference import DifferencePrior
from .model._hierarchical import HierarchicalPrior, ParameterProcess
from .model._likelihood import GaussianLikelihood, PoissonLikelihood, StableLikelihood
from .model._matern import MaternPrior
from .model._noise import Noise
from .model._parameter import Parameter
from .model._posterior import Posterior
from .model._potential import Potential
from .model._stable import StablePrior
from .model._term import Term
from .operators import psf
from .operators._convolution import Convolution
from .operators._electrodes import ElectrodeModel
from .operators._elliptic import solve_elliptic
from .operators._external import External
from .operators._point_sampler import PointSampler
from .operators._scattered import ScatteredConvolution
from .operators._varying import VaryingConvolution
from .operators.xray._transform import XRayTransform
from .restoration._deconvolution import Deconvolution
from .restoration._deconvolve import deconvolve
from .restoration._load import load
from .restoration._reconstruct import reconstruct
from .restoration._result import Reconstruction
from .restoration._uncertainty import Uncertainty
from .restoration.blind._estimate import estimate_psf
from .sampling._sample import sample_posterior
from .sampling._samples import PosteriorSamples
from .solvers._map import find_map
from .solvers._solve import MAPResult
from .spaces._grid import Grid
from .spaces._mesh import Mesh

__version__ = "0.1.0"

__all__ = [
    "ConvergenceWarning",
    "Convolution",
    "Deconvolution",
    "DifferencePrior",
    "ElectrodeModel",
    "External",
    "GaussianLikelihood",
    "Grid",
    "HierarchicalPrior",
    "HybridDensity",
    "MAPResult",
    "MaternPrior",
    "Mesh",
    "ModelWarning",
    "Noise",
    "Parameter",
    "ParameterProcess",
    "PointSampler",
    "PoissonLikelihood",
    "Posterior",
    "PosteriorSamples",
    "Potential",
    "Reconstruction",
    "ScatteredConvolution",
    "StableLikelihood",
    "StablePrior",
    "Term",
    "Uncertainty",
    "VaryingConvolution",
    "XRayTransform",
    "deconvolve",
    "estimate_psf",
    "find_map",
    "load",
    "problems",
    "psf",
    "reconstruct",
    "sample_posterior",
    "solve_elliptic",
    "spherical_stable",
    "stable",
]


def __getattr__(name: str) -> ModuleType:
    if name in ("plot", "numpyro"):  # on demand: matplotlib is slow to import, and NumPyro is an extra
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
