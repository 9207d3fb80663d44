"""The solver that suits a channel."""

from ._banded_solver import BandedSolver
from ._channel import Channel
from ._fft_solver import FFTSolver

_MOST_BANDS, _MOST_ENTRIES = 128, 1 << 27


def solver_for(channel: Channel) -> BandedSolver | FFTSolver:
    bands = 3 if channel.model.psf is None else channel.model.psf.size
    is_narrow = bands <= _MOST_BANDS and bands * channel.data.size <= _MOST_ENTRIES
    return BandedSolver(channel) if channel.data.ndim == 1 and is_narrow else FFTSolver(channel)
