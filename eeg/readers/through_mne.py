"""EDF, BDF, GDF, BrainVision, EEGLAB and FIF, read by MNE; and `mne.io.Raw` objects."""

import io
import re
import tempfile
import warnings
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from edgespell.base.errors import InputError
from edgespell.eeg import limits
from edgespell.eeg.readers import cell_channels
from edgespell.eeg.recording import Events, Part, Recording, channel_events, code_names
from edgespell.eeg.sensors import is_sensor

if TYPE_CHECKING:
    from mne.io import BaseRaw

_MARKS = (
    (rb"0 {7}", ".edf", "EDF"),
    (rb"\xffBIOSEMI", ".bdf", "BDF"),
    (rb"GDF ", ".gdf", "GDF"),
    (rb"(\xef\xbb\xbf)?Brain ?Vision.*Header", ".vhdr", "BrainVision"),
    (rb"\x00\x00\x00d\x00\x00\x00\x1f", ".fif", "FIF"),
)
_SAMPLE_BYTES = {"EDF": 2, "BDF": 3}
# MNE reads what is left of a cut-off file and only warns.
_CUT_OFF = re.compile(r"outside (the )?data range|Invalid tag", re.I)
_GAP = re.compile(r"boundary|New Segment|BAD_ACQ_SKIP", re.I)
_TRIGGER = re.compile(r"^(trg|trig|stim|sti\b|status|marker|event)", re.I)
# BioSemi keeps amplifier status above the 16 trigger bits.
_BIOSEMI_TRIGGER_BITS = 0xFFFF


def recognises(head: bytes) -> bool:
    return any(re.match(mark, head) for mark, _, _ in _MARKS)


def read(path: Path) -> Recording:
    with path.open("rb") as file:
        head = file.read(256)
    suffix, name = next((suffix, name) for mark, suffix, name in _MARKS if re.match(mark, head))
    if name in _SAMPLE_BYTES:
        _check_records(path, head, _SAMPLE_BYTES[name])
    return read_as(path, suffix, name)


def _check_records(path: Path, head: bytes, sample_bytes: int) -> None:
    """EDF and BDF: the file must hold the records its header counts. -1 means uncounted."""
    header_bytes, n_records, n_channels = int(head[184:192]), int(head[236:244]), int(head[252:])
    limits.check_size(str(path), 0, n_channels)
    with path.open("rb") as file:
        file.seek(256 + 216 * n_channels)
        record_bytes = sample_bytes * sum(int(file.read(8)) for _ in range(n_channels))
    n_stored = (path.stat().st_size - header_bytes) // record_bytes
    if n_stored < n_records:
        raise InputError(
            f"{path}: is cut off: it holds {n_stored} of its {n_records} records. Copy it again."
        )


def read_as(path: Path, suffix: str, format_name: str) -> Recording:
    import mne

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        alias = path if path.suffix.lower() == suffix else _alias(path, suffix, Path(folder))
        with redirect_stdout(io.StringIO()):  # where MNE may repeat its warnings
            raw = mne.io.read_raw(alias, verbose="warning")
        for warning in caught:
            if _CUT_OFF.search(str(warning.message)):
                raise InputError(f"{path}: is cut off ({warning.message}) Copy it again.")
        return from_raw(raw, str(path), format_name)


def _alias(path: Path, suffix: str, folder: Path) -> Path:
    """MNE goes by the ending, so show it the file under the right one, among its neighbours."""
    alias = folder / f"{folder.name}{suffix}"
    alias.symlink_to(path.resolve())
    if suffix in (".vhdr", ".set"):
        for neighbour in path.parent.iterdir():
            (folder / neighbour.name).symlink_to(neighbour.resolve())
    return alias


def from_raw(raw: "BaseRaw", name: str, format_name: str) -> Recording:
    channels = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    eeg = [channel for channel, kind in channels.items() if kind == "eeg" and is_sensor(channel)]
    if states := cell_channels.state_names(raw.ch_names):
        eeg = [c for c in eeg if c.startswith("EEG")] or [c for c in eeg if c not in states]
    if not eeg:
        raise InputError(f"{name}: has no EEG channel. Set the channel types and save it again.")
    limits.check_size(name, int(raw.n_times), len(eeg))
    signal = raw.get_data([raw.ch_names.index(channel) for channel in eeg], verbose="error").T
    annotated = _annotated(raw)
    is_gap = np.array([bool(_GAP.search(code)) for code in annotated.codes], bool)
    events = annotated.only(~is_gap)
    gaps = tuple(int(onset) for onset in annotated.onsets[is_gap] if onset > 0)
    triggers = [c for c, kind in channels.items() if kind == "stim" or _TRIGGER.match(c)]
    matrix = None
    if states:
        values = raw.get_data([raw.ch_names.index(c) for c in states], verbose="error").round()
        matrix, events = cell_channels.speller(dict(zip(states, values.astype(int), strict=True)))
    for channel in triggers:
        if not len(events):
            values = raw.get_data([raw.ch_names.index(channel)], verbose="error")[0]
            if channels[channel] == "eeg" and not values.round().any():
                values = values * 1e6  # MNE took the channel for a voltage.
            codes = values.round().astype(np.int64)
            events = channel_events(
                codes & _BIOSEMI_TRIGGER_BITS if format_name == "BDF" else codes
            )
    return Recording(
        name,
        format_name,
        float(raw.info["sfreq"]),
        tuple(eeg),
        (Part(signal * 1e6, events, gaps),),
        in_microvolts=True,
        matrix=matrix,
        other_channels=tuple(channel for channel in channels if channel not in eeg),
        start_time_s=float(raw.first_time),
    )


def _annotated(raw: "BaseRaw") -> Events:
    """Onsets count from the first stored sample, where MNE's include `first_samp`."""
    annotations, rate_hz = raw.annotations, raw.info["sfreq"]
    onsets = np.round((annotations.onset - raw.first_time) * rate_hz).astype(np.int64)
    codes = code_names([text.removeprefix("Stimulus/") for text in annotations.description])
    durations = np.round(annotations.duration * rate_hz).astype(np.int64)
    return Events(onsets, codes, durations=durations).only(onsets < raw.n_times)
