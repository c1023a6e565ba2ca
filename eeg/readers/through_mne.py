"""EDF, BDF, GDF, BrainVision, EEGLAB and FIF, read by MNE; and `mne.io.Raw` objects."""

import io
import re
import tempfile
import warnings
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from edgespell.base.errors import InputError
from edgespell.eeg.readers import (
    cell_channels,
    edf,
    limits,
    live_markers,
    refusals,
    sources,
    timing,
    triggers,
    units,
)
from edgespell.eeg.readers.clock import Clock
from edgespell.eeg.readers.hints import NO_HINTS, Hints
from edgespell.eeg.recording import Events, EventSource, Part, Recording, code_names
from edgespell.eeg.sensors import is_sensor

if TYPE_CHECKING:
    from mne.io import BaseRaw

_MARKS = (
    (rb"0 {7}(?![ \d.-]*[\r\n\t,;])", ".edf", "EDF"),
    (rb"\xffBIOSEMI", ".bdf", "BDF"),
    (rb"GDF ", ".gdf", "GDF"),
    (rb"(\xef\xbb\xbf)?Brain ?Vision.*Header", ".vhdr", "BrainVision"),
    (rb"\x00\x00\x00d\x00\x00\x00\x1f", ".fif", "FIF"),
)
_SAMPLE_BYTES = {"EDF": 2, "BDF": 3}
_BRAINVISION_BYTES = {"short": 2, "int": 4, "single": 4}
# BioSemi keeps amplifier status above the 16 trigger bits.
_BIOSEMI_TRIGGER_BITS = 0xFFFF
# MNE takes every other unit in an EDF file for volts.
_EDF_UNITS_OF_MNE = ("uV", "µV", "mV")


def recognises(head: bytes) -> bool:
    return any(re.match(mark, head) for mark, _, _ in _MARKS)


def read(path: Path, hints: Hints = NO_HINTS) -> Recording:
    with path.open("rb") as file:
        head = file.read(256)
    suffix, name = next((suffix, name) for mark, suffix, name in _MARKS if re.match(mark, head))
    return read_as(path, suffix, name, hints)


def read_as(path: Path, suffix: str, format_name: str, hints: Hints = NO_HINTS) -> Recording:
    sample_bytes = _SAMPLE_BYTES.get(format_name)
    header = edf.Header.read(path, sample_bytes) if sample_bytes else None
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        alias = path if path.suffix.lower() == suffix else _alias(path, suffix, Path(folder))
        if format_name == "BrainVision":
            alias = live_markers.mended(alias, Path(folder) / "mended")
        with redirect_stdout(io.StringIO()):  # where MNE may repeat its warnings
            raw = _opened(path, alias, caught)
        recording = from_raw(raw, str(path), format_name, hints, header)
        omitted = re.search(r"Omitted (\d+) annot", " ".join(str(w.message) for w in caught))
        # A discontinuous file's annotations are read here. A live one may end at any byte.
        if not omitted or recording.clock or recording.format != format_name:
            return recording
        if format_name == "BrainVision" and _ends_within_a_sample(raw):
            raise InputError(
                f"{path}: its data file is cut off, before {omitted[1]} of its markers. "
                "Copy it again."
            )
    note = f"{omitted[1]} annotation(s) lie outside the signal, and are left out"
    return replace(recording, notes=(*recording.notes, note))


def _opened(path: Path, alias: Path, caught: list[warnings.WarningMessage]) -> "BaseRaw":
    import mne

    def check_whole() -> None:
        # MNE reads what is left of a cut-off FIF file and only warns.
        if any("Invalid tag" in str(warning.message) for warning in caught):
            raise InputError(f"{path}: is cut off. Copy it again.")

    try:
        raw = mne.io.read_raw(alias, verbose="warning")
    except Exception as error:
        check_whole()
        if "encoding='latin1'" in str(error):
            return mne.io.read_raw(alias, encoding="latin1", verbose="warning")
        if alias.suffix == ".fif" and (kind := mne.what(alias)) not in ("raw", "unknown"):
            if kind in ("epochs", "evoked"):
                raise refusals.cut_windows(path) from error
            raise InputError(f"{path}: holds MNE's {kind}. Give the raw recording.") from error
        raise
    check_whole()
    return raw


def _ends_within_a_sample(raw: "BaseRaw") -> bool:
    sample_bytes = _BRAINVISION_BYTES.get(raw.orig_format, 1) * len(raw.ch_names)
    return bool(Path(raw.filenames[0]).stat().st_size % sample_bytes)


def _alias(path: Path, suffix: str, folder: Path) -> Path:
    """MNE goes by the ending, so show it the file under the right one, among its neighbours."""
    alias = folder / f"{folder.name}{suffix}"
    alias.symlink_to(path.resolve())
    if suffix in (".vhdr", ".set"):
        for neighbour in path.parent.iterdir():
            (folder / neighbour.name).symlink_to(neighbour.resolve())
    return alias


def from_raw(
    raw: "BaseRaw",
    name: str,
    format_name: str,
    hints: Hints = NO_HINTS,
    header: edf.Header | None = None,
) -> Recording:
    if not hasattr(raw, "first_samp"):
        raise refusals.cut_windows(name)
    kinds = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    eeg = [channel for channel, kind in kinds.items() if kind == "eeg" and is_sensor(channel)]
    if states := cell_channels.state_names(raw.ch_names):
        eeg = [c for c in eeg if c.startswith("EEG")] or [c for c in eeg if c not in states]
    if not eeg:
        raise InputError(f"{name}: has no EEG channel. Set the channel types and save it again.")
    limits.check_size(name, int(raw.n_times), len(eeg))
    stated = dict(zip(header.labels, header.units, strict=True)) if header else {}
    recording = Recording(
        name,
        format_name,
        float(raw.info["sfreq"]),
        tuple(eeg),
        (Part(_values(raw, eeg).T * [_to_microvolts(stated.get(c, "V")) for c in eeg]),),
        in_microvolts=True,
        other_channels=tuple(channel for channel in kinds if channel not in eeg),
        start_time_s=float(raw.first_time),
        left_out={channel: "marked bad" for channel in eeg if channel in raw.info["bads"]},
    )
    onsets_s, durations_s, texts = _annotations(raw, eeg)
    if jumps := header and header.discontinuous():
        starts_s, (onsets_s, durations_s, texts) = jumps
        within_s = np.arange(raw.n_times // len(starts_s)) / recording.rate_hz
        recording = timing.on_clock(recording, Clock.fit((starts_s[:, None] + within_s).ravel()))
    if is_described := live_markers.recognises(texts):
        recording = live_markers.speller(recording, timing.samples_at(recording, onsets_s), texts)
        texts = ["" if text.startswith(live_markers.PREFIX) else text for text in texts]
    elif is_described := bool(states):
        numbers = (_whole_numbers(channel) for channel in _values(raw, states))
        matrix, events = cell_channels.speller(dict(zip(states, numbers, strict=True)))
        part = replace(recording.parts[0], events=events)
        recording = replace(recording, matrix=matrix, parts=(part,))
    annotated = _annotated(recording, onsets_s, durations_s, texts)
    if is_described:
        flashes = EventSource("flashes", recording.parts[0].events)
        return sources.offered(recording, [flashes, replace(annotated, is_minor=True)])
    found = [annotated]
    for channel in (c for c, kind in kinds.items() if kind == "stim" or triggers.is_trigger(c)):
        codes = _whole_numbers(_values(raw, [channel])[0])
        codes = codes & _BIOSEMI_TRIGGER_BITS if format_name == "BDF" else codes
        found += triggers.sources(channel, codes, recording.rate_hz, hints.mask)
    return sources.offered(recording, found)


def _values(raw: "BaseRaw", channels: list[str]) -> np.ndarray:
    return np.asarray(raw.get_data([raw.ch_names.index(c) for c in channels], verbose="error"))


def _to_microvolts(edf_unit: str) -> float:
    """The factor for values as MNE gives them."""
    return 1e6 if edf_unit in _EDF_UNITS_OF_MNE else units.microvolts(edf_unit) or 1e6


def _whole_numbers(values: np.ndarray) -> np.ndarray:
    values = np.nan_to_num(values, posinf=0, neginf=0)
    if not values.round().any() and np.abs(values).max() < 0.1:
        values = values * 1e6  # MNE took the channel for a voltage.
    return values.round().astype(np.int64)


def _annotations(raw: "BaseRaw", eeg: list[str]) -> edf.Annotations:
    """Without those that concern only channels which are not used."""
    annotations, used = raw.annotations, set(eeg) - set(raw.info["bads"])
    concerned = zip(annotations.description, annotations.ch_names, strict=True)
    texts = [
        "" if text.lower().startswith("bad") and names and not used & set(names) else str(text)
        for text, names in concerned
    ]
    return annotations.onset, annotations.duration, texts


def _annotated(
    recording: Recording, onsets_s: np.ndarray, durations_s: np.ndarray, texts: list[str]
) -> EventSource:
    codes = code_names([text.removeprefix("Stimulus/") for text in texts])
    durations = np.round(np.nan_to_num(durations_s) * recording.rate_hz).astype(np.int64)
    events = Events(np.zeros(len(codes), np.int64), codes, durations=durations)
    return timing.placed(recording, "annotations", onsets_s[codes != ""], events.only(codes != ""))
