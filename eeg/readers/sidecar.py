"""Events in a file beside the recording: BIDS `events.tsv`, MNE `-eve.fif`, or a CSV."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from edgespell.base.errors import InputError
from edgespell.eeg.readers.table import Table, read_table
from edgespell.eeg.recording import Events, Recording, code_names

_ONSET = r"onset|time[ _]?(stamps?|s)?"
_SAMPLE = r"samples?"
_CODE = r"value|code|markers?|events?|label"
_HEADERS = {".eeg": [".vhdr"], ".vmrk": [".vhdr"], ".dat": [".vhdr"], ".fdt": [".set"]}
_ENDINGS = ("_events.tsv", "-eve.fif", "_eve.fif", "_events.csv", "-events.csv", ".events.csv")


def beside(path: Path) -> Path | None:
    stems = (path.stem, re.sub(r"[_-](eeg|raw)$", "", path.stem))
    candidates = (path.with_name(stem + ending) for stem in stems for ending in _ENDINGS)
    return next((candidate for candidate in candidates if candidate.is_file()), None)


def main_file(path: Path) -> Path:
    """The file that opens a recording, given any of the files that make it up."""
    candidates = [path.with_suffix(ending) for ending in _HEADERS.get(path.suffix.lower(), ())]
    for ending in _ENDINGS:
        if path.name.endswith(ending) and path.is_file():
            stem = path.name.removesuffix(ending)
            others = sorted(path.parent.iterdir())
            siblings = [p for p in others if p != path and p.name.startswith(stem)]
            candidates += [main_file(p) for p in siblings if beside(p) == path][:1]
    return next((c for c in candidates if c.is_file() and path.is_file()), path)


def attach(recording: Recording, path: Path) -> Recording:
    if len(recording.parts) != 1:
        raise InputError(
            f"{path}: cannot give events to {recording.name}, which has several parts."
        )
    events = _from_fif(recording, path) if path.suffix == ".fif" else _from_table(recording, path)
    return replace(recording, parts=(replace(recording.parts[0], events=events),))


def _from_fif(recording: Recording, path: Path) -> Events:
    import mne

    try:
        rows = mne.read_events(path, verbose="error")
    except (OSError, ValueError, RuntimeError, AttributeError) as error:
        raise InputError(f"{path}: holds no readable events ({error}). Save it again.") from error
    first_sample = round(recording.start_time_s * recording.rate_hz)
    return Events(rows[:, 0].astype(np.int64) - first_sample, code_names(rows[:, 2]))


def _from_table(recording: Recording, path: Path) -> Events:
    table = read_table(path, lambda name: bool(re.fullmatch(f"{_ONSET}|{_SAMPLE}", name, re.I)))
    times_s, samples, codes = table.column(_ONSET), table.column(_SAMPLE), _codes(table)
    if times_s is not None:
        # BIDS onsets count from the first sample. Timestamps may be on the recording's clock.
        on_clock = table.index("onset") is None and times_s.min() >= recording.start_time_s
        samples = (times_s - on_clock * recording.start_time_s) * recording.rate_hz
    if samples is None or codes is None:
        raise InputError(
            f"{path}: needs a header with a column `onset`, `timestamp` or `sample`, "
            "and a column `code`, `value` or `trial_type`."
        )
    if not np.isfinite(samples).all():
        raise InputError(f"{path}: event {np.isfinite(samples).argmin() + 1} has no time.")
    durations = table.column("duration")
    if durations is not None:
        seconds = [re.fullmatch(r"\d*[.,]?\d+", text) for text in durations]
        lengths_s = np.array([float(s[0].replace(",", ".")) if s else 0 for s in seconds])
        durations = (lengths_s * recording.rate_hz).round().astype(np.int64)
    return Events(samples.round().astype(np.int64), code_names(codes), durations=durations)


def _codes(table: Table) -> np.ndarray | None:
    """The numeric codes, unless the trial types say outright which events are targets."""
    kinds, codes = table.column("trial[ _]type"), table.column(_CODE)
    names_targets = kinds is not None and "target" in np.char.lower(kinds)
    return kinds if names_targets or codes is None else codes
