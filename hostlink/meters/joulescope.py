"""A Joulescope JS110 or JS220. The marker goes to general-purpose input 0."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any

import joulescope
import numpy as np

from edgespell.base.errors import DeviceError, InputError
from edgespell.hostlink.meters.base import Supply, unbroken
from edgespell.hostlink.meters.trace import Trace

_RATE_HZ = 100_000
_BUFFER_S = 60
# The first samples of a stream are often missing.
_START_UP_S = 0.2
_FIELDS = ["current", "voltage", "current_lsb"]


@contextmanager
def open_meter(supply: Supply) -> Iterator["Joulescope"]:
    if supply.power == "source":
        raise InputError("--meter-power source: a Joulescope supplies no power. Use `pass`.")
    try:
        # `auto` closes the current path. `ignore` with `restore` leaves the switch as it is.
        device = joulescope.scan_require_one(config="auto" if supply.power == "pass" else "ignore")
        device.parameter_set("buffer_duration", _BUFFER_S)
        device.parameter_set("sampling_frequency", _RATE_HZ)
        # A JS110 passes input 0 on only in place of the current's last bit. A JS220 ignores this.
        device.parameter_set("current_lsb", "gpi0")
        device.open(mode="restore")
    except RuntimeError as error:
        raise DeviceError(f"Joulescope: {error}. Connect one, and close its own app.") from error
    with closing(device):
        yield Joulescope(device)


class Joulescope:
    def __init__(self, device: Any) -> None:
        self._device = device

    def capture(self, duration_s: float, on_started: Callable[[], None]) -> Trace:
        self._device.start()
        try:
            time.sleep(2 * _START_UP_S)
            on_started()
            time.sleep(duration_s)
        finally:
            self._device.stop()
        buffer, rate_hz = self._device.stream_buffer, self._device.output_sampling_frequency
        first, last = buffer.sample_id_range
        signals = buffer.samples_get(first + round(_START_UP_S * rate_hz), last, _FIELDS)["signals"]
        current, voltage, marker = (np.asarray(signals[name]["value"], float) for name in _FIELDS)
        is_seen = ~np.isnan(current + voltage)
        columns = (np.arange(len(current)) / rate_hz, current, voltage, marker > 0.5)
        times_s, current, voltage, marker = (column[is_seen] for column in columns)
        return unbroken(Trace("Joulescope", times_s, current, voltage, marker, is_real=True))
