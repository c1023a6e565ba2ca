"""Drawing the plots, in a second process where that lets a run go on meanwhile.

It is a plain child on two pipes. So it works where `multiprocessing` allows no children, never
imports the user's script, and ends with its input if this process is killed. Whatever it fails to
draw is drawn here, which shows the error if there is one.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib import import_module
from typing import Any

import joblib

# The name of a function in `plots`, and its arguments.
Plot = tuple[Any, ...]

_PLOTS = "edgespell.report.plots"
_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as here; here._serve()"
# What the child prints before this line is not ours.
_READY = b"edgespell draws\n"
# Plots are needed last, so they give way to the compiler and use the core that streaming leaves.
_NICENESS = 5


class _Child:
    def __init__(self) -> None:
        self.process: Any = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        self._begun: list[tuple[Plot, Future[bytes | None]]] = []
        self._thread = ThreadPoolExecutor(1)
        self._thread.submit(any, (line.endswith(_READY) for line in self.process.stdout or ()))

    def begin(self, plot: Plot) -> Future[bytes | None]:
        for earlier, future in self._begun:
            if earlier == plot:
                return future
        self._begun.append((plot, self._thread.submit(self._ask, pickle.dumps(plot))))
        return self._begun[-1][1]

    def _ask(self, request: bytes) -> Any:
        self.process.stdin.write(request)
        self.process.stdin.flush()
        return pickle.load(self.process.stdout)

    def end(self) -> None:
        self.process.kill()
        with suppress(OSError):
            self.process.stdin.close()
        self._thread.shutdown(cancel_futures=True)
        self.process.stdout.close()
        self.process.wait()


_child = ContextVar[_Child | None]("child", default=None)


def svg(plot: Plot) -> bytes | None:
    """None where there is nothing to draw."""
    future = begin(plot)
    return future.result() if future and not future.exception() else _draw(plot)


def begin(plot: Plot) -> Future[bytes | None] | None:
    """Within `second_process`, start on a plot that `svg` will be asked for."""
    return child.begin(plot) if (child := _child.get()) else None


@contextmanager
def second_process() -> Iterator[None]:
    """Load Matplotlib on another core, if there is one, and draw there."""
    child = None
    # A frozen program's executable is that program, and no Python.
    if joblib.cpu_count() > 1 and sys.executable and not hasattr(sys, "frozen"):
        with suppress(OSError):
            child = _Child()
    token = _child.set(child)
    try:
        yield
    finally:
        _child.reset(token)
        if child:
            child.end()


def _serve() -> None:
    """Runs until it is killed, or until its input ends with an error that nobody sees."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    import_module(_PLOTS)
    replies.write(_READY)
    while True:
        replies.flush()
        pickle.dump(_draw(pickle.load(sys.stdin.buffer)), replies)


def _draw(plot: Plot) -> bytes | None:
    plots, (name, *arguments) = import_module(_PLOTS), plot
    figure = getattr(plots, name)(*arguments)
    return None if figure is None else plots.render(figure)
