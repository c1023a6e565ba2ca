"""`edgespell inspect`: what recordings hold, and what looks wrong in them."""

from pathlib import Path
from typing import Any

import numpy as np

from edgespell.base.errors import InputError
from edgespell.base.storage import write_atomically
from edgespell.eeg import labelling, quality
from edgespell.eeg.loading import Data, load_whole
from edgespell.eeg.preprocessing import RECIPES, design
from edgespell.eeg.recording import Recording
from edgespell.pipeline.folder import PathLike

_PLOT_FORMATS = ("png", "svg", "pdf")


def inspect(data: Data, plot: PathLike | None = None) -> list[dict[str, Any]]:
    """Describe each recording in `data.train`. `plot` is an image file for their class averages."""
    recordings = data.read()
    if plot is not None:
        from edgespell.report import plots

        path = Path(plot)
        if path.suffix[1:].lower() not in _PLOT_FORMATS:
            raise InputError(f"--plot: {path} must end in one of {', '.join(_PLOT_FORMATS)}.")
        figure = plots.averages([_averages(data, recording) for recording in recordings])
        write_atomically(path, plots.render(figure, path.suffix[1:].lower()))
    return [_describe(recording, data.repetitions) for recording in recordings]


def _describe(recording: Recording, repetitions: int | None) -> dict[str, Any]:
    dead = quality.dead_sensors([part.signal for part in recording.parts], recording.sensors)
    problems = [f"{name} is {why}" for name, why in dead.items()]
    problems += quality.signal_problems(recording)
    matrix, text, n_characters = recording.matrix, recording.text, None
    if matrix:
        try:
            trials = labelling.characters(recording, matrix, repetitions)
        except InputError as error:
            problems.append(str(error).removeprefix(f"{recording.name}: "))
        else:
            n_characters = len(trials)
            if n_incomplete := labelling.n_incomplete_repetitions(trials, matrix.n_lines):
                problems.append(f"{n_incomplete} incomplete repetition(s)")
            text = matrix.text(t.truth for t in trials if t.truth is not None) or text
    labels = [part.events.labels for part in recording.parts if part.events.labels is not None]
    return {
        "file": recording.name,
        "format": recording.format,
        "simulated": recording.simulated,
        "rate": recording.rate_hz,
        "sensors": list(recording.sensors),
        "other_channels": list(recording.other_channels),
        "duration_s": sum(len(part.signal) for part in recording.parts) / recording.rate_hz,
        "parts": len(recording.parts),
        "events": recording.event_counts(),
        "targets": int(np.concatenate(labels).sum()) if labels else None,
        "matrix": matrix and matrix.rows(),
        "characters": n_characters,
        "text": text,
        "problems": problems,
    }


def _averages(data: Data, recording: Recording) -> dict[str, Any]:
    """Each class's (n_times, n_sensors) mean after the paper's filter, in the file's unit."""
    whole = load_whole(data, recording)
    chain = design(RECIPES["paper"], whole.rate_hz)
    sums = np.zeros((len(whole.task.classes), chain.n_times, len(whole.sensors)))
    for run in np.unique(whole.run):
        filtered, events = chain.band_passed(whole.runs[run].signal), whole.run == run
        indices = np.minimum(chain.window_indices(whole.onset[events]), len(filtered) - 1)
        for label, window in zip(whole.label[events], indices, strict=True):
            sums[label] += filtered[window] - filtered[window[0]]
    counts = np.bincount(whole.label, minlength=len(sums))
    return {
        "name": Path(recording.name).name + " (simulated)" * recording.simulated,
        "unit": "µV" if recording.in_microvolts else "file's unit",
        "sensors": whole.sensors,
        "times_s": np.arange(chain.n_times) * chain.step * chain.block / whole.rate_hz,
        "means": dict(
            zip(whole.task.classes, sums / np.maximum(counts, 1)[:, None, None], strict=True)
        ),
    }
