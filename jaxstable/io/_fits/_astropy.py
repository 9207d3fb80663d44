"""The optional library."""

import contextlib
import warnings
from collections.abc import Iterator
from types import ModuleType


@contextlib.contextmanager
def astropy_fits() -> Iterator[ModuleType]:
    """Its module, without its remarks on headers that bend the standard, as many do."""
    with warnings.catch_warnings():  # the import takes over the showing of warnings
        try:
            from astropy.io import fits
            from astropy.utils.exceptions import AstropyWarning
        except ImportError:
            raise ValueError("FITS needs astropy; install it with pip install 'jaxstable[fits]'") from None
        warnings.simplefilter("ignore", AstropyWarning)
        yield fits
