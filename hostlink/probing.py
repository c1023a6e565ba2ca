"""What `edgespell check` measures through a link: its rate, the counter and the marker pin."""

import bisect
import math
import random
import statistics
import time
from dataclasses import dataclass

from edgespell.hostlink import wire
from edgespell.hostlink.link import Link
from edgespell.hostlink.meters import procedure
from edgespell.hostlink.meters.base import Meter

COUNTER_TOLERANCE = 0.03
_N_FRAMES, _LONGEST_S = 200, 3.0
_COUNTING_S, _MOST_COUNTS, _MOST_TICKS = 0.4, 8, 1 << 31
_PULSE_TENTHS, _CAPTURE_S = 3, 2.0


@dataclass(frozen=True)
class Traffic:
    n_frames: int
    n_retries: int
    bytes_per_s: float
    round_trip_ms: float


def traffic(link: Link) -> Traffic:
    """Send full frames with every byte value in them, as the filler of handshakes."""
    rng, n_retries, start_s = random.Random(0), link.n_retries, time.perf_counter()
    sizes, times_s = list[int](), list[float]()
    while len(sizes) < _N_FRAMES and time.perf_counter() < start_s + _LONGEST_S:
        filler = link.fitted(wire.HELLO, rng.randbytes(link.device.frame_bytes))
        sent_s = time.perf_counter()
        link.request(wire.HELLO, filler)
        times_s.append(time.perf_counter() - sent_s)
        sizes.append(len(filler))
    round_trip_s = statistics.median(times_s)
    rate = statistics.mean(sizes) / round_trip_s
    return Traffic(len(sizes), link.n_retries - n_retries, rate, 1000 * round_trip_s)


def counter_ratio(link: Link) -> float:
    """The counter's true rate, by this computer's clock, over the rate that the device states.

    The device counts up to a number and then answers. The number grows until that takes long
    enough to time, since the stated rate may be far off. Any delay makes the counter look slower,
    never faster, so a slow result is tried again, for longer each time. The second fastest result
    stands: the fastest may come from a counter that jumped.
    """
    hz, ratios = link.device.counter_hz, list[float]()
    round_trip_s = min(_probe(link, False, 0)[2] for _ in range(20))
    wanted, aim_s = math.ceil(hz / 1000), _COUNTING_S
    while len(ratios) < 2 or (ratios[-2] < 1 - COUNTER_TOLERANCE and len(ratios) < _MOST_COUNTS):
        n_ticks, _, elapsed_s = _probe(link, False, wanted)
        if n_ticks < wanted:
            return 0.0
        # A round trip that was timed at a busy moment must not make the counter look fast.
        counting_s = max(elapsed_s - round_trip_s, elapsed_s * (1 - COUNTER_TOLERANCE / 2))
        if counting_s > _COUNTING_S * 0.75 or wanted == _MOST_TICKS:
            bisect.insort(ratios, n_ticks / hz / counting_s)
            aim_s *= 1.25
        wanted = min(math.ceil(wanted * min(20, aim_s / counting_s)), _MOST_TICKS)
    return ratios[-2]


def marker_levels(link: Link) -> tuple[bool, bool]:
    """What the device reads on its marker pin when it drives it high, and then low."""
    return _probe(link, True, 0)[1], _probe(link, False, 0)[1]


def pulses_seen(link: Link, meter: Meter) -> int:
    """How many pulses the meter sees while the marker pin gives one."""
    request = wire.meter_request(procedure.SLEEP, _PULSE_TENTHS, 1, 10)
    sent = list[wire.Frame]()
    trace = meter.capture(_CAPTURE_S, lambda: sent.append(link.start(wire.METER, request)))
    for frame in sent:
        link.finish(frame, busy_s=_CAPTURE_S)
    return len(trace.windows())


def _probe(link: Link, is_marker_high: bool, n_ticks: int) -> tuple[int, bool, float]:
    """The ticks counted, the marker's level, and the seconds until the answer."""
    start_s = time.perf_counter()
    frame = link.start(wire.PROBE, wire.probe_request(is_marker_high, n_ticks))
    reply = link.finish(frame, busy_s=_LONGEST_S * bool(n_ticks))
    return *wire.probe_reply(reply), time.perf_counter() - start_s
