"""Keeping warnings, so that results can repeat what the terminal showed."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def noting(silently: bool = False) -> Iterator[list[str]]:
    """Collect this thread's warnings in a list. With `silently`, they are not logged as well."""
    log, thread, warnings = logging.getLogger("edgespell"), threading.get_ident(), list[str]()

    # This is a filter and no handler, because Python prints warnings by itself only while a
    # program has no handler at all.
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
