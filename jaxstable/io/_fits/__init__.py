"""FITS, through astropy."""

from ._reader import SIGNATURE, opened, others
from ._writer import create

__all__ = ["SIGNATURE", "create", "opened", "others"]
