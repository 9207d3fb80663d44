"""Telling the user what was done for them, in the command line's terms."""

import contextlib
import re
import sys
import warnings
from collections.abc import Iterator

from . import _cache

_KEYWORD = re.compile(
    r"\b(max_steps|noise_std|psf_background|psf_width|read_noise|light_noise|(?:noise|origin|prior|psf)(?==))(?:='?(\w+)'?)?"
)


def with_flags(message: object) -> str:
    """With the keywords of `deconvolve` written as options."""
    return _KEYWORD.sub(
        lambda found: f"--{found[1].replace('_', '-')} {found[2] or ''}".strip(), str(message)
    )


def flag(name: str, value: object) -> str:
    """The option that gives a keyword this value."""
    option = f"--{name.replace('_', '-')}"
    if value is True:
        return option
    if isinstance(value, dict):
        value = ",".join(f"{key}={number:.7g}" for key, number in value.items())
    if isinstance(value, tuple):
        value = value[1] if value[0] == -float("inf") else ",".join(map(str, value))
    return option + ("=" if str(value).startswith("-") else " ") + str(value)


@contextlib.contextmanager
def showing_warnings() -> Iterator[None]:
    """Those that differ only in their figures, as from plane to plane, are shown once."""
    seen = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if (
            not _cache.mends(str(message))
            and (kind := re.sub(r"[-+]?\d[\d.,e+-]*", "", str(message))) not in seen
        ):
            seen.add(kind)
            print(f"jaxstable: warning: {with_flags(message)}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.showwarning = show
        # The commands say these at the end, in their own terms.
        warnings.filterwarnings("ignore", "(deconvolve|find_map) did not converge")
        yield


def note(message: str) -> None:
    print(f"jaxstable: note: {with_flags(message)}", file=sys.stderr)
