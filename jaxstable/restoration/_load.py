"""Opening a saved result."""

import os

from ..operators._varying import VaryingConvolution
from . import _records, _storage
from ._deconvolution import Deconvolution
from ._result import Reconstruction


def load(path: str | os.PathLike[str]) -> Reconstruction | Deconvolution:
    """Open a result that its `save` has written. The file holds no code, and none is run.

    Args:
        path: The file.

    Returns:
        The result, with NumPy's arrays. Its `posterior` and its uncertainty's `prior` are None.

    Raises:
        ValueError: If the file is missing or damaged, is no saved result, or is from a newer jaxstable.

    Example:
        >>> import tempfile
        >>> data = np.repeat([0.0, 1.0], 30) + 0.05 * np.random.default_rng(0).normal(size=60)
        >>> result = js.deconvolve(data)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result.save(f"{folder}/step.npz")
        ...     kept = js.load(f"{folder}/step.npz")
        >>> print(np.array_equal(kept.value, result.value), kept.settings == result.settings)
        True True
    """
    kind, record = _storage.read(file := _storage.as_path(path))
    try:
        own = _records.fields(record)
        own["_resolution"] = own.pop("resolution")
        if kind == "deconvolution":
            own["psf"] = VaryingConvolution(**own["psf"]) if isinstance(own["psf"], dict) else own["psf"]
            own = {"gamma": 1.0, "psf_width": 1.0} | own  # format 1 has neither
            return Deconvolution(_channel_axis=own.pop("channel_axis"), **own)
        own["_is_calibrated"] = own.pop("is_calibrated", False)
        return Reconstruction(_name=own.pop("prior"), _posterior=None, _code=None, _mode=None, **own)
    except _storage.UNREADABLE:
        raise _storage.damaged(file) from None
