"""A source's deliveries as one unbroken signal, whose samples have known times."""

import math

import numpy as np

from edgespell.base.errors import DeviceError, InputError
from edgespell.eeg import sensors as sensor_names
from edgespell.eeg.readers import limits
from edgespell.live.clock import SampleClock
from edgespell.live.monitor import Monitor
from edgespell.live.sources.base import Chunk, Source

PHOTODIODE = "Photodiode"
# A radio drops a packet now and then. So short a stretch hardly changes a response.
_MAX_BRIDGED_S = 0.05
_SILENCE_S, _FIRST_SILENCE_S = 1.5, 10.0


class Gap(Exception):
    """So many samples are missing that windows and filters cannot go on across them."""


class Feed:
    """Of an open source. Its channels are `sensors`, then the photodiode if there is one."""

    def __init__(self, source: Source) -> None:
        options = source.setup.options
        limits.check_rate(options.source, source.rate_hz)
        self.source, self.rate_hz = source, source.rate_hz
        names = (*source.sensors, *source.others)
        light = [options.photodiode] if options.photodiode else []
        if source.speller and options.photodiode not in names:
            light = []  # The model's firmware has switched that input off.
        light_columns = sensor_names.find(light, names, "--photodiode")
        columns = [
            column
            for column, name in enumerate(source.sensors)
            if name != "-" and sensor_names.is_sensor(name) and column not in light_columns
        ]
        self.sensors = tuple(sensor_names.tidy(names[column]) for column in columns)
        if not columns or len(set(map(sensor_names.key, self.sensors))) < len(columns):
            raise InputError(
                f"{options.source}: its sensors ({', '.join(self.sensors) or 'none'}) need a name "
                "each. Give them with --channels."
            )
        self.channels = self.sensors + (PHOTODIODE,) * len(light)
        self._columns = columns + light_columns
        self.monitor = Monitor(self.sensors, self.rate_hz)
        self.clock = SampleClock(self.rate_hz)
        self.n_samples = self.n_made_up = 0
        self._last = np.zeros(len(self.channels))
        self._deadline_s = source.setup.now_s() + _FIRST_SILENCE_S

    def read(self) -> tuple[np.ndarray, int]:
        """(n_samples, n_channels) new microvolts, and how many of those samples are made up.

        Raises `Gap`, after which a new feed is needed.
        """
        now_s, chunk = self.source.setup.now_s(), self.source.read()
        if not len(chunk.stamps_s):
            if now_s > self._deadline_s:
                raise DeviceError("The amplifier sends no samples. Check its cable and battery.")
            return np.zeros((0, len(self.channels)), np.float32), 0
        self._deadline_s = self.source.setup.now_s() + _SILENCE_S
        n_lost = np.zeros(len(chunk.stamps_s), int) if chunk.n_lost is None else chunk.n_lost
        if n_lost.max() > math.ceil(_MAX_BRIDGED_S * self.rate_hz):
            raise Gap(f"{n_lost.max()} samples were lost")
        places = np.cumsum(n_lost + 1) - 1
        self.clock.add(self.n_samples + places, chunk.stamps_s)
        if self.clock.has_jumped:
            raise Gap("the amplifier's clock jumped, so samples were probably lost")
        microvolts = self._bridged(chunk, places)
        self.n_samples += len(microvolts)
        self._last = microvolts[-1]
        self.monitor.add(microvolts[:, : len(self.sensors)], chunk.loose)
        n_made_up = int(n_lost.sum()) + chunk.n_held
        self.n_made_up += n_made_up
        return microvolts, n_made_up

    def _bridged(self, chunk: Chunk, places: np.ndarray) -> np.ndarray:
        """Draw a line across lost samples and values that are no numbers.

        The result is float32, so that the device gets exactly what is recorded.
        """
        values = chunk.microvolts[:, self._columns].astype(np.float32)
        is_known = np.isfinite(values)
        if is_known.all() and places[-1] + 1 == len(places):
            return values
        everywhere = np.arange(places[-1] + 1)
        channels = [
            np.interp(everywhere, np.r_[-1, places[known]], np.r_[last, column[known]])
            for column, known, last in zip(values.T, is_known.T, self._last, strict=True)
        ]
        return np.array(channels, np.float32).T
