"""TIFF: pictures, stacks, and the channels and frames of microscopes."""

from ._reader import opened, others
from ._writer import create, require_can_hold

__all__ = ["SIGNATURES", "create", "opened", "others", "require_can_hold"]

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
