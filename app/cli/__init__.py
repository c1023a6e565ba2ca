"""The `edgespell` command."""

import gc
import logging
import os
import sys

from edgespell.base.errors import DeviceError, InputError
from edgespell.cli import arguments, summaries

_BAD_INPUT, _DEVICE_FAILED, _INTERRUPTED = 2, 1, 130
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + summaries.printable(record.getMessage()), file=sys.stderr)


def main(argv: list[str] | None = None) -> int:
    log, handler = logging.getLogger("edgespell"), _Messages()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    # TensorFlow gives the root logger a handler, which would print every message again.
    propagated, log.propagate = log.propagate, False
    try:
        given = arguments.parse(argv)
        print(summaries.printable(arguments.COMMANDS[given["command"]].run(given)))
        return 0
    except InputError as error:
        return _fail(error, f"error: {error}", _BAD_INPUT)
    except DeviceError as error:
        return _fail(error, f"error: {error}", _DEVICE_FAILED)
    except MemoryError as error:
        return _fail(error, "error: out of memory. Use fewer or shorter recordings.", _BAD_INPUT)
    except KeyboardInterrupt as error:
        return _fail(error, "Interrupted by Ctrl-C.", _INTERRUPTED)
    finally:
        log.removeHandler(handler)
        log.propagate = propagated


def program() -> int:
    """`main`, in a process that does nothing else. Imports make millions of objects that live to
    the end, and searching them for garbage would take a second of each run."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    # OpenBLAS's idle threads spin for 2 to this power of cycles. With its own 26 or 28, they keep
    # the other cores from our threads and from the compiler.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
    status = main()
    gc.freeze()
    return status


def _fail(error: BaseException, message: str, status: int) -> int:
    print(
        summaries.printable(" ".join([message, *getattr(error, "__notes__", [])])), file=sys.stderr
    )
    return status
