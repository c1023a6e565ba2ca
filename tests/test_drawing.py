"""Plots are the same wherever they are drawn."""

import multiprocessing
import os
import signal

from edgespell.report import drawing

PLOT = ("delays", {"delay_ms_by_trial": [0, 25, 50]})


def test_a_second_process_draws_the_same_and_its_death_loses_nothing(monkeypatch):
    monkeypatch.setattr(drawing.joblib, "cpu_count", lambda: 2)
    here, before = drawing.svg(PLOT), set(multiprocessing.active_children())
    assert here.startswith(b"<?xml") and drawing.begin(PLOT) is None
    with drawing.second_process():
        assert drawing.begin(PLOT) is drawing.begin(PLOT)
        assert drawing.begin(PLOT).result() == here
        (worker,) = set(multiprocessing.active_children()) - before
        os.kill(worker.pid, signal.SIGKILL)
        assert drawing.svg(("delays", {"delay_ms_by_trial": [0.0, 25.0]})).startswith(b"<?xml")
    assert set(multiprocessing.active_children()) <= before
