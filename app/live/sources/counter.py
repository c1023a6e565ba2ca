"""Lost samples, from an amplifier's packet counter.

Boards count differently. A Cyton adds 1 for each sample and wraps at 256, with a Daisy it adds 2,
a Ganglion's packet holds 2 samples and a Muse's 12. So the first packets teach the pattern.
"""

import numpy as np

_LEARNING_S = 1.0
# A counter is used if this share of its first packets follow one pattern.
_REGULAR_SHARE = 0.7
_FEWEST_PACKETS = 6


class PacketCounter:
    def __init__(self, rate_hz: float) -> None:
        self._n_to_learn = round(_LEARNING_S * rate_hz)
        self._unjudged: np.ndarray | None = np.zeros(0, np.int64)
        self._step = self._packet_samples = 0
        self._last = self._lowest = self._highest = self._n_repeats = 0

    def add(self, counters: np.ndarray) -> np.ndarray:
        """For each sample that has had no answer yet, the number lost before it.

        The first second's samples get theirs together. An irregular counter always gives 0.
        """
        counters = np.nan_to_num(counters).astype(np.int64)
        if self._unjudged is not None:
            counters = self._unjudged = np.concatenate([self._unjudged, counters])
            if len(counters) < self._n_to_learn:
                return np.zeros(0, int)
            self._learn(counters)
        if not self._step:
            return np.zeros(len(counters), int)
        return np.array([self._lost_before(counter) for counter in counters.tolist()], int)

    def _learn(self, counters: np.ndarray) -> None:
        self._unjudged, self._last = None, int(counters[0])
        self._lowest, self._highest = int(counters.min()), int(counters.max())
        changes = np.flatnonzero(np.diff(counters)) + 1
        if len(changes) <= _FEWEST_PACKETS:
            return
        packets = np.column_stack([np.diff(counters[changes]), np.diff(changes)])
        patterns, counts = np.unique(packets, axis=0, return_counts=True)
        step, n_samples = patterns[counts.argmax()].tolist()
        if step > 0 and counts.max() >= _REGULAR_SHARE * len(packets):
            self._step, self._packet_samples = step, n_samples
            # The stream may have begun within a packet.
            self._n_repeats = max(0, n_samples - int(changes[0]))

    def _lost_before(self, counter: int) -> int:
        """A value may repeat too often: a Daisy keeps the old one if half of a sample is lost."""
        if counter == self._last:
            self._n_repeats += 1
            return 0
        self._lowest, self._highest = min(self._lowest, counter), max(self._highest, counter)
        n_steps = (counter - self._last) % (self._highest - self._lowest + self._step) // self._step
        n_lost = max(0, n_steps * self._packet_samples - self._n_repeats)
        self._last, self._n_repeats = counter, 1
        return n_lost
