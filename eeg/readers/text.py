"""CSV and text: headsets' exports, OpenViBE and the plain layout."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.interpolate import make_interp_spline

from edgespell.base.errors import InputError
from edgespell.eeg.readers import (
    columns,
    headerless,
    limits,
    refusals,
    sources,
    timing,
    triggers,
    units,
)
from edgespell.eeg.readers.clock import Clock, observed_rate_hz
from edgespell.eeg.readers.columns import CODE, TARGET, TIME
from edgespell.eeg.readers.hints import NO_HINTS, Hints
from edgespell.eeg.readers.table import Table, encoding_of, matches, read_table
from edgespell.eeg.recording import OPENVIBE_MARKS, Events, EventSource, Part, Recording, code_names
from edgespell.eeg.sensors import is_sensor

_STATED_RATE = re.compile(
    r"(?:sampl\w+ rate\s*[=:]|time:)\s*(\d+(?:\.\d+)?)\s*hz|sampling rate:\s*eeg_(\d+)", re.I
)
# Programs that write microvolts without saying so, and what gives each away in a file's top.
_MAKERS = {
    "OpenBCI GUI": r"OpenBCI",
    "EmotivPRO": r"^EEG\.Counter$",
    "Mind Monitor": r"^RAW_TP9$",
    "Unicorn Recorder": r"^Validation ?Indicator$",
    "Muse": r"^TP9\nAF7\nAF8\nTP10$",
}
_MIN_CUT_WINDOWS = 5
_LONGEST_CUT_WINDOW_S = 5


def recognises(head: bytes) -> bool:
    return encoding_of(head) is not None


def read(path: Path, hints: Hints = NO_HINTS) -> Recording:
    name, maker = str(path), None
    table = read_table(path, lambda c: columns.is_eeg(c) or matches(TIME, c))
    if not table.header:
        table, maker = headerless.named(name, table)
    eeg = [index for index, column in enumerate(table.header) if columns.is_eeg(column)]
    if not eeg:
        raise InputError(f"{name}: has no EEG column. docs/recordings.md shows the layout.")
    top = "\n".join(table.titles + table.header)
    maker = maker or next((m for m, sign in _MAKERS.items() if re.search(sign, top, re.M)), None)
    names, stated = zip(*(units.split(table.header[index]) for index in eeg), strict=True)
    stated = tuple(
        u or (table.units[i] if table.units else "") for u, i in zip(stated, eeg, strict=True)
    )
    signal = np.column_stack([table.columns[index] for index in eeg])
    # Some programs give a marker a row of its own, with a time but no signal.
    is_sample = ~np.isnan(signal).all(1)
    if not is_sample.all():
        is_sample |= ~_has_marker(table)
    signal, in_microvolts = units.converted(
        signal if is_sample.all() else signal[is_sample], stated
    )
    rate = _STATED_RATE.search(top)
    is_openvibe = table.index("event date") is not None and table.index(TIME) is not None
    recording = Recording(
        name,
        "OpenViBE" if is_openvibe else maker or "text",
        float(rate[1] or rate[2]) if rate else 0.0,
        names,
        (Part(signal),),
        in_microvolts=in_microvolts or maker is not None,
        other_channels=tuple(
            c for c in table.header if not is_sensor(c) and not matches(f"{CODE}|{TIME}", c)
        ),
    )
    recording, times_s = _timed(recording, table, is_sample, hints.rate_hz or recording.rate_hz)
    if is_openvibe:
        return sources.offered(recording, [_openvibe_events(recording, table)])
    found = _column_events(name, table, recording.rate_hz or hints.rate_hz or 0, hints.mask)
    if not is_sample.all():
        found = [_among_samples(recording, source, is_sample, times_s) for source in found]
    return sources.offered(recording, found)


def _has_marker(table: Table) -> np.ndarray:
    marked = [columns.codes(table.columns[i]) != "0" for i in table.indices(CODE)]
    return np.asarray(np.any(marked, 0) if marked else False)


def _timed(
    recording: Recording, table: Table, is_sample: np.ndarray, rate_hz: float
) -> tuple[Recording, np.ndarray | None]:
    """The recording on the clock of its time column or its counter, and each row's time."""
    times_s = columns.times_s(table, TIME)
    is_timed = is_sample & (False if times_s is None else np.isfinite(times_s))
    if times_s is None or is_timed.sum() < 2:
        counts = columns.counted(table, is_sample)
        if counts is None or not rate_hz > 0:
            return recording, None
        return timing.on_clock(recording, Clock.fit(counts / rate_hz)), None
    stamps_s = times_s[is_sample]
    if (is_timed != is_sample).any():  # Some programs stamp one sample of each packet.
        stamped = np.flatnonzero(is_timed[is_sample])
        stamps_s = make_interp_spline(stamped, stamps_s[stamped], 1)(np.arange(len(stamps_s)))
    n_restarts = ((np.diff(stamps_s) < 0) & (stamps_s[1:] == stamps_s[0])).sum()
    if n_restarts >= _MIN_CUT_WINDOWS and np.ptp(stamps_s) < _LONGEST_CUT_WINDOW_S:
        raise refusals.cut_windows(recording.name)
    ticks_hz = observed_rate_hz(stamps_s)
    if rate_hz > 0 and 0 < ticks_hz < limits.MIN_RATE_HZ / 10:
        unit_s = 1e-3 if abs(1e3 * ticks_hz / rate_hz - 1) < 0.1 else ticks_hz / rate_hz
        stamps_s, times_s = stamps_s * unit_s, times_s * unit_s
        note = f"at {rate_hz:g} Hz its time column is not in seconds, but in {1e3 * unit_s:.3g} ms"
        recording = replace(recording, notes=(note,))
    return timing.on_clock(recording, Clock.fit(stamps_s)), times_s


def _column_events(name: str, table: Table, rate_hz: float, mask: int | None) -> list[EventSource]:
    """The events of each marker column, at their rows."""
    flags, found = table.column(TARGET), []
    for index in table.indices(CODE):
        codes = columns.codes(table.columns[index])
        # Mind Monitor writes the headset's own reports among the user's markers.
        is_report = np.char.startswith(codes, "/muse/")
        reports = Events(np.flatnonzero(is_report), codes[is_report])
        found += triggers.from_text(
            table.header[index], np.where(is_report, "0", codes), rate_hz, mask
        )
        found.append(EventSource("headset", reports, is_minor=True))
    for index in table.indices(columns.UNNAMED):
        codes, label = columns.codes(table.columns[index]), f"column {index + 1}"
        if (codes == "0").mean() > 0.5:
            note = f"{label} has no name, and is taken for the markers"
            marked = triggers.from_text(label, codes, rate_hz, mask)
            found += [replace(s, notes=(*s.notes, note)) for s in marked if len(s.events)]
        elif index == len(table.header) - 1:
            raise InputError(
                f"{name}: its rows have one value more than its header has names, and the last "
                "does not look like markers. Name every column."
            )
    if flags is None:
        return found
    if not any(len(source.events) for source in found):
        return triggers.from_text("target", columns.codes(flags), rate_hz, mask)
    return [
        s
        if s.is_minor
        else replace(s, events=columns.labelled(name, s.events, flags[s.events.onsets]))
        for s in found
    ]


def _among_samples(
    recording: Recording, source: EventSource, is_sample: np.ndarray, times_s: np.ndarray | None
) -> EventSource:
    """Rows as samples. A marker in a row of its own goes by its time, or to the next sample."""
    rows = source.events.onsets
    onsets = timing.inside(recording, np.cumsum(is_sample)[rows] - is_sample[rows])
    if times_s is not None:
        is_timed = ~is_sample[rows] & np.isfinite(times_s[rows])
        onsets[is_timed] = timing.samples_at(recording, times_s[rows][is_timed])
    placed = timing.found(source.name, replace(source.events, onsets=onsets))
    return replace(source, events=placed.events, notes=source.notes + placed.notes)


def _openvibe_events(recording: Recording, table: Table) -> EventSource:
    """A row lists its events with colons between, each with a time of its own."""
    ids, dates = table.column(CODE), table.column("event date")
    assert ids is not None and dates is not None
    codes = code_names([code for cell in ids[ids != ""] for code in cell.split(":")])
    dates_s = [float(d.replace(",", ".")) for cell in dates[ids != ""] for d in cell.split(":")]
    named = np.array([OPENVIBE_MARKS.get(code, code) for code in codes], str)
    events = Events(np.zeros(len(named), np.int64), named)
    return timing.placed(recording, "Event Id", np.array(dates_s), events)
