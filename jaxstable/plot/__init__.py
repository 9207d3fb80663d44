"""Plots of problems, estimates and their uncertainty, by matplotlib.

Each function draws on the axes that you pass, or else on a new figure. None shows or saves the figure: call
`matplotlib.pyplot.show()`, or the figure's `savefig`.

Example:
    >>> import matplotlib.pyplot as plt
    >>> problem = js.problems.deconvolution_1d()
    >>> figure, (left, right) = plt.subplots(1, 2)
    >>> left = js.plot.signal(problem.truth, problem.grid, ax=left)
    >>> right = js.plot.readings(problem, ax=right)
    >>> len(left.lines), len(right.lines)
    (1, 1)
"""

from ._arrays import field, parameters, signal
from ._fit import fit
from ._problems import readings, reconstruction
from ._uncertainty import band, std, uncertainty

__all__ = ["band", "field", "fit", "parameters", "readings", "reconstruction", "signal", "std", "uncertainty"]
