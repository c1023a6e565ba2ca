"""Keeping warnings, so that results can repeat what the terminal showed."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def noting(silently: bool = False) -> Iterator[list[str]]:
    """A list that gains each warning of this thread. `silently` keeps them from the log."""
    log, thread, warnings = logging.getLogger("edgespell"), threading.get_ident(), list[str]()

    # A filter, as a handler would silence the warnings of a program that has none of its own.
    def note(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING and record.thread == thread:
            warnings.append(record.getMessage())
            return not silently
        return True

    log.addFilter(note)
    try:
        yield warnings
    finally:
        log.removeFilter(note)
