"""Drawing the plots, in a second process where that lets a run go on meanwhile."""

import signal
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib import import_module
from typing import Any

import joblib
from joblib.externals.loky import ProcessPoolExecutor

# The name of a function in `plots`, and its arguments.
Plot = tuple[Any, ...]

_PLOTS = "edgespell.report.plots"
_ahead = ContextVar[tuple[Any, list[tuple[Plot, Future[bytes | None]]]] | None](
    "ahead", default=None
)


def svg(plot: Plot) -> bytes | None:
    """None where there is nothing to draw."""
    if future := begin(plot):
        with suppress(BrokenExecutor):
            return future.result()
    return _draw(plot)


def begin(plot: Plot) -> Future[bytes | None] | None:
    """Within `second_process`, start on a plot that `svg` will be asked for."""
    if not (ahead := _ahead.get()):
        return None
    process, begun = ahead
    for earlier, future in begun:
        if earlier == plot:
            return future
    with suppress(BrokenExecutor):
        begun.append((plot, process.submit(_draw, plot)))
        return begun[-1][1]
    return None


@contextmanager
def second_process() -> Iterator[None]:
    """Load Matplotlib on another core, if there is one, and draw there."""
    process = None
    if joblib.cpu_count() > 1:
        # Some systems allow no semaphores or no further process.
        with suppress(OSError, NotImplementedError):
            started = ProcessPoolExecutor(1, initializer=_leave_interrupts_to_the_parent)
            started.submit(_load)
            process = started
    token = _ahead.set(process and (process, []))
    try:
        yield
    finally:
        _ahead.reset(token)
        if process:
            process.shutdown(kill_workers=True)


def _leave_interrupts_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _load() -> None:
    import_module(_PLOTS)


def _draw(plot: Plot) -> bytes | None:
    plots, (name, *arguments) = import_module(_PLOTS), plot
    figure = getattr(plots, name)(*arguments)
    return None if figure is None else plots.render(figure)
