"""CSV and text: Muse, the OpenBCI GUI, BrainFlow, OpenViBE and the plain layout."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from edgespell.base.errors import InputError
from edgespell.eeg.readers import clock
from edgespell.eeg.readers.table import Table, encoding_of, read_table
from edgespell.eeg.recording import Events, Part, Recording, channel_events, code_names
from edgespell.eeg.sensors import is_sensor

_TIME = r"time[ _]?(stamps?)?([ _]?[(\[]?m?s[)\]]?)?|time:\d+hz"
_CODE = r"markers?\d?( channel)?|code|stimulus[ _]?code|event[ _]?id|events?|trig(ger)?|stim"
_TARGET = r"target|label|is_?target|stimulus[ _]?type"
_BOOKKEEPING = (
    r"|(sample[ _]?)?(index|number)?|sample|epoch|other|(analog|digital|not used).*"
    r"|event (date|duration)|timestamp.+|sampling rate|remarks?|comments?|notes?"
)
_OPENVIBE_CODES = {"33285": "target", "33286": "nontarget"}
_SMALLEST_UNIX_TIME_S = 1e8
_SMALLEST_UNIX_TIME_MS = 1e11

# BrainFlow writes no header. Its number of columns tells the board, and so where the EEG is.
# In all of these the last two columns are the timestamp and the marker.
_BRAINFLOW = {
    7: ("Muse 2016 or Enophone", range(1, 5)),
    8: ("Muse or Explore", range(1, 5)),
    12: ("Crown, Notion or Explore", range(1, 9)),
    15: ("Ganglion", range(1, 5)),
    19: ("Unicorn", range(8)),
    24: ("Cyton", range(1, 9)),
    32: ("Cyton with Daisy", range(1, 17)),
    35: ("FreeEEG32", range(1, 33)),
}


def recognises(head: bytes) -> bool:
    return encoding_of(head) is not None


def read(path: Path) -> Recording:
    table = read_table(path, lambda name: _is_eeg(name) or bool(re.fullmatch(_TIME, name, re.I)))
    return _with_header(str(path), table) if table.header else _without_header(str(path), table)


def _is_eeg(name: str) -> bool:
    return is_sensor(name) and not re.fullmatch(
        f"{_TIME}|{_CODE}|{_TARGET}{_BOOKKEEPING}", name, re.I
    )


def _without_header(name: str, table: Table) -> Recording:
    columns = table.columns
    if len(columns) > 2 and np.median(columns[-2]) > _SMALLEST_UNIX_TIME_S:
        if len(columns) not in _BRAINFLOW:
            raise InputError(
                f"{name}: no known BrainFlow board writes {len(columns)} columns. "
                "Add a header row that names them, as docs/recordings.md shows."
            )
        board, eeg = _BRAINFLOW[len(columns)]
        signal = np.column_stack([columns[index] for index in eeg])
        recording = _timed(name, signal, channel_events(columns[-1]), columns[-2])
        return replace(recording, format=f"BrainFlow ({board})", in_microvolts=True)
    raise InputError(
        f"{name}: has no header row, so its columns are unknown. "
        "Add one that names them, as docs/recordings.md shows."
    )


def _with_header(name: str, table: Table) -> Recording:
    eeg = [index for index, column in enumerate(table.header) if _is_eeg(column)]
    if not eeg:
        raise InputError(f"{name}: has no EEG column. docs/recordings.md shows the layout.")
    times_s = _times_s(name, table)
    is_openvibe = table.index("event date") is not None and times_s is not None
    events = _openvibe_events(table) if is_openvibe else _column_events(name, table)
    recording = _timed(name, np.column_stack([table.columns[i] for i in eeg]), events, times_s)
    described = "\n".join(table.titles + table.header)
    stated = re.search(r"(?:sampl\w+ rate\s*[=:]|time:)\s*(\d+(?:\.\d+)?)\s*hz", described, re.I)
    maker = "OpenBCI GUI" if "OpenBCI" in described else "Muse" if table.index("tp9") else None
    return replace(
        recording,
        format="OpenViBE" if is_openvibe else maker or "text",
        rate_hz=float(stated[1]) if stated else recording.rate_hz,
        sensors=tuple(table.header[index] for index in eeg),
        in_microvolts=maker is not None,
        other_channels=tuple(
            c for c in table.header if not is_sensor(c) and not re.fullmatch(_CODE, c, re.I)
        ),
    )


def _times_s(name: str, table: Table) -> np.ndarray | None:
    index = table.index(_TIME)
    if index is None:
        return None
    times = table.columns[index]
    if not np.isfinite(times).all():
        raise InputError(
            f"{name}: sample {np.isfinite(times).argmin()} has no time. Fill it in or remove it."
        )
    in_ms = "ms" in table.header[index].lower() or times[0] > _SMALLEST_UNIX_TIME_MS
    return times / 1000 if in_ms else times


def _timed(name: str, signal: np.ndarray, events: Events, times_s: np.ndarray | None) -> Recording:
    if times_s is None:
        return Recording(name, "text", 0, (), (Part(signal, events),))
    part = Part(signal, events, clock.gaps(times_s))
    rate_hz = clock.nominal_rate_hz(times_s)
    return Recording(name, "text", rate_hz, (), (part,), start_time_s=float(times_s[0]))


def _codes(column: np.ndarray) -> np.ndarray:
    return code_names(np.char.replace(np.where(column == "", "0", column), ",", "."))


def _column_events(name: str, table: Table) -> Events:
    code_column, target_column = table.column(_CODE), table.column(_TARGET)
    if code_column is None:
        code_column, target_column = target_column, None
    if code_column is None:
        return Events()
    codes = _codes(code_column)
    onsets = np.flatnonzero((codes != np.r_[["0"], codes[:-1]]) & (codes != "0"))
    if target_column is None:
        return Events(onsets, codes[onsets])
    flags = np.char.lower(_codes(target_column)[onsets])
    if unknown := set(flags.tolist()) - {"0", "1", "true", "false"}:
        raise InputError(f"{name}: the target column holds {min(unknown)!r}. Use 1 and 0.")
    labels = np.isin(flags, ("1", "true")).astype(np.int8)
    return Events(onsets, codes[onsets], labels if labels.any() else None)


def _openvibe_events(table: Table) -> Events:
    """A row lists its events with colons between, each with a time of its own."""
    ids, dates, times_s = table.column(_CODE), table.column("event date"), table.column(_TIME)
    assert ids is not None and dates is not None and times_s is not None
    codes = [code for cell in ids[ids != ""] for code in cell.split(":")]
    dates_s = [float(d.replace(",", ".")) for cell in dates[ids != ""] for d in cell.split(":")]
    onsets = np.interp(dates_s, times_s, np.arange(len(times_s))).round().astype(np.int64)
    return Events(onsets, np.array([_OPENVIBE_CODES.get(c, c) for c in code_names(codes)], str))
