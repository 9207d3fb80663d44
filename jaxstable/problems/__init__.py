"""The paper's experiments, ready to solve."""

from ._conductivity import conductivity
from ._deconvolution import deconvolution_1d, deconvolution_2d
from ._problem import Problem

__all__ = ["Problem", "conductivity", "deconvolution_1d", "deconvolution_2d"]
