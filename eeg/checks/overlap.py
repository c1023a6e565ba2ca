"""Recognising training signal in a test set, whatever its file's name, format, unit or length.

A *mark* is 64 bits that say where one sensor's slope, less its slope a tenth of a second before, is
positive. Gain and offset do not change it, and mains hum mostly cancels. Several marks at the same
distance show that two runs are one recording, and how they line up.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edgespell.base.errors import InputError
from edgespell.eeg.event_set import EventSet

_BITS, _BITS_PER_S = 64, 128
_MARKS_IN_LINE = 3


@dataclass(frozen=True)
class Stretch:
    """One training run: the samples that its windows cover, and marks end to end from sample 0.

    `truths` are the cells or classes that were attended in it.
    """

    name: str
    start: int
    end: int
    marks: str
    truths: Sequence[int] = ()


def stretches(train: EventSet) -> list[Stretch]:
    """Of the first sensor. The marks do not give back the signal."""
    found, span = [], _BITS * _stride(train)
    for run, (start, end) in _covered(train).items():
        marks = _marks(train, run)[::span].astype("<u8").tobytes().hex()
        found.append(Stretch(train.runs[run].name, start, end, marks, _truths(train, run)))
    return found


def refuse_overlap(test: EventSet, trained_on: list[Stretch]) -> None:
    """`test` has the training set's first sensor first."""
    pieces = [np.frombuffer(bytes.fromhex(stretch.marks), "<u8") for stretch in trained_on]
    owners = np.repeat(np.arange(len(pieces)), [len(piece) for piece in pieces])
    places = np.concatenate([np.arange(len(piece)) for piece in pieces]) * _BITS * _stride(test)
    known, firsts, counts = np.unique(np.concatenate(pieces), return_index=True, return_counts=True)
    # A flat or periodic signal repeats its marks, and they say nothing of where it is from.
    known, firsts = known[counts == 1], firsts[counts == 1]
    for run, (start, end) in _covered(test).items():
        marks = _marks(test, run)
        hits = np.flatnonzero(np.isin(marks, known))
        sources = firsts[np.searchsorted(known, marks[hits])]
        lines = Counter(
            zip(owners[sources].tolist(), (places[sources] - hits).tolist(), strict=True)
        )
        for (owner, shift), count in lines.items():
            stretch = trained_on[owner]
            n_shared = min(end + shift, stretch.end) - max(start + shift, stretch.start)
            # The simulator gives the same background to every text of one seed.
            is_twin = test.simulated and not set(_truths(test, run)) & set(stretch.truths)
            if count >= _MARKS_IN_LINE and n_shared > 0 and not is_twin:
                raise InputError(
                    f"{test.runs[run].name}: the model was trained on "
                    f"{n_shared / test.rate_hz:.1f} s of this test data, as {stretch.name}. "
                    "Test on other recordings, or run `edgespell select` again with the "
                    "split that you want."
                )


def _truths(data: EventSet, run: int) -> list[int]:
    return list(np.unique(data.truth[data.run == run]).tolist())


def _stride(data: EventSet) -> int:
    return max(1, round(data.rate_hz / _BITS_PER_S))


def _covered(data: EventSet) -> dict[int, tuple[int, int]]:
    sets, reach = (
        [data, *([data.idle] if data.idle else [])],
        int(data.task.window_s * data.rate_hz),
    )
    runs, onsets = np.concatenate([s.run for s in sets]), np.concatenate([s.onset for s in sets])
    return {
        run: (int(onsets[runs == run].min()), int(onsets[runs == run].max()) + reach)
        for run in np.unique(runs).tolist()
    }


def _marks(data: EventSet, run: int) -> np.ndarray:
    """The mark that starts at each sample."""
    signal, lag = data.runs[run].signal[:, 0].astype(float), round(data.rate_hz / 10)
    marks, width = (np.diff(signal[lag:] - signal[:-lag]) > 0).astype(np.uint64), 1
    while width < _BITS:
        step = width * _stride(data)
        marks = marks[:-step] | marks[step:] << np.uint64(width)
        width *= 2
    return marks
