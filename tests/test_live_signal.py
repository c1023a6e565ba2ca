"""From deliveries to a timed, recorded signal."""

import numpy as np
import pytest
from headless_sessions import read

from edgespell.base.errors import DeviceError, InputError
from edgespell.eeg import readers
from edgespell.eeg.spelling import Matrix
from edgespell.live import photodiode
from edgespell.live.clock import SampleClock
from edgespell.live.feed import Feed, Gap
from edgespell.live.monitor import Monitor
from edgespell.live.options import Live
from edgespell.live.recorder import Recorder, next_path
from edgespell.live.sources.base import Chunk, Setup, Source

RATE_HZ = 250


def onset_errors_s(seconds, drift, burst, jitter_s, wander=0.0, loss=(np.inf, 0)):
    """Yields the clock and the error of a flash at each delivery, of `burst` samples.

    One delivery in a hundred is held up for 0.3 s more. `loss` is (when, samples never counted).
    """
    rng, clock = np.random.default_rng(0), SampleClock(RATE_HZ)
    nominal_s = np.arange((seconds + 5) * RATE_HZ) / RATE_HZ
    taken_s = 77 + np.cumsum(1 + drift + wander * np.sin(nominal_s / 600)) / RATE_HZ
    taken_s[nominal_s > loss[0]] += loss[1] / RATE_HZ
    now_s = 0
    for end in range(burst, seconds * RATE_HZ, burst):
        late_s = 0.02 + rng.exponential(jitter_s) + 0.3 * (rng.random() < 0.01)
        now_s = max(now_s, taken_s[end - 1] + late_s)
        clock.add(np.arange(end - burst, end), np.full(burst, now_s))
        if end > max(5, loss[0] % seconds if loss[1] else 0) * RATE_HZ:
            yield clock, taken_s[clock.index_at(now_s)] - now_s


@pytest.mark.parametrize(
    ("drift", "burst", "jitter_s", "wander"),
    [(0.005, 120, 0.01, 0), (-0.005, 120, 0.01, 1e-4), (0.025, 30, 0.02, 0)],
)
def test_onsets_keep_a_constant_offset_for_an_hour(drift, burst, jitter_s, wander):
    clocks, errors_s = zip(*onset_errors_s(3600, drift, burst, jitter_s, wander), strict=True)
    assert np.abs(errors_s - np.median(errors_s)).max() < 0.010
    assert np.median(errors_s) == pytest.approx(-0.02, abs=0.004)
    assert clocks[-1].rate_hz == pytest.approx(RATE_HZ / (1 + drift), rel=3e-4)
    assert not clocks[-1].has_jumped


@pytest.mark.parametrize("n_lost", [25, 1000, -25])
def test_samples_that_are_lost_uncounted_are_noticed_within_seconds(n_lost):
    *_, (clock, _) = onset_errors_s(66, 0.005, 10, 0.003, loss=(60, n_lost))
    assert clock.has_jumped


def test_a_loss_too_small_to_notice_is_mended():
    *_, (clock, error_s) = onset_errors_s(67, 0.005, 10, 0.003, loss=(60, 5))
    assert not clock.has_jumped
    assert error_s == pytest.approx(-0.02, abs=0.004)


class Scripted(Source):
    rate_hz, sensors, others = RATE_HZ, ("cz", "-", "EOG", "Pz"), ("Analog1",)

    def __init__(self, **options):
        self.now_s, self.chunks = 0.0, []
        super().__init__("", Setup(None, Live("test", **options), None, lambda: self.now_s))

    def deliver(self, values, n_lost=None):
        rows = np.array(values, float)[:, None] + [0, 100, 200, 300, 400]
        self.chunks.append(Chunk(rows, np.zeros(len(rows)), n_lost and np.array(n_lost)))

    def read(self):
        return self.chunks.pop() if self.chunks else Chunk(np.zeros((0, 5)), np.zeros(0))

    open = close = None


def test_a_feed_has_the_sensors_and_then_the_photodiode():
    source = Scripted(photodiode="analog1")
    feed = Feed(source)
    source.deliver([1])
    assert feed.channels == ("Cz", "Pz", "Photodiode")
    assert feed.read()[0].tolist() == [[1, 301, 401]]
    assert Feed(Scripted(photodiode="Pz")).channels == ("Cz", "Photodiode")
    with pytest.raises(InputError, match=r"--photodiode.*Analog1"):
        Feed(Scripted(photodiode="Light"))


def test_short_losses_are_bridged_and_long_ones_are_gaps():
    source = Scripted()
    feed = Feed(source)
    source.deliver([0])
    feed.read()
    source.deliver([3, np.nan, 5, 7], [2, 0, 0, 1])
    microvolts, n_made_up = feed.read()
    assert (microvolts[:, 0].tolist(), n_made_up, feed.n_samples) == ([1, 2, 3, 4, 5, 6, 7], 3, 8)
    source.deliver([0], [20])
    with pytest.raises(Gap, match="20 samples"):
        feed.read()


def test_silence_is_an_error():
    source = Scripted()
    feed = Feed(source)
    source.deliver([0])
    feed.read()
    source.now_s = 1
    assert not len(feed.read()[0])
    source.now_s = 2
    with pytest.raises(DeviceError, match="sends no samples"):
        feed.read()


def test_each_fault_of_a_sensor_gets_its_name():
    rng, times_s = np.random.default_rng(0), np.arange(3 * RATE_HZ) / RATE_HZ
    eeg = 14.14 * np.sin(2 * np.pi * 10 * times_s) + 30_000 + 400 * times_s
    signals = {
        "good": eeg,
        "loose": eeg,
        "flat": 0 * eeg,
        "railed": np.clip(1e6 * np.sin(2 * np.pi * times_s), -187_500, 187_500),
        "hum": eeg + 141.4 * np.sin(2 * np.pi * 60 * times_s),
        "noisy": eeg + rng.normal(0, 130, len(eeg)),
    }
    monitor, rows = Monitor(list(signals), RATE_HZ), np.array(list(signals.values())).T
    monitor.add(rows[:100], ["loose"])
    assert monitor.readings() == []
    monitor.add(rows[100:], [])
    readings = {reading.sensor: reading for reading in monitor.readings()}
    assert {name: reading.verdict for name, reading in readings.items()} == {n: n for n in signals}
    assert (readings["hum"].band_uv, readings["hum"].mains_uv) == pytest.approx((10, 100), rel=0.05)
    assert monitor.readings()[1].verdict == "good"


@pytest.mark.parametrize(("delay", "size"), [(10, 500), (-20, -500), (60, 40)])
def test_the_photodiode_gives_the_delay(delay, size):
    light, onsets = np.random.default_rng(0).normal(9000, 3, 2200), np.arange(100, 1900, 150)
    with pytest.raises(InputError, match="does not see the patch"):
        photodiode.delay_s(light, onsets, RATE_HZ)
    for onset in onsets[1:]:
        light[onset + delay : onset + delay + 25] += size
    assert photodiode.delay_s(light, onsets, RATE_HZ) == pytest.approx(delay / RATE_HZ, abs=0.003)


def test_mne_reads_a_recording_that_was_never_closed(tmp_path):
    path, matrix = next_path(tmp_path, "check"), Matrix((",", "<b>", "é", "\\1"), 2)
    recorder = Recorder(path, ["A,1", "Pz"], 256, matrix, False)
    microvolts = np.random.default_rng(0).normal(0, 50, (600, 2)).astype(np.float32)
    recorder.add(microvolts)
    recorder.mark("flash", 0, 1, 3, at=517)
    signal, markers = read(path)
    recorder.close()
    assert np.array_equal(signal.astype(np.float32), microvolts)
    assert markers[1] == (517, ["flash", "0", "1", "3"])
    assert readers.read(path).matrix.symbols == matrix.symbols
    assert next_path(tmp_path, "spelling").name == "spelling-002.vhdr"
