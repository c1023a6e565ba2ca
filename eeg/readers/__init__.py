"""Open a recording by its content. A new format is one module and one line in `_READERS`."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from edgespell.base.errors import InputError
from edgespell.eeg import limits, sensors
from edgespell.eeg.readers import bci2000, matlab, sidecar, text, through_mne, xdf
from edgespell.eeg.recording import Part, Recording
from edgespell.eeg.spelling import Matrix

if TYPE_CHECKING:
    from mne.io import BaseRaw

Source: TypeAlias = "str | os.PathLike[str] | Recording | BaseRaw"

# (recognises the first bytes, reads the file), tried in order. Text comes last: it has no mark.
_READERS: tuple[tuple[Callable[[bytes], bool], Callable[[Path], Recording]], ...] = (
    (bci2000.recognises, bci2000.read),
    (matlab.recognises, matlab.read),
    (through_mne.recognises, through_mne.read),
    (xdf.recognises, xdf.read),
    (text.recognises, text.read),
)
_HEAD_BYTES = 4096


@dataclass(frozen=True)
class Hints:
    """What a file lacks. Whatever is given here overrides the file."""

    rate_hz: float | None = None
    sensor_names: tuple[str, ...] | None = None
    matrix: Matrix | None = None
    events: Path | None = None


def read(source: Source, hints: Hints | None = None) -> Recording:
    """A checked recording from a path, an `mne.io.Raw`, or the result of `from_array`."""
    hints = hints or Hints()
    events_file = hints.events
    if isinstance(source, str | os.PathLike):
        path = sidecar.main_file(Path(source))
        recording = _read_file(path)
        if not events_file and not recording.event_counts():
            events_file = sidecar.beside(path)
    elif isinstance(source, Recording):
        recording = source
    elif hasattr(source, "annotations"):
        recording = through_mne.from_raw(source, "raw", "MNE Raw")
    else:
        raise InputError(
            f"A {type(source).__name__} is not a recording. Pass a path, an mne.io.Raw, "
            "or the result of edgespell.from_array()."
        )
    recording = _named(_timed(recording, hints), hints)
    if events_file:
        recording = sidecar.attach(recording, events_file)
    parts = tuple(_checked(recording, part) for part in recording.parts)
    return replace(recording, parts=parts, matrix=hints.matrix or recording.matrix)


def _read_file(path: Path) -> Recording:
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
    for recognises, read_format in _READERS:
        if recognises(head):
            try:
                return read_format(path)
            except InputError:
                raise
            except Exception as error:
                # The libraries behind the readers raise nearly every type for a damaged file.
                raise InputError(
                    f"{path}: is cut off or damaged ({type(error).__name__}: {error}). "
                    "Copy or export it again."
                ) from error
    raise InputError(f"{path}: is not in a known format. docs/recordings.md lists them.")


def _timed(recording: Recording, hints: Hints) -> Recording:
    rate_hz = recording.rate_hz if hints.rate_hz is None else hints.rate_hz
    if not rate_hz and hints.rate_hz is None:
        raise InputError(f"{recording.name}: does not give its sampling rate. Add --rate HZ.")
    limits.check_rate(recording.name, rate_hz)
    return replace(recording, rate_hz=float(rate_hz))


def _named(recording: Recording, hints: Hints) -> Recording:
    """Apply the given names, and set aside the channels that are not EEG."""
    n_samples, n_channels = recording.parts[0].signal.shape
    limits.check_size(recording.name, n_samples, n_channels)
    names = hints.sensor_names or recording.sensors or sensors.numbered(n_channels)
    if len(names) != n_channels:
        raise InputError(
            f"{recording.name}: has {n_channels} sensors, but {len(names)} names are given. "
            "Give one name for each with --sensor-names."
        )
    kept = [index for index, name in enumerate(names) if sensors.is_sensor(name)]
    if not kept:
        raise InputError(f"{recording.name}: has no EEG channel. Name them with --sensor-names.")
    keys = [sensors.key(names[index]) for index in kept]
    if len(set(keys)) < len(keys):
        twice = next(key for key in keys if keys.count(key) > 1)
        raise InputError(
            f"{recording.name}: two sensors are named {twice!r}. Rename them with --sensor-names."
        )
    parts = recording.parts
    if len(kept) < n_channels:
        parts = tuple(replace(part, signal=part.signal[:, kept]) for part in parts)
    others = tuple(name for name in names if not sensors.is_sensor(name))
    return replace(
        recording,
        sensors=tuple(sensors.tidy(names[index]) for index in kept),
        other_channels=recording.other_channels + others,
        parts=parts,
    )


def _checked(recording: Recording, part: Part) -> Part:
    if len(part.signal) < 2:
        raise InputError(f"{recording.name}: holds no samples. Copy or export it again.")
    if not np.isfinite(part.signal).all():
        sample, sensor = np.argwhere(~np.isfinite(part.signal))[0]
        raise InputError(
            f"{recording.name}: sensor {recording.sensors[sensor]} is NaN, infinite or empty at "
            f"sample {sample}. Remove that stretch or that sensor."
        )
    onsets = part.events.onsets
    outside = onsets[(onsets < 0) | (onsets >= len(part.signal))]
    if len(outside):
        raise InputError(
            f"{recording.name}: an event at sample {outside[0]} lies outside its "
            f"{len(part.signal)} samples. The file is cut off, or the events are another's."
        )
    return replace(part, events=part.events.only(np.argsort(onsets, kind="stable")))
