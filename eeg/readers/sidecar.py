"""Files beside a recording: BIDS `events.tsv` and `channels.tsv`, MNE `-eve.fif`, or a CSV."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from edgespell.base.errors import InputError
from edgespell.eeg import sensors
from edgespell.eeg.readers import columns, sources, timing
from edgespell.eeg.readers.clock import OUTSIDE
from edgespell.eeg.readers.table import Table, matches, read_records, read_table
from edgespell.eeg.recording import Events, EventSource, Recording, code_names

_ONSET = r"onset"
_SAMPLE = r"samples?"
_CODE = r"value|code|markers?|events?|label|trigger|description"
_HEADERS = {".eeg": [".vhdr"], ".vmrk": [".vhdr"], ".dat": [".vhdr"], ".fdt": [".set"]}
_ENDINGS = (
    "_events.tsv",
    "-eve.fif",
    "_eve.fif",
    "_events.csv",
    "-events.csv",
    ".events.csv",
    "_Marker.csv",
)


def _beside(path: Path, endings: tuple[str, ...]) -> Path | None:
    stems = (path.stem, re.sub(r"[_-](eeg|raw|ExG)$", "", path.stem))
    candidates = (path.with_name(stem + ending) for stem in stems for ending in endings)
    return next((candidate for candidate in candidates if candidate.is_file()), None)


def beside(path: Path) -> Path | None:
    return _beside(path, _ENDINGS)


def main_file(path: Path) -> Path:
    """The file that opens a recording, given any of the files that make it up."""
    candidates = [path.with_suffix(ending) for ending in _HEADERS.get(path.suffix.lower(), ())]
    for ending in _ENDINGS:
        if path.name.endswith(ending) and path.is_file():
            stem = path.name.removesuffix(ending)
            others = sorted(p for p in path.parent.iterdir() if p.suffix != ".json")
            siblings = [p for p in others if p != path and p.name.startswith(stem)]
            candidates += [main_file(p) for p in siblings if beside(p) == path][:1]
    return next((c for c in candidates if c.is_file() and path.is_file()), path)


def with_channels(recording: Recording, path: Path) -> Recording:
    """The recording without the channels that a `channels.tsv` beside it marks bad or not EEG."""
    table = _beside(path, ("_channels.tsv",))
    if not table:
        return recording
    by_key = {sensors.key(mark.get("name", "")): mark for mark in read_records(table, "name")}
    left_out = dict(recording.left_out)
    for name in recording.sensors:
        mark = by_key.get(sensors.key(name), {})
        if mark.get("type", "").lower() not in ("eeg", "n/a", ""):
            left_out[name] = f"{mark['type']} in {table.name}"
        elif mark.get("status", "").lower() == "bad":
            left_out[name] = f"marked bad in {table.name}"
    return replace(recording, left_out=left_out)


def with_events_beside(recording: Recording, path: Path) -> Recording:
    """The recording with one more source of events, if there is a file of them beside it."""
    events_file = beside(path)
    has_events = bool(recording.event_counts())
    if not events_file or (has_events and not recording.sources):
        return recording
    try:
        return sources.offered(recording, [_source(recording, events_file)])
    except InputError as error:
        if not has_events:
            raise
        return replace(recording, notes=(*recording.notes, f"not used: {error}"))


def attach(recording: Recording, path: Path) -> Recording:
    """The recording with the events in `path` in place of its own."""
    source = _source(recording, path)
    own = tuple(replace(other, is_minor=True) for other in recording.sources)
    part = replace(recording.parts[0], events=Events())
    recording = sources.offered(replace(recording, parts=(part,), sources=own), [source])
    if not len(recording.parts[0].events):
        cause = "; ".join(source.notes) or "holds no events"
        raise InputError(f"{path}: {cause}. Give the events of {recording.name}.")
    return recording


def _source(recording: Recording, path: Path) -> EventSource:
    if len(recording.parts) != 1:
        raise InputError(
            f"{path}: cannot give events to {recording.name}, which has several parts."
        )
    return _from_fif(recording, path) if path.suffix == ".fif" else _from_table(recording, path)


def _from_fif(recording: Recording, path: Path) -> EventSource:
    import mne

    try:
        rows = mne.read_events(path, verbose="error")
    except (OSError, ValueError, RuntimeError, AttributeError) as error:
        raise InputError(f"{path}: holds no readable events ({error}). Save it again.") from error
    first_sample = round(recording.start_time_s * recording.rate_hz)
    onsets = timing.inside(recording, rows[:, 0].astype(np.int64) - first_sample)
    return timing.found(path.name, Events(onsets, code_names(rows[:, 2])))


def _from_table(recording: Recording, path: Path) -> EventSource:
    table = read_table(path, partial(matches, f"{_ONSET}|{columns.TIME}|{_SAMPLE}"))
    onsets_s, samples, codes = table.column(_ONSET), table.column(_SAMPLE), _codes(table)
    times_s = columns.times_s(table, columns.TIME)
    if codes is None or (onsets_s is None and times_s is None and samples is None):
        raise InputError(
            f"{path}: needs a header with a column `onset`, `timestamp` or `sample`, "
            "and a column `code`, `value` or `trial_type`."
        )
    events = Events(
        np.zeros(len(codes), np.int64), code_names(codes), durations=_durations(recording, table)
    )
    if (flags := table.column("target|is_?target")) is not None:
        events = columns.labelled(str(path), events, flags)
    if onsets_s is not None:
        times_s = recording.start_time_s + onsets_s
    elif times_s is not None:
        # Timestamps are on the recording's clock, unless they only fit as times since its start.
        readings = (times_s, recording.start_time_s + times_s)
        n_own, n_since = ((timing.samples_at(recording, t) != OUTSIDE).sum() for t in readings)
        times_s = readings[int(n_since - n_own > min(n_own, 0.1 * n_since))]
    if times_s is not None:
        return timing.placed(recording, path.name, times_s, events)
    assert samples is not None
    return timing.found(path.name, replace(events, onsets=timing.inside(recording, samples)))


def _durations(recording: Recording, table: Table) -> np.ndarray | None:
    texts = table.column("duration")
    if texts is None:
        return None
    seconds = [re.fullmatch(r"\d{0,9}[.,]?\d{1,20}", text) for text in texts]
    lengths_s = np.array([float(s[0].replace(",", ".")) if s else 0 for s in seconds])
    return np.asarray((np.minimum(lengths_s, 1e9) * recording.rate_hz).round().astype(np.int64))


def _codes(table: Table) -> np.ndarray | None:
    """The numeric codes, unless the trial types say outright which events are targets."""
    kinds, codes = table.column("trial[ _]type"), table.column(_CODE)
    if kinds is None or codes is None:
        return codes if kinds is None else kinds
    lower = np.char.lower(kinds)
    is_mark = np.char.startswith(lower, "bad_") | (np.char.find(lower, "boundary") >= 0)
    return kinds if "target" in lower else np.where(is_mark | (codes == "n/a"), kinds, codes)
