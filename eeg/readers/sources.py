"""Choosing among the places in which a recording holds events, and reading the marks in them."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from edgespell.base.errors import InputError
from edgespell.eeg.readers.hints import NO_HINTS, Hints
from edgespell.eeg.recording import Events, EventSource, Part, Recording, code_key

_GAP = re.compile(r"boundary|New Segment|BAD_ACQ_SKIP", re.I)
_BAD = re.compile(r"bad(?![a-z])", re.I)
# An unused source is worth a warning if it has this many events of its own.
_MIN_RIVAL_EVENTS = 10
_SAME_EVENT_SAMPLES = 2


def offered(recording: Recording, sources: Sequence[EventSource]) -> Recording:
    """A recording of one part with further sources, their marks, and the likeliest events."""
    part, kept = recording.parts[0], list(recording.sources)
    for source in sources:
        part, events = _marked(part, source.events)
        if len(events) or source.notes:
            kept.append(replace(source, events=events))
    part = replace(part, events=_merged(_likeliest(kept, NO_HINTS))) if kept else part
    return replace(recording, parts=(part,), sources=tuple(kept))


def _marked(part: Part, events: Events) -> tuple[Part, Events]:
    """The part with the gaps and bad spans that `events` mark, and the true events."""
    names, inverse = np.unique(events.codes, return_inverse=True)
    is_gap = np.array([bool(_GAP.search(name)) for name in names], bool)[inverse]
    is_bad = np.array([bool(_BAD.match(name)) for name in names], bool)[inverse]
    ends = events.onsets + (0 if events.durations is None else events.durations)
    is_span = is_bad & (~is_gap | (ends > events.onsets))
    spans = zip(events.onsets.tolist(), np.maximum(ends, events.onsets + 1).tolist(), strict=True)
    bad = {span for span, counts in zip(spans, is_span, strict=True) if counts} | set(part.bad)
    gaps = dict.fromkeys(events.onsets[is_gap & (events.onsets > 0)].tolist(), 0.0)
    gaps |= zip(part.gaps, part.gaps_s or [0.0] * len(part.gaps), strict=True)
    starts = tuple(sorted(gaps))
    part = replace(part, gaps=starts, gaps_s=tuple(gaps[s] for s in starts), bad=tuple(sorted(bad)))
    return part, events.only(~is_gap & ~is_bad)


def chosen(recording: Recording, hints: Hints) -> Recording:
    """The recording with the events of the sources that `hints` name, or of the likeliest."""
    sources = recording.sources
    used = [_named(recording, name) for name in hints.event_sources] or _likeliest(sources, hints)
    if hints.mask is not None and not any(source.is_channel for source in used):
        note = "its events come from no trigger channel, so --mask has no effect"
        recording = replace(recording, notes=(*recording.notes, note))
    if not used:
        return recording
    events, names = _merged(used), tuple(source.name for source in used)
    notes = [note for source in used for note in source.notes]
    for other in sources:
        if hints.event_sources or other.name in names or other.is_minor:
            continue
        if not len(other.events):
            notes += other.notes
        elif _n_apart(other.events, events) >= max(_MIN_RIVAL_EVENTS, len(events) / 10):
            notes.append(
                f"its events are taken from {names[0]!r}, but {other.name!r} holds "
                f"{len(other.events)} too; --event-source picks"
            )
    return replace(
        recording,
        parts=(replace(recording.parts[0], events=events),),
        used_sources=names,
        notes=recording.notes + tuple(notes),
    )


def _named(recording: Recording, name: str) -> EventSource:
    for source in recording.sources:
        if source.name.lower() == name.strip().lower():
            return source
    listing = ", ".join(f"{s.name!r} ({len(s.events)})" for s in recording.sources)
    raise InputError(
        f"{recording.name}: has no events in {name!r}, given with --event-source. "
        + (f"Its sources are: {listing}." if listing else "It offers no choice; drop the flag.")
    )


def _likeliest(sources: Sequence[EventSource], hints: Hints) -> list[EventSource]:
    """The sources that hold the wanted codes. Else the first that is not dwarfed by another."""
    if hints.events:
        return [source for source in sources if not source.is_minor]
    if described := [s for s in sources if s.events.cells is not None and not s.is_minor]:
        return described
    if hints.mask is not None:
        sources = [source for source in sources if source.is_channel] or sources
    most = max((len(source.events) for source in sources if not source.is_minor), default=0)
    ranked = sorted(sources, key=lambda s: (s.is_minor, 2 * len(s.events) < most))
    if not hints.codes:
        ranked = [source for source in ranked if not source.is_minor]
    usual = ("1", "2") if hints.matrix else ("target", "nontarget")
    wanted = set(map(code_key, hints.codes or usual))
    held = [(source, wanted & set(map(code_key, set(source.events.codes)))) for source in ranked]
    used: list[EventSource] = []
    for source, codes in sorted(held, key=lambda pair: -len(pair[1])):
        is_dwarfed = 2 * len(source.events) < most and not hints.codes and not used
        if codes & wanted and not is_dwarfed:
            used.append(source)
            wanted -= codes
    return used or [source for source in ranked[:1] if not source.is_minor]


def _merged(sources: Sequence[EventSource]) -> Events:
    if len(sources) == 1:
        return sources[0].events
    if not sources:
        return Events()
    each = [source.events for source in sources]
    return Events(
        np.concatenate([events.onsets for events in each]),
        np.concatenate([events.codes for events in each]),
        durations=np.concatenate(
            [np.zeros(len(e), np.int64) if e.durations is None else e.durations for e in each]
        ),
    )


def _n_apart(events: Events, others: Events) -> int:
    """How many events have none of the others beside them."""
    onsets = np.sort(others.onsets)
    firsts = np.searchsorted(onsets, events.onsets - _SAME_EVENT_SAMPLES)
    ends = np.searchsorted(onsets, events.onsets + _SAME_EVENT_SAMPLES, "right")
    return int((firsts == ends).sum())
