"""A live session with its defaults, a simulated person with 8 sensors, and the virtual board.

Usage: python benchmarks/live.py ready [SENSORS]    from the calibration to the check's first flash
       python benchmarks/live.py calibration [µV [SEEDS]]    its length, and the speed after it
       python benchmarks/live.py hour               timing and memory over a simulated hour
"""

import os
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np

from edgespell.cli.summaries import table
from edgespell.live.headless import HeadlessSession
from edgespell.live.options import Live
from edgespell.live.preparing import warm_compiler
from edgespell.live.sources.simulated import SimulatedSource
from edgespell.pipeline.device import Device
from edgespell.train.options import Training

# An amplifier whose clock is 0.5% fast, and which delivers twice a second.
FLAWS = ("drift=0.005", "burst_s=0.48")
SENTENCE = "PLEASE OPEN THE WINDOW AND BRING ME SOME WATER. "


def headless(out: str, sensors: str, *flaws: str, text: str | None = None) -> HeadlessSession:
    options = Live("simulated", source_option=("seed=0", *flaws), calibration=text)
    session = HeadlessSession(out, options, Training(sensors, language="en", idle=True))
    session.press("next")
    session.press("start")
    return session


def ready(out: str, sensors: str = "auto") -> None:
    """Waiting is skipped and work takes no simulated time, so the two clocks add up."""
    moments: dict[str, np.ndarray] = {}
    warm_compiler(Device())  # as the command does, while the warning is being read
    with headless(out, sensors) as session:

        def note(stamp_s: float, cells: list[int]) -> None:
            stage, cpu_s = session.state["stage"], sum(os.times()[:4])
            if stage == "calibration" or stage not in moments:
                moments[stage] = np.array([stamp_s, time.perf_counter(), cpu_s])

        session.on_flash = note
        session.run(3600, lambda state: "check" in moments)
    waiting_s, work_s, cpu_s = moments["check"] - moments["calibration"]
    seconds = [round(value, 1) for value in (waiting_s + work_s, waiting_s, work_s, cpu_s)]
    header = ["sensors", "last flash to first, s", "of it pauses", "work", "work, CPU s"]
    print(table(header, [[len(session.state["model"]["sensors"]), *seconds]]))


def typing_speed(session: HeadlessSession) -> float:
    """Characters a minute until the sentence stands without a mistake, or for at most half an hour.

    The session has passed its check.
    """
    sentence, start_s = SENTENCE.strip(), session.now_s()
    session.press("next")
    session.press("wish", text=sentence)
    session.press("start")
    session.run(1800, lambda state: state["text"] == sentence)
    n_right = sum(map(str.__eq__, session.state["text"], sentence))
    return 60 * n_right / (session.now_s() - start_s)


def calibration(out: str, response_uv: str = "13", n_seeds: str = "6") -> None:
    """A calibration that ends by itself, beside one of all 12 letters. Means over the seeds."""
    rows = []
    for name, text in (("until good enough", None), ("12 letters", "JUMP BRAVELY")):
        results = []
        for seed in range(int(n_seeds)):
            person = (f"seed={seed}", f"response_uv={response_uv}")
            with headless(tempfile.mkdtemp(dir=out), "auto", *person, text=text) as session:
                session.run(3600, lambda state: state["stage"] == "training")
                calibrated_s = session.now_s()
                session.run(3600, lambda state: state["stage"] == "checked")
                n_sensors = len(session.state["model"]["sensors"])
                results.append((calibrated_s, n_sensors, typing_speed(session)))
            print(name, f"seed {seed}:", np.round(results[-1], 1), file=sys.stderr)
        seconds, n_sensors, speeds = np.array(results).T
        figures = (seconds.mean(), seconds.max(), n_sensors.mean(), speeds.mean(), speeds.min())
        rows.append([name, *(round(float(figure), 1) for figure in figures)])
    header = ["calibration", "s", "longest, s", "sensors", "characters a minute", "slowest"]
    print(table(header, rows))


def resident_mb() -> float:
    n_pages = int(Path("/proc/self/statm").read_text().split()[1])
    return round(n_pages * os.sysconf("SC_PAGE_SIZE") / 1e6, 1)


def hour(out: str) -> None:
    errors, rows = Counter[int](), []
    with headless(out, "auto", *FLAWS) as session:
        session.run(3600, lambda state: state["stage"] == "checked")
        connections = session.session.connections
        clock, truth = connections.feed and connections.feed.clock, connections.source
        assert clock and isinstance(truth, SimulatedSource)
        session.on_flash = lambda at_s, _: errors.update(
            [clock.index_at(at_s) - truth.index_at(at_s)]
        )
        session.press("next")
        session.press("wish", text=SENTENCE * 20)
        session.press("start")
        for minutes in range(10, 61, 10):
            session.run(600)
            offset = np.median(list(errors.elements()))
            worst_ms = 1000 * max(abs(error - offset) for error in errors) / truth.rate_hz
            n_right = sum(map(str.__eq__, session.state["text"], session.state["goal"]))
            counts = [errors.total(), n_right, session.signal["n_gaps"]]
            rows.append([minutes, *counts, worst_ms, resident_mb()])
    header = ["minutes", "flashes", "right characters", "gaps", "worst onset, ms", "resident MB"]
    print(table(header, rows))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        kinds: dict[str, Callable[..., None]] = {f.__name__: f for f in (ready, calibration, hour)}
        kinds[sys.argv[1]](name, *sys.argv[2:])
