"""From a recording's events to labelled windows: for a speller, an oddball task or classes."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edgespell.base.errors import InputError
from edgespell.eeg.recording import Events, Recording
from edgespell.eeg.spelling import Matrix

log = logging.getLogger("edgespell")

# A wait of this many flash intervals ends a character.
_PAUSE_INTERVALS = 2.5


@dataclass(frozen=True)
class Trial:
    """A character, or one imagined movement: its events, and its cell or class if known."""

    part: int
    events: Events
    lines: np.ndarray
    truth: int | None


def _code_key(code: str) -> str:
    """`Stimulus/S  2`, `S 2` and `2` are one code, and so are `NonTarget` and `non-target`."""
    bare = re.sub(r"\s|_|(?<=[a-z])-", "", code.lower().removeprefix("stimulus/"))
    return re.sub(r"^[s+](?=\d+$)", "", bare)


def _having(events: Events, codes: Sequence[str]) -> np.ndarray:
    keys = {_code_key(code) for code in codes}
    return np.array([_code_key(code) in keys for code in events.codes], bool)


def _listing(recording: Recording) -> str:
    counts = list(recording.event_counts().items())
    return ", ".join(f"{code!r} ({count})" for code, count in counts[:20]) or "none"


def check_codes(recordings: Sequence[Recording], codes: Sequence[str], flag: str) -> None:
    for code in codes:
        if not any(_having(p.events, [code]).any() for r in recordings for p in r.parts):
            raise InputError(
                f"{recordings[0].name}: no event has the code {code!r} given with {flag}. "
                f"Its codes are: {_listing(recordings[0])}."
            )


def oddball_events(
    recording: Recording, targets: Sequence[str], nontargets: Sequence[str]
) -> list[Events]:
    """Each part's target and non-target events. With targets alone, all others are non-targets."""
    if not targets:
        if all(part.events.labels is not None for part in recording.parts):
            return [part.events for part in recording.parts]
        targets, nontargets = ["target"], nontargets or ["nontarget"]
        if not any(_having(part.events, targets).any() for part in recording.parts):
            raise InputError(
                f"{recording.name}: is unlabelled: it does not say which events are targets. "
                f"Name them with --target CODE --nontarget CODE. Its codes: {_listing(recording)}."
            )
    elif not nontargets:
        log.warning("%s: with no --nontarget, every other event is a non-target", recording.name)
    labelled = []
    for events in (part.events for part in recording.parts):
        is_target = _having(events, targets)
        is_other = _having(events, nontargets) if nontargets else ~is_target
        if (is_target & is_other).any():
            raise InputError("--target and --nontarget name the same code. Give different ones.")
        marked = Events(events.onsets, events.codes, is_target.astype(np.int8))
        labelled.append(marked.only(is_target | is_other))
    return labelled


def characters(recording: Recording, matrix: Matrix, repetitions: int | None) -> list[Trial]:
    """Flashes grouped into characters, at the pauses or else every `repetitions`."""
    known = [str(code + 1) for code in range(matrix.n_lines)]
    trials: list[Trial] = []
    for index, part in enumerate(recording.parts):
        events = part.events.only(_having(part.events, known))
        if not len(events):
            continue
        lines = matrix.lines(np.array([int(_code_key(code)) for code in events.codes]))
        if repetitions:
            starts = np.arange(len(events))[:: repetitions * matrix.n_lines][1:]
        else:
            waits = np.diff(events.onsets)
            usual = np.median(waits) if len(waits) else 0
            starts = np.flatnonzero(waits > _PAUSE_INTERVALS * usual) + 1
        for members in np.split(np.arange(len(events)), starts):
            flashes = events.only(members)
            where = f"{recording.name}: character {len(trials) + 1}"
            cell = _labelled_cell(where, matrix, lines[members], flashes.labels)
            trials.append(Trial(index, flashes, lines[members], cell))
    if len({line for trial in trials for line in trial.lines}) < matrix.n_lines:
        raise InputError(
            f"{recording.name}: a {matrix.n_rows}x{matrix.n_columns} matrix needs the codes 1 to "
            f"{matrix.n_lines}, but its codes are: {_listing(recording)}. Correct --matrix."
        )
    return trials


def _labelled_cell(
    where: str, matrix: Matrix, lines: np.ndarray, labels: np.ndarray | None
) -> int | None:
    if labels is None or len(np.unique(lines)) < matrix.n_lines:
        return None
    cell = int(matrix.best_cell(np.bincount(lines, labels, matrix.n_lines)))
    if not np.array_equal(matrix.is_target(lines, cell), labels == 1):
        raise InputError(
            f"{where}: its targets are not one row and one column. Check for swapped labels, "
            "check --matrix, or give --repetitions if no pause separates the characters."
        )
    return cell


def n_incomplete_repetitions(trials: Sequence[Trial], n_lines: int) -> int:
    """Repetitions in which some row or column does not flash exactly once."""
    return sum(
        len(set(trial.lines[start : start + n_lines].tolist())) < n_lines
        for trial in trials
        for start in range(0, len(trial.lines), n_lines)
    )


def class_trials(recording: Recording, classes: Sequence[str], n_window: int) -> list[Trial]:
    """Each annotation of a class, tiled with windows of `n_window` samples that do not overlap."""
    trials = []
    for index, part in enumerate(recording.parts):
        events = part.events
        labels = np.full(len(events), -1)
        for label, code in enumerate(classes):
            labels[_having(events, [code])] = label
        for event in np.flatnonzero(labels >= 0):
            duration = 0 if events.durations is None else events.durations[event]
            onsets = events.onsets[event] + n_window * np.arange(max(1, duration // n_window))
            windows = Events(onsets, np.full(len(onsets), events.codes[event]))
            trials.append(Trial(index, windows, np.zeros(len(onsets), int), int(labels[event])))
    return trials
