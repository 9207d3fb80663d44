"""Telling the user what was done for them, in the command line's terms."""

import re
import sys

_KEYWORD = re.compile(
    r"\b(noise_std|psf_background|psf_width|read_noise|light_noise|(?:noise|origin|prior|psf)(?==))(?:='?(\w+)'?)?"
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


def note(message: str) -> None:
    print(f"jaxstable: note: {with_flags(message)}", file=sys.stderr)
