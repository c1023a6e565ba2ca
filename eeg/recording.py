"""A recording as its file holds it, before any choice of task, sensors or split."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from edgespell.eeg.calls import Call
from edgespell.eeg.spelling import Matrix

if TYPE_CHECKING:
    from edgespell.eeg.readers.clock import Clock

# In `Events.truths`: the file does not say which cell was meant.
UNKNOWN = -2
OPENVIBE_MARKS = {"33285": "target", "33286": "nontarget"}


@dataclass(frozen=True)
class Events:
    """(n_events,) arrays: onsets in samples, codes as text and, where the file has them,
    labels (1 for a target) and durations in samples.

    Some spellers' files also hold the (n_events, n_cells) `cells` that each flash lights, the
    numbers of the `trials`, and their `truths`: the cell that was meant, `NOBODY` or `UNKNOWN`.
    """

    onsets: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    codes: np.ndarray = field(default_factory=lambda: np.zeros(0, str))
    labels: np.ndarray | None = None
    durations: np.ndarray | None = None
    cells: np.ndarray | None = None
    trials: np.ndarray | None = None
    truths: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.onsets)

    def only(self, which: np.ndarray) -> "Events":
        arrays = {array.name: getattr(self, array.name) for array in fields(self)}
        return Events(**{name: a[which] for name, a in arrays.items() if a is not None})


@dataclass(frozen=True)
class EventSource:
    """A place that holds events: the annotations, a trigger channel, a marker stream or a file.

    `notes` matter only if it is used. A minor source is used only if it is named, or if no other
    holds the codes that the task needs. A guess is a channel or a column that only looks as if it
    held events. `column` is the one with the codes, in a table of events.
    """

    name: str
    events: Events
    notes: tuple[str, ...] = ()
    is_minor: bool = False
    is_channel: bool = False
    is_guess: bool = False
    column: str = ""


@dataclass(frozen=True)
class Part:
    """A (n_samples, n_sensors) signal as it is stored, and its events.

    `gaps` are the samples before which time is missing, and `gaps_s` how much, if that is known.
    `bad` holds the (start, end) samples of the spans that are marked bad.
    """

    signal: np.ndarray
    events: Events = field(default_factory=Events)
    gaps: tuple[int, ...] = ()
    gaps_s: tuple[float, ...] = ()
    bad: tuple[tuple[int, int], ...] = ()

    def elapsed_s(self, samples: np.ndarray, rate_hz: float) -> np.ndarray:
        """Seconds since the first sample, with the time lost in gaps."""
        lost_s = np.cumsum([0, *(self.gaps_s or [0] * len(self.gaps))])
        return np.asarray(samples / rate_hz + lost_s[np.searchsorted(self.gaps, samples, "right")])

    def touches_bad(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        firsts, lasts = np.sort(np.reshape(self.bad, (-1, 2)), axis=0).T
        return np.asarray(np.searchsorted(firsts, ends) > np.searchsorted(lasts, starts, "right"))


@dataclass(frozen=True)
class Recording:
    """One file. Readers leave `rate_hz` 0 and `sensors` empty where the file does not say.

    `notes` tell what was guessed or dropped in reading it, and `left_out` why sensors were.
    The events are those of the `used_sources`, where the file offers several `sources`.

    `rows_first` is true if the format's low codes are rows, even where the file has no matrix.
    `references` maps sensors to the reference that the file states. `start_time_s` is the first
    sample's time on the file's own clock, and `start_date_s` the Unix time of that clock's zero.
    `calls` maps the file's own number of a trial to what the speller was told before it.
    """

    name: str
    format: str
    rate_hz: float
    sensors: tuple[str, ...]
    parts: tuple[Part, ...]
    in_microvolts: bool = False
    matrix: Matrix | None = None
    text: str | None = None
    pause_s: float | None = None
    other_channels: tuple[str, ...] = ()
    start_time_s: float = 0.0
    simulated: bool = False
    notes: tuple[str, ...] = ()
    left_out: Mapping[str, str] = field(default_factory=dict)
    sources: tuple[EventSource, ...] = ()
    used_sources: tuple[str, ...] = ()
    clock: "Clock | None" = None
    rows_first: bool = False
    references: Mapping[str, str] = field(default_factory=dict)
    start_date_s: float | None = None
    calls: Mapping[int, tuple[Call, ...]] = field(default_factory=dict)

    @property
    def duration_s(self) -> float:
        """Of the stored samples."""
        return sum(len(part.signal) for part in self.parts) / self.rate_hz

    def event_counts(self) -> dict[str, int]:
        return code_counts(np.concatenate([part.events.codes for part in self.parts]))

    def code_listing(self) -> str:
        counts = list(self.event_counts().items())
        lost = (note for source in self.sources for note in source.notes)
        listed = ", ".join(f"{code!r} ({count})" for code, count in counts[:20])
        return listed or "; ".join(["none", *lost])


def code_counts(codes: np.ndarray) -> dict[str, int]:
    counts = Counter(map(str, codes.tolist()))
    return dict(sorted(counts.items(), key=lambda item: (len(item[0]), item[0])))


@lru_cache(4096)
def code_key(code: str) -> str:
    """`Stimulus/S  2`, `Comment/2` and `2` are one code, as are `NonTarget` and `non-target`."""
    code = unicodedata.normalize("NFC", code)
    bare = re.sub(
        r"\s|_|(?<=[a-z])-", "", re.sub(r"^(stimulus|comment|/marker)/", "", code.lower())
    )
    return OPENVIBE_MARKS.get(bare, re.sub(r"^[s+](?=\d+$)", "", bare))


def code_names(values: Sequence[object] | np.ndarray) -> np.ndarray:
    """Codes as text, with whole numbers written one way: 2, 2.0 and ' 2.00' are all '2'."""

    def name(value: str) -> str:
        try:
            number = float(value)
        except ValueError:
            return value.strip()
        return str(int(number)) if number.is_integer() else value.strip()

    distinct, inverse = np.unique(np.asarray(values).astype(str), return_inverse=True)
    return np.array([name(value) for value in distinct], str)[inverse]


def channel_events(
    channel: np.ndarray, flags: np.ndarray | None = None, gate: np.ndarray | None = None
) -> Events:
    """An event wherever a (n_samples,) trigger channel turns to a value that is not its idle one.

    `flags` marks targets. With a `gate`, the channel counts only where the gate is set, which
    separates two flashes of one code.
    """
    if gate is not None:
        channel = np.where(gate > 0, channel, 0)
    idle = before = 0
    if len(channel) and channel.all():
        values, counts = np.unique(channel, return_counts=True)
        idle, before = values[counts.argmax()], channel[0]
    onsets = np.flatnonzero((channel != np.r_[before, channel[:-1]]) & (channel != idle))
    labels = None if flags is None or not (flags > 0).any() else (flags[onsets] > 0).astype(np.int8)
    return Events(onsets, code_names(channel[onsets]), labels)
