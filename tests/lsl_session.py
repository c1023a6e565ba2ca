"""A session on a real LSL outlet. test_live_sources.py runs this in a network namespace."""

import socket
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from headless_sessions import headless
from test_live_sources import PATIENCE_S, until_a_trial_ends

from edgespell.base.errors import InputError
from edgespell.eeg.simulation.person import SENSORS, Person

BURST = 25


def play(pylsl, microvolts, is_over):
    """In volts, after a trigger channel, and with a quotation mark in the stream's name."""
    info = pylsl.StreamInfo("Ann's cap", "EEG", 1 + len(SENSORS), 250, "double64")
    info.set_channel_labels(["Buttons", *SENSORS])
    info.set_channel_types(["misc"] + ["EEG"] * len(SENSORS))
    info.set_channel_units("volts")
    outlet, start_s, n_sent = pylsl.StreamOutlet(info), pylsl.local_clock(), 0
    while not is_over.wait(max(0, start_s + (n_sent + BURST) / 250 - pylsl.local_clock())):
        rows = microvolts[(n_sent + np.arange(BURST)) % len(microvolts)]
        n_sent += BURST
        outlet.push_chunk(np.insert(rows * 1e-6, 0, 7, axis=1).tolist(), start_s + n_sent / 250)


def main(out):
    assert [name for _, name in socket.if_nameindex()] == ["lo"]
    import pylsl

    def start_outlet():
        is_over = threading.Event()
        threading.Thread(target=play, args=(pylsl, played, is_over), daemon=True).start()
        return is_over

    played = Person(seed=99).read(10_000).astype(float)
    np.save(out / "played.npy", played)
    markers = pylsl.StreamOutlet(pylsl.StreamInfo("keys", "Markers", 1, 0, "string"))
    with pytest.raises(InputError, match="carries markers"):
        headless(out, source="lsl:keys", real_time=True)
    del markers
    is_over = start_outlet()
    with headless(out, source="lsl:Ann's cap", interval=80, real_time=True) as session:
        assert session.run(PATIENCE_S, lambda _: session.signal.get("sensors"))
        is_over.set()
        assert session.run(PATIENCE_S, lambda state: state["outage"])
        is_over = start_outlet()
        until_a_trial_ends(session, out)
    is_over.set()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
