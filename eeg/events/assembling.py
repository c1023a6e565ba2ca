"""From recordings and their trials to one set of events over continuous runs."""

import logging
import math
from collections import Counter
from pathlib import Path

import numpy as np

from edgespell.base.errors import InputError
from edgespell.eeg import sensors
from edgespell.eeg.calls import Call
from edgespell.eeg.event_set import EventSet, Run, Task
from edgespell.eeg.events.characters import Trial
from edgespell.eeg.recording import Part, Recording
from edgespell.eeg.spelling import COMPETITION_PAUSE_S, Timing

log = logging.getLogger("edgespell")

_WINDOW_MARGIN = 1.01


def assemble(task: Task, recordings: list[Recording], trials: list[list[Trial]]) -> EventSet:
    """Each stretch between gaps becomes a run, and keeps the events whose windows it holds."""
    names, rate_hz = _shared_sensors(recordings), recordings[0].rate_hz
    reach = math.ceil(task.window_s * rate_hz * _WINDOW_MARGIN)
    runs: list[Run] = []
    rows: list[tuple[np.ndarray, ...]] = []
    calls: dict[int, tuple[Call, ...]] = {}
    for file, recording in enumerate(recordings):
        unmade = dict(recording.calls)
        columns = sensors.find(names, recording.sensors, recording.name)
        numbers: dict[tuple[int, int], int] = {}
        lost: Counter[str] = Counter()
        for trial in trials[file]:
            part = recording.parts[trial.part]
            edges = np.array([0, *part.gaps, len(part.signal)])
            fits = _usable(part, trial.events.onsets, reach, lost)
            if not fits.any():
                continue
            onsets = trial.events.onsets[fits]
            stretches = np.searchsorted(edges, onsets, "right") - 1
            for stretch in np.unique(stretches).tolist():
                if numbers.setdefault((trial.part, stretch), len(runs)) == len(runs):
                    start, end = edges[stretch : stretch + 2].tolist()
                    signal = part.signal[start:end]
                    if columns != list(range(signal.shape[1])):
                        signal = signal[:, columns]
                    suffix = f"#{trial.part + 1}" if len(recording.parts) > 1 else ""
                    runs.append(Run(Path(recording.name).name + suffix, signal, start, file))
            run = np.array([numbers[trial.part, stretch] for stretch in stretches.tolist()])
            if unmade and trial.events.trials is not None:
                # Those before a trial that was left out still count.
                due = [number for number in unmade if number <= trial.events.trials[0]]
                calls[len(rows)] = tuple(call for number in due for call in unmade.pop(number))
            described = (a[fits] for a in _described(task, trial, len(rows)))
            rows.append((run, onsets - edges[stretches], *described))
        for why, count in lost.items():
            if count and task.kind != "imagery":
                log.warning("%s: %d event(s) %s are left out", recording.name, count, why)
    if not rows:
        raise InputError(f"{recordings[0].name}: has no usable events. See `edgespell inspect`.")
    run, onset, code, label, line, number, truth, cells = map(
        np.concatenate, zip(*rows, strict=True)
    )
    return EventSet(
        task,
        rate_hz,
        names,
        _timing(task, run, onset / rate_hz, number, recordings[0]),
        any(recording.simulated for recording in recordings),
        tuple(runs),
        *(run, onset, code, label, line, number, truth),
        cells=cells,
        in_microvolts=all(recording.in_microvolts for recording in recordings),
        left_out=tuple(dict.fromkeys(name for r in recordings for name in r.left_out)),
        calls=calls,
    )


def _usable(part: Part, onsets: np.ndarray, reach: int, lost: Counter[str]) -> np.ndarray:
    """Which windows are whole and clean. The others are counted in `lost`, by their reason."""
    ends = onsets + reach
    spoiled = {
        "too near the end": ends > len(part.signal),
        "whose windows would span a gap": np.searchsorted(part.gaps, onsets, "right")
        < np.searchsorted(part.gaps, ends),
        "whose windows touch a bad span": part.touches_bad(onsets, ends),
    }
    fits = np.ones(len(onsets), bool)
    for why, is_spoiled in spoiled.items():
        lost[why] += int((fits & is_spoiled).sum())
        fits &= ~is_spoiled
    return fits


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
        if lost := [name for name in shared if name not in (*kept, *other.left_out)]:
            log.warning("%s: lacks %s, so these are left out", other.name, ", ".join(lost))
        shared = kept
    return shared


def _described(task: Task, trial: Trial, number: int) -> tuple[np.ndarray, ...]:
    """A trial's share of the event set's arrays from `code` to `cells`, in their order."""
    assert trial.truth is not None
    events, each = trial.events, np.ones(len(trial.events), np.int64)
    cells = np.zeros((len(events), 0), bool)
    if task.matrix:
        assert events.cells is not None
        cells, labels = events.cells, each * trial.labels()
    else:
        labels = each * (trial.truth if events.labels is None else events.labels)
    number = -1 if task.kind == "oddball" else number
    return events.codes, labels, trial.lines, each * number, each * trial.truth, cells


def _timing(
    task: Task, run: np.ndarray, onset_s: np.ndarray, trial: np.ndarray, first: Recording
) -> Timing:
    waits_s, in_run, in_trial = np.diff(onset_s), np.diff(run) == 0, np.diff(trial) == 0
    within_s = waits_s[in_run & in_trial & (waits_s > 0)]
    interval_s = 1.0
    if len(within_s):
        interval_s = float(within_s[within_s <= 2 * np.median(within_s)].mean())
    between_s = waits_s[in_run & ~in_trial] - interval_s
    pause_s = max(0.0, float(np.median(between_s))) if len(between_s) else first.pause_s
    if pause_s is None:
        pause_s = COMPETITION_PAUSE_S
        if task.matrix:
            log.warning(
                "%s: holds no pause between characters, so speeds assume %g s", first.name, pause_s
            )
    return Timing(round(interval_s, 6), round(pause_s, 6))
