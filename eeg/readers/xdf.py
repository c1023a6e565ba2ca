"""XDF, as Lab Streaming Layer records it: one EEG stream, and markers on the same clock."""

import struct
from pathlib import Path
from typing import Any

import numpy as np

from edgespell.base.errors import InputError
from edgespell.eeg.readers import clock
from edgespell.eeg.recording import Events, Part, Recording, channel_events, code_names

_TRIGGER_NAMES = ("trg", "trigger", "status", "marker", "markers")
_LENGTH_FORMATS = {1: "<B", 4: "<I", 8: "<Q"}

Stream = dict[str, Any]


def recognises(head: bytes) -> bool:
    return head.startswith(b"XDF:")


def read(path: Path) -> Recording:
    import pyxdf

    _check_whole(path)
    with path.open("rb") as file:
        streams, _ = pyxdf.load_xdf(file, dejitter_timestamps=False)
    regular = [s for s in streams if float(_field(s, "nominal_srate")) and len(s["time_stamps"])]
    candidates = [s for s in regular if _field(s, "type").lower() == "eeg"] or regular
    if len(candidates) != 1:
        raise InputError(
            f"{path}: holds {len(candidates)} EEG streams. Save a file with exactly one."
        )
    eeg = candidates[0]
    signal, times_s = np.asarray(eeg["time_series"]), eeg["time_stamps"]
    names, units = _channel_fields(eeg, "label"), _channel_fields(eeg, "unit")
    markers = [s for s in streams if not float(_field(s, "nominal_srate"))]
    events = _marker_events(markers, times_s)
    for index, name in enumerate(names):
        if not len(events) and name.lower() in _TRIGGER_NAMES:
            events = channel_events(signal[:, index])
    return Recording(
        str(path),
        "XDF",
        float(_field(eeg, "nominal_srate")),
        names,
        (Part(signal, events, clock.gaps(times_s)),),
        in_microvolts=bool(units) and units[0].lower() in ("microvolts", "uv"),
        start_time_s=float(times_s[0]),
    )


def _check_whole(path: Path) -> None:
    """Walk the chunks, since pyxdf returns what it can of a cut-off file."""
    size, position = path.stat().st_size, len(b"XDF:")
    with path.open("rb") as file:
        while position < size:
            file.seek(position)
            width = file.read(1)[0]
            position += 1 + width + struct.unpack(_LENGTH_FORMATS[width], file.read(width))[0]
    if position != size:
        raise InputError(f"{path}: is cut off in the middle of a chunk. Copy it again.")


def _field(stream: Stream, name: str) -> str:
    return str((stream["info"].get(name) or [""])[0] or "")


def _channel_fields(stream: Stream, name: str) -> tuple[str, ...]:
    try:
        channels = stream["info"]["desc"][0]["channels"][0]["channel"]
        return tuple(str(channel[name][0]) for channel in channels)
    except (TypeError, KeyError, IndexError):
        return ()


def _marker_events(markers: list[Stream], times_s: np.ndarray) -> Events:
    marked = [
        (time_s, str(row[0]))
        for stream in markers
        for time_s, row in zip(stream["time_stamps"], stream["time_series"], strict=True)
        if times_s[0] <= time_s <= times_s[-1]
    ]
    if not marked:
        return Events()
    rising_s = np.maximum.accumulate(times_s)
    samples = np.interp([time_s for time_s, _ in marked], rising_s, np.arange(len(times_s)))
    return Events(samples.round().astype(np.int64), code_names([code for _, code in marked]))
