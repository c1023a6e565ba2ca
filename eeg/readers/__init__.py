"""Open a recording by its content. A new format is one module and one line in `_READERS`."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from edgespell.base.errors import InputError
from edgespell.eeg.readers import (
    bci2000,
    cleaning,
    limits,
    matlab,
    openvibe,
    refusals,
    sidecar,
    sources,
    text,
    through_mne,
    units,
    xdf,
)
from edgespell.eeg.readers.clock import RATE_TOLERANCE
from edgespell.eeg.readers.hints import Hints as Hints
from edgespell.eeg.recording import Recording

if TYPE_CHECKING:
    from mne.io import BaseRaw

Source: TypeAlias = "str | os.PathLike[str] | Recording | BaseRaw"

# (recognises the first bytes, reads the file), tried in order. Text comes last: it has no mark.
_READERS: tuple[tuple[Callable[[bytes], bool], Callable[[Path, Hints], Recording]], ...] = (
    (bci2000.recognises, lambda path, _: bci2000.read(path)),
    (matlab.recognises, matlab.read),
    (through_mne.recognises, through_mne.read),
    (xdf.recognises, xdf.read),
    (text.recognises, text.read),
)
_HEAD_BYTES = 4096


def read(source: Source, hints: Hints | None = None) -> Recording:
    """A checked recording from a path, an `mne.io.Raw`, or the result of `from_array`."""
    hints, path = hints or Hints(), None
    if hints.rate_hz is not None:
        limits.check_rate("--rate", hints.rate_hz)
    if isinstance(source, str | os.PathLike):
        path = sidecar.main_file(Path(source))
        recording = sidecar.with_channels(_read_file(path, hints), path)
    elif isinstance(source, Recording):
        recording = replace(source, sources=())  # Its events are already chosen.
    elif hasattr(source, "ch_names"):
        recording = through_mne.from_raw(source, "raw", "MNE Raw", hints)
    else:
        raise InputError(
            f"A {type(source).__name__} is not a recording. Pass a path, an mne.io.Raw, "
            "or the result of edgespell.from_array()."
        )
    recording = cleaning.named(_timed(recording, hints), hints.sensor_names)
    if hints.unit and not recording.in_microvolts:
        parts = (
            replace(p, signal=units.converted(p.signal, [hints.unit])[0]) for p in recording.parts
        )
        recording = replace(recording, parts=tuple(parts), in_microvolts=True)
    if hints.events:
        recording = sidecar.attach(recording, hints.events)
    elif path:
        recording = sidecar.with_events_beside(recording, path)
    recording = sources.chosen(recording, hints)
    if not hints.codes:
        recording = openvibe.speller(recording, hints.matrix)
    recording = cleaning.ordered(recording, hints.delay_s)
    return replace(recording, matrix=hints.matrix or recording.matrix)


def _read_file(path: Path, hints: Hints) -> Recording:
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Name the recordings in it.")
    try:
        size = path.stat().st_size
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from error
    if not size:
        raise InputError(f"{path}: the file is empty. Copy or export it again.")
    if size > limits.MAX_FILE_BYTES:
        raise InputError(
            f"{path}: is larger than the limit of {limits.MAX_FILE_BYTES >> 30} GiB. "
            "Split the recording into several files."
        )
    refusals.check_kind(path, head)
    for recognises, read_format in _READERS:
        if recognises(head):
            try:
                return read_format(path, hints)
            except InputError:
                raise
            except Exception as error:
                raise refusals.failure(path, error) from error
    raise refusals.unknown(path)


def _timed(recording: Recording, hints: Hints) -> Recording:
    rate_hz = recording.rate_hz if hints.rate_hz is None else hints.rate_hz
    if not rate_hz and hints.rate_hz is None:
        raise InputError(f"{recording.name}: does not give its sampling rate. Add --rate HZ.")
    limits.check_rate(recording.name, rate_hz)
    notes = recording.notes
    if abs(recording.rate_hz / rate_hz - 1) > RATE_TOLERANCE and recording.rate_hz:
        notes += (f"is at {recording.rate_hz:g} Hz by its own account, but --rate is {rate_hz:g}",)
    return replace(recording, rate_hz=float(rate_hz), notes=notes)
