"""How typing holds when the responses shift or a sensor fails, on the virtual board.

Each person's model is trained once, and the test recording is then spoiled in one way at a time.

Usage: python benchmarks/adapting.py DATA_FOLDER
"""

import logging
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.signal import butter, sosfilt
from typists import PEOPLE, Bench

import edgespell
from edgespell.cli.summaries import table
from edgespell.eeg.event_set import EventSet
from edgespell.eeg.loading import load
from edgespell.pipeline.evaluation import evaluate
from edgespell.pipeline.folder import Folder
from edgespell.pipeline.products import built

Spoil = Callable[[EventSet], EventSet]
_FOUR = ("PO7", "Cz", "Oz", "PO8")


def late(delay_ms: float) -> Spoil:
    def spoil(test: EventSet) -> EventSet:
        onset = test.onset - round(delay_ms * test.rate_hz / 1000)
        return replace(test, onset=np.maximum(onset, 0))

    return spoil


def failing(is_noisy: bool, start: float = 0, end: float = 1) -> Spoil:
    """The model's last sensor, for that share of the test's characters. A noisy one gains five
    times its own EEG of another moment."""

    def spoil(test: EventSet) -> EventSet:
        trials, runs = np.unique(test.trial), list(test.runs)
        is_hit = np.isin(test.trial, trials[round(start * len(trials)) : round(end * len(trials))])
        band = butter(2, (0.5, 12), "bandpass", fs=test.rate_hz, output="sos")
        for run in np.unique(test.run[is_hit]):
            signal, onsets = runs[run].signal.astype(float), test.onset[is_hit & (test.run == run)]
            sensor, second = signal[:, -1], round(test.rate_hz)
            hit = slice(max(0, onsets[0] - second), onsets[-1] + second)
            noise = 5 * np.roll(sosfilt(band, sensor - sensor[0]), len(sensor) // 2)
            sensor[hit] = sensor[hit] + noise[hit] if is_noisy else sensor[hit.start]
            runs[run] = replace(runs[run], signal=signal)
        return replace(test, runs=tuple(runs))

    return spoil


_SPOILS: dict[str, Spoil] = {
    "intact": late(0),
    **{f"{ms:+} ms": late(ms) for ms in (-75, -50, -25, 25, 50, 75)},
    "flat": failing(False),
    "noisy": failing(True),
    "flat in mid-text": failing(False, 0.25, 0.6),
}


def typed(bench: Bench, name: str, training: edgespell.Training) -> np.ndarray:
    """(n_spoils, 3): characters right, characters, and their mean flashes."""
    product = built(Folder.at(bench.run(name, training)[1]), None)
    test, rows = load(bench.data(name))[1].pick(product.info.sensors), []
    for spoil in _SPOILS.values():
        spelling = evaluate(product, spoil(test), None)["spelling"]
        flashes = np.mean(spelling["flashes_by_character"])
        rows.append((spelling["correct"], spelling["decided"], flashes))
    return np.array(rows)


def main(root: Path) -> None:
    logging.getLogger("edgespell").setLevel(logging.ERROR)
    print("Characters right, and mean flashes. In a pooled row each person's flashes count alike.")
    with TemporaryDirectory() as scratch:
        bench = Bench(root, Path(scratch))
        for sensors, names in ((_FOUR, ["s7", "s8"]), ("auto", PEOPLE)):
            rows = []
            for adapt in ("auto", "never"):
                training = edgespell.Training(sensors, adapt=adapt)
                figures = {name: typed(bench, name, training) for name in names}
                figures["pooled"] = np.sum(list(figures.values()), 0) / (1, 1, len(names))
                for name, values in figures.items():
                    cells = (f"{right:.0f}, {flashes:.0f}" for right, _, flashes in values)
                    rows.append([adapt, name, int(values[0, 1]), *cells])
            header = ["--adapt", "Person", "Characters", *_SPOILS]
            print(f"\nSensors: {sensors}\n\n{table(header, rows)}", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
