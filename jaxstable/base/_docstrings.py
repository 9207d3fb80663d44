"""Text that several docstrings share."""

import re
import textwrap
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def filled(**passages: str) -> Callable[[T], T]:
    """A decorator that puts each passage in place of the docstring's line `{name}`, at its indentation."""

    def passage(line: re.Match[str]) -> str:
        return textwrap.indent(textwrap.dedent(passages[line[2]]).strip("\n"), line[1])

    def fill(documented: T) -> T:
        if documented.__doc__:  # python -OO drops them
            documented.__doc__ = re.sub(r"^( *)\{(\w+)\}$", passage, documented.__doc__, flags=re.MULTILINE)
        return documented

    return fill
