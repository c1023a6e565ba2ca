"""From the user's files and options to a training set and a test set."""

import logging
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from edgespell.base.errors import InputError
from edgespell.base.storage import digest
from edgespell.eeg import labelling, quality, sensors
from edgespell.eeg.event_set import EventSet, Run, Task
from edgespell.eeg.labelling import Trial
from edgespell.eeg.readers import Hints, Source, read
from edgespell.eeg.recording import Recording
from edgespell.eeg.spelling import COMPETITION_PAUSE_S, Matrix, Timing

log = logging.getLogger("edgespell")

_MIN_TRAINING_EVENTS_PER_CLASS = 10
_RATE_TOLERANCE = 1e-3
_WINDOW_MARGIN = 1.01


@dataclass(frozen=True)
class Data:
    """Recordings, and what they do not say themselves. Fields match the command line's flags."""

    train: Sequence[Source] = ()
    test: Sequence[Source] = ()
    test_text: str | None = None
    holdout: float = 0.3
    target: Sequence[str] = ()
    nontarget: Sequence[str] = ()
    rate: float | None = None
    sensor_names: Sequence[str] = ()
    matrix: str | None = None
    rows_first: bool = False
    repetitions: int | None = None
    events: Sequence[str | os.PathLike[str]] = ()
    classes: Sequence[str] = ()
    window: float = 0.5

    def __post_init__(self) -> None:
        for name in ("train", "test", "target", "nontarget", "events", "sensor_names", "classes"):
            value = getattr(self, name)
            if isinstance(value, str) and name in ("sensor_names", "classes"):
                value = [part.strip() for part in value.split(",")]
            many = list(value) if isinstance(value, list | tuple) else [value]
            is_text = name not in ("train", "test")
            object.__setattr__(self, name, [str(item) for item in many] if is_text else many)
        if not 0 < self.holdout < 1:
            raise InputError(f"--holdout: {self.holdout:g} is not between 0 and 1.")
        if self.repetitions is not None and self.repetitions < 1:
            raise InputError("--repetitions: must be at least 1.")
        if self.classes and (len(set(self.classes)) < 2 or not 0.1 <= self.window <= 4):
            raise InputError("--classes needs two codes or more, and a --window of 0.1 to 4 s.")
        n_files = len(self.train) + len(self.test)
        if self.events and len(self.events) != n_files:
            raise InputError(f"--events: give one file for each of the {n_files} recordings.")

    def read(self, first: int = 0, last: int | None = None) -> list[Recording]:
        """A slice of the training recordings followed by the test recordings."""
        matrix = Matrix.parse(self.matrix, self.rows_first) if self.matrix else None
        hints = Hints(self.rate, tuple(self.sensor_names) or None, matrix)
        return [
            read(source, replace(hints, events=Path(self.events[index]) if self.events else None))
            for index, source in list(enumerate([*self.train, *self.test]))[first:last]
        ]


def load(data: Data) -> tuple[EventSet, EventSet]:
    """The training set, without its dead sensors, and the test set."""
    if not data.train:
        raise InputError("--train: give at least one recording.")
    recordings = data.read()
    _check_distinct(recordings, len(data.train))
    task = _task(data, recordings)
    train = _assemble(data, task, recordings[: len(data.train)], None)
    if data.test:
        test = _assemble(data, task, recordings[len(data.train) :], data.test_text)
    else:
        train, test = train.split(data.holdout)
        if data.test_text is not None:
            _text_cells(task.matrix, data.test_text, list(test.trial_truths()), "--test-text")
    _check_classes(train, recordings[0].name, "training", _MIN_TRAINING_EVENTS_PER_CLASS)
    _check_classes(test, recordings[-1].name, "test", 1)
    return _without_dead_sensors(train), test


def load_test(data: Data) -> EventSet:
    """The test set, for a model that is already trained."""
    if data.train:
        return load(data)[1]
    if not data.test:
        raise InputError("--test: give at least one recording.")
    recordings = data.read()
    test = _assemble(data, _task(data, recordings), recordings, data.test_text)
    _check_classes(test, recordings[-1].name, "test", 1)
    return test


def load_whole(data: Data, recording: Recording) -> EventSet:
    """One recording, unsplit."""
    return _assemble(data, _task(data, [recording]), [recording], data.test_text)


def _check_distinct(recordings: list[Recording], n_train: int) -> None:
    """Compare by content, whatever the names, sensor order, scale or offset."""
    seen: dict[str, int] = {}
    for index, recording in enumerate(recordings):
        for part in recording.parts:
            rises = np.packbits(part.signal[1:] > part.signal[:-1], axis=0)
            earlier = seen.setdefault(digest(*sorted(c.tobytes() for c in rises.T)), index)
            if earlier != index and rises.any():
                sides = "in both --train and --test" if earlier < n_train <= index else "twice"
                raise InputError(
                    f"{recording.name}: is the same recording as {recordings[earlier].name}, "
                    f"given {sides}. Give it once; --holdout splits one recording."
                )


def _task(data: Data, recordings: list[Recording]) -> Task:
    first = recordings[0]
    for other in recordings[1:]:
        if not math.isclose(other.rate_hz, first.rate_hz, rel_tol=_RATE_TOLERANCE):
            raise InputError(
                f"{other.name}: is at {other.rate_hz:g} Hz, but {first.name} is at "
                f"{first.rate_hz:g} Hz. Resample them to one rate."
            )
        if other.matrix != first.matrix:
            raise InputError(
                f"{other.name}: has another matrix than {first.name}. Use recordings of one "
                "speller, or give the matrix with --matrix."
            )
    for flag in ("target", "nontarget", "classes"):
        labelling.check_codes(recordings, getattr(data, flag), f"--{flag}")
    if data.classes:
        return Task("imagery", None, tuple(data.classes), data.window)
    return Task("speller", first.matrix) if first.matrix and not data.target else Task("oddball")


def _text_cells(matrix: Matrix | None, text: str, known: list[int | None], where: str) -> list[int]:
    if not matrix:
        raise InputError(f"{where}: these recordings have no matrix. Drop it, or add --matrix.")
    cells = matrix.cells(text, where)
    if len(cells) != len(known):
        raise InputError(
            f"{where}: has {len(cells)} characters, but {len(known)} were spelled. "
            "Give one for each, in order."
        )
    for number, (cell, labelled) in enumerate(zip(cells, known, strict=True)):
        if labelled not in (None, cell):
            raise InputError(
                f"{where}: character {number + 1} is {matrix.symbols[cell]!r}, but its flashes are "
                f"labelled {matrix.text([labelled or 0])!r}. Correct the text or --matrix."
            )
    return cells


def _characters(
    data: Data, matrix: Matrix, recordings: list[Recording], text: str | None
) -> list[list[Trial]]:
    """Each recording's characters, with their truth from labels, the file's text or `text`."""
    found = []
    for recording in recordings:
        trials = labelling.characters(recording, matrix, data.repetitions)
        if n_bad := labelling.n_incomplete_repetitions(trials, matrix.n_lines):
            log.warning("%s: %d incomplete repetition(s)", recording.name, n_bad)
        trials = [t for t in trials if len(np.unique(t.lines)) == matrix.n_lines]
        if text is None and any(trial.truth is None for trial in trials):
            if not recording.text:
                raise InputError(
                    f"{recording.name}: is unlabelled: it does not say what was spelled. "
                    "Use it with --test and give its text with --test-text."
                )
            known = [trial.truth for trial in trials]
            cells = _text_cells(matrix, recording.text, known, f"{recording.name}: its text")
            trials = [replace(t, truth=cell) for t, cell in zip(trials, cells, strict=True)]
        found.append(trials)
    if text is None:
        return found
    known = [trial.truth for trials in found for trial in trials]
    given = iter(_text_cells(matrix, text, known, "--test-text"))
    return [[replace(trial, truth=next(given)) for trial in trials] for trials in found]


def _trials(
    data: Data, task: Task, recordings: list[Recording], text: str | None
) -> list[list[Trial]]:
    if task.matrix:
        return _characters(data, task.matrix, recordings, text)
    if text is not None:
        _text_cells(None, text, [], "--test-text")
    if task.kind == "imagery":
        n_window = round(task.window_s * recordings[0].rate_hz)
        return [labelling.class_trials(r, task.classes, n_window) for r in recordings]
    return [
        [
            Trial(part, events, np.zeros(len(events), int), -1)
            for part, events in enumerate(labelling.oddball_events(r, data.target, data.nontarget))
        ]
        for r in recordings
    ]


def _shared_sensors(recordings: list[Recording]) -> tuple[str, ...]:
    shared = recordings[0].sensors
    for other in recordings[1:]:
        keys = set(map(sensors.key, other.sensors))
        kept = tuple(name for name in shared if sensors.key(name) in keys)
        if not kept:
            raise InputError(
                f"{other.name}: shares no sensor with {recordings[0].name}. "
                "Name them alike with --sensor-names."
            )
        if lost := [name for name in shared if name not in kept]:
            log.warning("%s: lacks %s, so these are left out", other.name, ", ".join(lost))
        shared = kept
    return shared


def _assemble(data: Data, task: Task, recordings: list[Recording], text: str | None) -> EventSet:
    names, rate_hz = _shared_sensors(recordings), recordings[0].rate_hz
    reach = math.ceil(task.window_s * rate_hz * _WINDOW_MARGIN)
    runs: list[Run] = []
    rows: list[tuple[np.ndarray, ...]] = []
    for file, trials in enumerate(_trials(data, task, recordings, text)):
        recording = recordings[file]
        for problem in quality.signal_problems(recording):
            log.warning("%s: %s", recording.name, problem)
        columns = sensors.find(names, recording.sensors, recording.name)
        is_same = columns == list(range(len(recording.sensors)))
        last_part, n_late = -1, 0
        for trial in trials:
            signal = recording.parts[trial.part].signal
            fits = trial.events.onsets + reach <= len(signal)
            n_late += int((~fits).sum())
            if not fits.any():
                continue
            if trial.part != last_part:
                suffix = f"#{trial.part + 1}" if len(recording.parts) > 1 else ""
                name = Path(recording.name).name + suffix
                runs.append(Run(name, signal if is_same else signal[:, columns], file=file))
                last_part = trial.part
            rows.append(
                tuple(a[fits] for a in _event_arrays(task, trial, len(runs) - 1, len(rows)))
            )
        if n_late and task.kind != "imagery":
            log.warning("%s: %d event(s) too near the end are left out", recording.name, n_late)
    if not rows:
        raise InputError(f"{recordings[0].name}: has no usable events. See `edgespell inspect`.")
    run, onset, code, label, line, number, truth = map(np.concatenate, zip(*rows, strict=True))
    timing = _timing(run, onset / rate_hz, number, recordings[0].pause_s)
    simulated = any(recording.simulated for recording in recordings)
    arrays = (run, onset, code, label, line, number, truth)
    events = EventSet(task, rate_hz, names, timing, simulated, tuple(runs), *arrays)
    return replace(events, in_microvolts=all(r.in_microvolts for r in recordings))


def _event_arrays(task: Task, trial: Trial, run: int, number: int) -> tuple[np.ndarray, ...]:
    """A trial's share of each of the data set's arrays, in their order."""
    assert trial.truth is not None
    events, each = trial.events, np.ones(len(trial.events), np.int64)
    if task.matrix:
        labels = each * task.matrix.is_target(trial.lines, trial.truth)
    else:
        labels = each * (trial.truth if events.labels is None else events.labels)
    number = -1 if task.kind == "oddball" else number
    return (
        each * run,
        events.onsets,
        events.codes,
        labels,
        trial.lines,
        each * number,
        each * trial.truth,
    )


def _timing(
    run: np.ndarray, onset_s: np.ndarray, trial: np.ndarray, pause_s: float | None
) -> Timing:
    waits_s, in_run, in_trial = np.diff(onset_s), np.diff(run) == 0, np.diff(trial) == 0
    within_s = waits_s[in_run & in_trial & (waits_s > 0)]
    interval_s = 1.0
    if len(within_s):
        interval_s = float(within_s[within_s <= 2 * np.median(within_s)].mean())
    if pause_s is None:
        between_s = waits_s[in_run & ~in_trial] - interval_s
        pause_s = max(0.0, float(np.median(between_s))) if len(between_s) else COMPETITION_PAUSE_S
    return Timing(round(interval_s, 6), round(pause_s, 6))


def _check_classes(data: EventSet, name: str, side: str, minimum: int) -> None:
    counts = np.bincount(data.label, minlength=len(data.task.classes))
    if counts.min() < minimum:
        cause = "one class only" if np.count_nonzero(counts) == 1 else "too few events"
        raise InputError(
            f"{name}: the {side} set has {cause}: {counts.min()} of class "
            f"{data.task.classes[counts.argmin()]!r}, where {minimum} are needed. "
            "Add recordings, change --holdout, or check --target and --nontarget."
        )


def _without_dead_sensors(train: EventSet) -> EventSet:
    dead = quality.dead_sensors([run.signal for run in train.runs], train.sensors)
    if len(dead) == len(train.sensors):
        raise InputError(f"{train.runs[0].name}: every sensor is flat or railed. Record again.")
    if dead:
        log.warning("left out: %s", ", ".join(f"{name} ({why})" for name, why in dead.items()))
    return train.pick([name for name in train.sensors if name not in dead])
