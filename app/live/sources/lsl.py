"""A Lab Streaming Layer outlet, found by its name."""

import logging
from importlib import import_module
from typing import Any

import numpy as np

from edgespell.base.errors import DeviceError, InputError
from edgespell.eeg import sensors as sensor_names
from edgespell.live.sources.base import Chunk, Setup, Source, loading_extra
from edgespell.pipeline.products import Built

log = logging.getLogger("edgespell")

_WAIT_S, _SECOND_WAIT_S = 5.0, 0.7
_BUFFER_S = 120
_MAX_PULL = 4096
_MICROVOLTS = {
    **dict.fromkeys(("microvolts", "microvolt", "uv", "µv", "μv", "-6"), 1.0),
    **dict.fromkeys(("millivolts", "millivolt", "mv", "-3"), 1e3),
    **dict.fromkeys(("volts", "volt", "v", "0"), 1e6),
}


class LslSource(Source):
    def __init__(self, name: str, setup: Setup) -> None:
        super().__init__(name, setup)
        if setup.options.source_option:
            raise InputError("--source-option: an LSL stream takes none. Drop it.")
        with loading_extra("lsl"):
            self._library = import_module("pylsl")
        self._inlet: Any = None

    def open(self, product: Built | None) -> None:
        # The name goes into an XPath query, where nothing escapes a quotation mark.
        quote = '"' if "'" in self.name else "'"
        query = f"name={quote}{self.name}{quote}"
        found = self._library.resolve_bypred(query, 1, _WAIT_S)
        if not found:
            raise DeviceError(f"No LSL stream is named {self.name!r}. Start it, or check its name.")
        if len(self._library.resolve_bypred(query, 2, _SECOND_WAIT_S)) > 1:
            raise DeviceError(f"Several LSL streams are named {self.name!r}. Rename all but one.")
        try:
            self._inlet = self._library.StreamInlet(found[0], _BUFFER_S, recover=False)
            self._describe(self._inlet.info(_WAIT_S))
            self._inlet.time_correction(_WAIT_S)
            self._inlet.open_stream(_WAIT_S)
        except RuntimeError as error:
            raise self._lost(error) from error

    def _describe(self, info: Any) -> None:
        self.rate_hz, n_channels = info.nominal_srate(), info.channel_count()
        if not self.rate_hz or info.channel_format() == self._library.cf_string:
            raise InputError(f"--source lsl:{self.name}: carries markers. Name the EEG stream.")

        def each(values: list[str | None] | None) -> list[str]:
            return [(value or "").strip() for value in [*(values or ()), *[""] * n_channels]]

        labels, numbered = each(info.get_channel_labels()), sensor_names.numbered(n_channels)
        names = self.named([label or n for label, n in zip(labels, numbered, strict=False)])
        kinds = each(None if self.setup.options.channels else info.get_channel_types())
        eeg = [i for i in range(n_channels) if kinds[i].lower() in ("", "eeg", "exg")]
        self._columns = eeg + [i for i in range(n_channels) if i not in eeg]
        self.sensors = tuple(names[i] for i in eeg)
        self.others = tuple(names[i] for i in self._columns[len(eeg) :])
        units = [unit.lower() for unit in each(info.get_channel_units())]
        if any(units[i] not in _MICROVOLTS for i in eeg):
            log.warning("lsl:%s: does not give its unit, which is taken to be µV", self.name)
        self._scales = np.array([_MICROVOLTS.get(units[i], 1.0) for i in self._columns])

    def read(self) -> Chunk:
        try:
            rows, stamps_s = self._inlet.pull_chunk(max_samples=_MAX_PULL)
            to_local_s = self._inlet.time_correction(_WAIT_S)
        except RuntimeError as error:
            raise self._lost(error) from error
        to_host_s = self.setup.now_s() - self._library.local_clock()
        values = np.reshape(rows, (-1, len(self._columns)))[:, self._columns] * self._scales
        return Chunk(values, np.array(stamps_s) + to_local_s + to_host_s)

    def close(self) -> None:
        if self._inlet:
            self._inlet.close_stream()
        self._inlet = None

    def _lost(self, error: Exception) -> DeviceError:
        return DeviceError(f"The LSL stream {self.name!r} was lost ({error}). Start it again.")
