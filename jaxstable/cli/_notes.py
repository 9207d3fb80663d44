"""Telling the user what was done for them."""

import sys


def note(message: str) -> None:
    print(f"jaxstable: note: {message}", file=sys.stderr)
