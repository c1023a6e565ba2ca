"""From a recording's events to labelled windows: for an oddball task, or for classes."""

import logging
from collections.abc import Sequence

import numpy as np

from edgespell.base.errors import InputError
from edgespell.eeg.events.characters import Trial as Trial
from edgespell.eeg.events.characters import characters as characters
from edgespell.eeg.events.characters import n_incomplete_repetitions as n_incomplete_repetitions
from edgespell.eeg.recording import Events, Recording, code_key

log = logging.getLogger("edgespell")


def _having(events: Events, codes: Sequence[str]) -> np.ndarray:
    keys = {code_key(code) for code in codes}
    return np.array([code_key(code) in keys for code in events.codes], bool)


def check_codes(recordings: Sequence[Recording], codes: Sequence[str], flag: str) -> None:
    for code in codes:
        if not any(_having(p.events, [code]).any() for r in recordings for p in r.parts):
            raise InputError(
                f"{recordings[0].name}: no event has the code {code!r} given with {flag}. "
                f"Its codes are: {recordings[0].code_listing()}."
            )


def oddball_events(
    recording: Recording, targets: Sequence[str], nontargets: Sequence[str]
) -> list[Events]:
    """Each part's target and non-target events. With targets alone, all others are non-targets."""
    if not targets:
        if all(part.events.labels is not None for part in recording.parts):
            return [_labelled_events(part.events, nontargets) for part in recording.parts]
        targets, nontargets = ["target"], nontargets or ["nontarget"]
        if not any(_having(part.events, targets).any() for part in recording.parts):
            raise InputError(
                f"{recording.name}: is unlabelled: it does not say which events are targets. "
                "Name them with --target CODE --nontarget CODE. "
                f"Its codes: {recording.code_listing()}."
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


def _labelled_events(events: Events, nontargets: Sequence[str]) -> Events:
    """The file's own targets, and its non-targets: all of them, or those with the given codes."""
    return events.only((events.labels == 1) | _having(events, nontargets)) if nontargets else events


def oddball_trials(
    recording: Recording, targets: Sequence[str], nontargets: Sequence[str]
) -> list[Trial]:
    """Each part as one trial."""
    parts = enumerate(oddball_events(recording, targets, nontargets))
    return [Trial(part, events, np.zeros(len(events), int), -1) for part, events in parts]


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
