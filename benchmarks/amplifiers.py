"""A simulated person behind BrainFlow's Cyton driver or an LSL stream, with packets lost.

Usage: python benchmarks/amplifiers.py daisy|muse|muse-lsl [SEEDS]

LSL multicasts, so the two Muses run only in a network namespace with nothing but loopback:
    unshare -rn sh -c 'ip link set lo up && python benchmarks/amplifiers.py muse'

The real libraries carry every sample, but in simulated time: before each read of the session, the
packets that are due are sent and waited for. The tests use these amplifiers too.
"""

import os
import select
import socket
import sys
import tempfile
import threading
import time
import tty
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from edgespell.cli.summaries import table
from edgespell.eeg.simulation.person import SENSORS, Person, Traits
from edgespell.live.headless import HeadlessSession
from edgespell.live.options import Live
from edgespell.live.sources.base import Chunk
from edgespell.train.options import Training

CYTON_UV = 4.5e6 / 24 / (2**23 - 1)
SENTENCE = "PLEASE OPEN THE WINDOW AND BRING ME SOME WATER."
UNIX_TIME_S = 1.8e9
# The page reports a flash only after showing it. Running this far behind leaves the response whole.
BEHIND_S = 0.1
_PATIENCE_S = 60


class Amplifier(ABC):
    """`options` are those of `Live` that reach it. `n_lost` counts the packets that it dropped."""

    options: dict[str, Any]

    def __init__(self, rate_hz: float, loss: float, seed: int, traits: Traits | None) -> None:
        self.person, self.loss, self.n_lost = Person(SENSORS, rate_hz, seed, traits), loss, 0
        self._rng = np.random.default_rng(seed)

    def attach(self, session: HeadlessSession) -> None:
        """From now on the person watches this session, and wants what it wants."""
        source, person, start_s = session.session.connections.source, self.person, session.now_s()
        read = source.read

        def see(stamp_s: float, cells: list[int]) -> None:
            onset = round((stamp_s - start_s) * person.rate_hz)
            person.see(onset, session.session.stages.wanted in cells)

        def send_and_read() -> Chunk:
            n_due = int((session.now_s() - start_s - BEHIND_S) * person.rate_hz)
            n_sent, deadline_s = self.send(n_due), time.monotonic() + _PATIENCE_S
            while self.n_waiting(source) < n_sent:
                assert time.monotonic() < deadline_s, "the samples did not arrive"
                time.sleep(0.0005)
            return read()

        session.on_flash, source.read = see, send_and_read  # type: ignore[method-assign]

    def is_lost(self) -> bool:
        is_lost = bool(self._rng.random() < self.loss)
        self.n_lost += is_lost
        return is_lost

    @abstractmethod
    def send(self, n_due: int) -> int:
        """Send the stream up to this sample, and return how many samples will come out."""

    @abstractmethod
    def n_waiting(self, source: Any) -> int: ...

    @abstractmethod
    def close(self) -> None: ...


class Daisy(Amplifier):
    """A Cyton with Daisy on a pseudo-terminal. A sample is two packets: the Daisy's eight channels
    with an even counter, then the Cyton's. Each carries four of the person's sensors."""

    def __init__(self, loss: float = 0, seed: int = 0, traits: Traits | None = None) -> None:
        super().__init__(125, loss, seed, traits)
        self._board, self._host = os.openpty()
        tty.setraw(self._host)
        self.options = {
            "source": "brainflow:cyton-daisy",
            "source_option": [f"serial_port={os.ttyname(self._host)}"],
            "channels": [*SENSORS[:4], *"----", *SENSORS[4:]],
        }
        self._is_closing = threading.Event()
        self._answering = threading.Thread(target=self._answer, daemon=True)
        self._answering.start()

    def attach(self, session: HeadlessSession) -> None:
        """BrainFlow stamps in real time, which here shows only how busy the machine is."""
        super().attach(session)
        source: Any = session.session.connections.source
        source._stamps.on_host = lambda stamps_s, arrivals_s: arrivals_s

    def _answer(self) -> None:
        while not self._is_closing.is_set():
            is_asked = select.select([self._board], [], [], 0.1)[0]
            if is_asked and set(os.read(self._board, 64)) & set(b"vd~"):
                os.write(self._board, b"OpenBCI V3 8-16 channel\n$$$")

    def send(self, n_due: int) -> int:
        first, n_sent = self.person.n_samples, 0
        counts = np.rint(self.person.read(max(0, n_due - first)) / CYTON_UV).astype(">i4")
        for index, words in enumerate(counts.view(np.uint8).reshape(-1, 2, 4, 4)[..., 1:], first):
            for is_odd in (0, 1):
                if not self.is_lost():
                    head = bytes([0xA0, (2 * index + is_odd) % 256])
                    os.write(self._board, head + words[1 - is_odd].tobytes() + bytes(18) + b"\xc0")
                    n_sent += is_odd
        return n_sent

    def n_waiting(self, source: Any) -> int:
        return int(source._shim.get_board_data_count())

    def close(self) -> None:
        self._is_closing.set()
        self._answering.join()
        os.close(self._board)
        os.close(self._host)


class Muse(Amplifier):
    """LSL streams as muse-lsl's: EEG and an accelerometer under one name, packets of 12 samples at
    256 Hz, and stamps in Unix time. The sensors are the simulated person's, not a Muse's.

    With `overcounts`, it also stamps as muse-lsl does: by a line that is fitted to the packets'
    arrival, over an index that moves on by two packets too many after each loss.

    It declares 256 Hz, whatever its true `rate_hz`. With `backdates`, a packet's stamps are spaced
    by that declared rate, as liblsl's are when a program gives it one stamp for a chunk.
    """

    def __init__(
        self,
        loss: float = 0,
        seed: int = 0,
        traits: Traits | None = None,
        overcounts: bool = False,
        rate_hz: float = 256,
        origin_s: float = UNIX_TIME_S,
        backdates: bool = False,
    ) -> None:
        if [name for _, name in socket.if_nameindex()] != ["lo"]:
            raise SystemExit("LSL multicasts. Run this in a network namespace: see the usage.")
        import pylsl

        super().__init__(rate_hz, loss, seed, traits)
        self.options = {"source": "lsl:Muse"}
        info = pylsl.StreamInfo("Muse", "EEG", len(SENSORS), 256, "float32", "Muse00:55")
        info.set_channel_labels(SENSORS)
        info.set_channel_units("microvolts")
        motion = pylsl.StreamInfo("Muse", "ACC", 3, 52, "float32", "Muse00:55")
        self._outlets = [pylsl.StreamOutlet(info), pylsl.StreamOutlet(motion)]
        self._overcounts, self._origin_s, self._backdates = overcounts, origin_s, backdates
        self._n_extra, self._is_after_loss = 0, False
        self._sums = np.array([1e4 / 256, 1e4])

    def send(self, n_due: int) -> int:
        n_sent = 0
        while self.person.n_samples + 12 <= n_due:
            indices, packet = self.person.n_samples + np.arange(12), self.person.read(12)
            was_after_loss, self._is_after_loss = self._is_after_loss, self.is_lost()
            if self._is_after_loss:
                continue
            times_s = indices / self.person.rate_hz
            if self._overcounts:
                self._n_extra += 24 * was_after_loss
                indices += self._n_extra
                self._sums += indices[-1] * np.array([times_s[-1], indices[-1]])
                times_s = indices * self._sums[0] / self._sums[1]
            stamps_s = (self._origin_s + times_s).tolist()
            self._outlets[0].push_chunk(
                packet.tolist(), stamps_s[-1] if self._backdates else stamps_s
            )
            n_sent += 12
        return n_sent

    def n_waiting(self, source: Any) -> int:
        return int(source._inlet.samples_available())

    def close(self) -> None:
        self._outlets.clear()


@contextmanager
def session_on(
    amplifier: Amplifier, out: Any, training: Training, **options: Any
) -> Iterator[HeadlessSession]:
    try:
        with HeadlessSession(out, Live(**amplifier.options | options), training) as session:
            amplifier.attach(session)
            yield session
    finally:
        amplifier.close()


def calibrate_and_type(amplifier: Amplifier) -> list[float]:
    training = Training("all", language="en", idle=True)
    with tempfile.TemporaryDirectory() as out, session_on(amplifier, out, training) as session:
        session.press("next")
        session.press("start")
        session.run(900, lambda state: state["stage"] == "training")
        calibrated_s = session.now_s()
        assert session.run(900, lambda state: state["stage"] == "checked"), session.state
        session.press("next")
        session.press("wish", text=SENTENCE)
        session.press("start")
        start_s = session.now_s()
        session.run(1800, lambda state: state["text"] == SENTENCE)
        n_right = sum(map(str.__eq__, session.state["text"], SENTENCE))
        speed = 60 * n_right / (session.now_s() - start_s)
        return [calibrated_s, speed, amplifier.n_lost, session.signal["n_gaps"]]


def main(kind: str = "", n_seeds: str = "2") -> None:
    kinds: dict[str, Callable[[float, int], Amplifier]]
    kinds = {"daisy": Daisy, "muse": Muse, "muse-lsl": partial(Muse, overcounts=True)}
    make = kinds.get(kind)
    if not make or not n_seeds.isdecimal() or not int(n_seeds):
        raise SystemExit(__doc__)
    rows, speeds = [], []
    for loss in (0.01, 0):
        results = []
        for seed in range(int(n_seeds)):
            results.append(calibrate_and_type(make(loss, seed)))
            print(f"{kind}, loss {loss}, seed {seed}:", np.round(results[-1], 1), file=sys.stderr)
        means = np.mean(results, 0)
        rows.append([f"{loss:.0%}", *means.round(1).tolist()])
        speeds.append(means[1])
    print(table(["loss", "calibration, s", "characters a minute", "packets lost", "gaps"], rows))
    print(f"\nWith losses, the simulated speed is {speeds[0] / speeds[1]:.0%} of lossless.")


if __name__ == "__main__":
    main(*sys.argv[1:])
