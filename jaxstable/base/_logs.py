"""Catching what a library logs, which would otherwise reach the terminal raw."""

import contextlib
import logging
from collections.abc import Iterator


@contextlib.contextmanager
def diverted_log(name: str) -> Iterator[list[str]]:
    messages: list[str] = []

    def divert(record: logging.LogRecord) -> bool:
        messages.append(record.getMessage())
        return False

    logger = logging.getLogger(name)
    logger.addFilter(divert)
    try:
        yield messages
    finally:
        logger.removeFilter(divert)
