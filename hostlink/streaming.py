"""Streaming a test set to a device, and writing down what it answers."""

import logging
import struct
import time
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from edgespell.base.errors import DeviceError
from edgespell.base.progress import progress
from edgespell.eeg.event_set import EventSet
from edgespell.eeg.preprocessing import Preprocessing
from edgespell.hostlink import wire
from edgespell.hostlink.link import Link, SessionLost

log = logging.getLogger("edgespell")

_TRIES_PER_RUN = 4
_REALTIME_PIECE_S = 0.02
_FAST_PIECE_S = 0.25


@dataclass
class Transcript:
    """Filled as results arrive, so that it outlives a failure.

    Scores and delays are keyed by event, decisions by trial. A delay runs from the moment a
    window's last sample was due to the arrival of its score, and is known only in real time.
    """

    scores: dict[int, wire.Score] = field(default_factory=dict)
    decisions: dict[int, wire.Decision] = field(default_factory=dict)
    delays_s: dict[int, float] = field(default_factory=dict)
    filter_cycles: int = 0
    n_samples: int = 0
    n_restarts: int = 0


def stream(
    link: Link,
    data: EventSet,
    chain: Preprocessing,
    n_outputs: int,
    transcript: Transcript,
    realtime: bool = False,
) -> None:
    """Each run is one session. If the device is reset, the run is sent again from its start."""
    for run in progress(np.unique(data.run).tolist(), "streaming"):
        for tries_left in reversed(range(_TRIES_PER_RUN)):
            try:
                link.hello()
                _Run(link, data, run, chain, n_outputs, transcript).send(realtime)
                break
            except SessionLost as error:
                if not tries_left:
                    raise DeviceError(
                        f"{error} That happened {_TRIES_PER_RUN} times in {data.runs[run].name}. "
                        "Check its power supply."
                    ) from error
                transcript.n_restarts += 1
                log.warning("%s Sending %s again.", error, data.runs[run].name)


class _Run:
    def __init__(
        self,
        link: Link,
        data: EventSet,
        run: int,
        chain: Preprocessing,
        n_outputs: int,
        transcript: Transcript,
    ) -> None:
        self._link, self._data, self._n_outputs, self._out = link, data, n_outputs, transcript
        self._events = np.flatnonzero(data.run == run)
        self._onsets, self._trials = data.onset[self._events], data.trial[self._events]
        # How many samples the device has had when each window closes.
        self._closes = (self._onsets // chain.block + chain.span) * chain.block
        self._samples = wire.sample_records(chain.counts(data.runs[run].signal)[: self._closes[-1]])
        self._decided: set[int] = set()
        self._sent: list[int] = []
        self._n_passed = 0
        self._unsent = b""
        self._origin_s: float | None = None

    def send(self, realtime: bool) -> None:
        rate_hz = self._data.rate_hz
        for start, end, records in self._pieces(_REALTIME_PIECE_S if realtime else _FAST_PIECE_S):
            if realtime:
                if self._origin_s is None or self._is_skipping(start):
                    self._origin_s = time.monotonic() - end / rate_hz
                time.sleep(max(0, self._origin_s + end / rate_hz - time.monotonic()))
            self._unsent += records
            while len(self._unsent) > (0 if realtime else self._link.device.frame_bytes):
                self._exchange()
            self._out.n_samples += end - start
        # The last results may not have fitted the last reply.
        while self._exchange() or self._unsent:
            pass

    def _is_skipping(self, sample: int) -> bool:
        """Whether the rest of a decided character is passing, which no user would sit through."""
        upcoming = np.searchsorted(self._onsets, sample)
        return bool(upcoming < len(self._trials) and self._trials[upcoming] in self._decided)

    def _pieces(self, longest_s: float) -> Iterator[tuple[int, int, bytes]]:
        """Stretches of samples, each with the flashes at its start, made when they are needed.

        A decided character's remaining flashes are dropped. Its samples still go, so that the
        filter sees no jump and every score is the one it would be without stopping.
        """
        grid = np.arange(0, len(self._samples), max(1, int(longest_s * self._data.rate_hz)))
        cuts = np.unique(np.r_[grid, self._onsets, self._closes]).tolist()
        is_last, index = np.r_[np.diff(self._trials) != 0, True], 0
        for start, end in zip(cuts, cuts[1:], strict=False):  # noqa: RUF007
            flashes = b""
            while index < len(self._onsets) and self._onsets[index] == start:
                trial, line = int(self._trials[index]), int(self._data.line[self._events[index]])
                if trial not in self._decided:
                    flashes += wire.flash_record(line, trial, bool(is_last[index]))
                    self._sent.append(index)
                index += 1
            yield start, end, flashes + self._samples[start:end].tobytes()

    def _exchange(self) -> int:
        """One frame each way. Returns the number of results."""
        reply = self._link.send_data(self._unsent)
        try:
            n_consumed, cycles, results = wire.data_reply(reply, self._n_outputs)
            for result in results:
                self._note(result)
        except (struct.error, KeyError, IndexError) as error:
            raise DeviceError("The device's answer makes no sense. Flash it again.") from error
        if self._unsent and not n_consumed and not results:
            raise DeviceError("The device takes no more samples. Flash it again.")
        self._unsent = self._unsent[n_consumed:]
        self._out.filter_cycles += cycles
        return len(results)

    def _note(self, result: wire.Score | wire.Decision) -> None:
        if isinstance(result, wire.Decision):
            trial = int(self._trials[self._sent[self._n_passed - 1]])
            if trial % 256 != result.trial or trial in self._decided:
                raise KeyError(result.trial)
            self._decided.add(trial)
            self._out.decisions[trial] = result
            return
        # The device counts flashes in 16 bits, and passes over those of decided trials.
        self._n_passed += (result.number - self._n_passed) % (1 << 16) + 1
        index = self._sent[self._n_passed - 1]
        event = int(self._events[index])
        self._out.scores[event] = result
        if self._origin_s is not None:
            due_s = self._origin_s + self._closes[index] / self._data.rate_hz
            self._out.delays_s[event] = max(0.0, float(time.monotonic() - due_s))
