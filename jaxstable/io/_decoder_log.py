"""Catching what a decoder logs, which would otherwise reach the terminal raw."""

import contextlib
import logging
from collections.abc import Iterator


@contextlib.contextmanager
def decoder_log(library: str) -> Iterator[list[str]]:
    messages: list[str] = []

    def divert(record: logging.LogRecord) -> bool:
        messages.append(record.getMessage())
        return False

    logger = logging.getLogger(library)
    logger.addFilter(divert)
    try:
        yield messages
    finally:
        logger.removeFilter(divert)
