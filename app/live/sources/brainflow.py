"""Any amplifier that BrainFlow drives."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

import numpy as np

from edgespell.base.errors import DeviceError, InputError, look_up
from edgespell.eeg import sensors as sensor_names
from edgespell.live.sources.base import Chunk, Setup, Source, loading_extra
from edgespell.pipeline.products import Built

# How far the packet counter moves a sample, on the boards where it is known to count samples.
_COUNTER_STEPS = {"cyton": 1, "cyton-daisy": 2, "synthetic": 1}
_COUNTER_PERIOD = 256
_BUFFER_S = 120


class BrainFlowSource(Source):
    def __init__(self, name: str, setup: Setup) -> None:
        super().__init__(name, setup)
        with loading_extra("brainflow"):
            self._library = import_module("brainflow")
            self._library.BoardShim.disable_board_logger()
        self._shim: Any = None
        self._ids = {_plain(board.name): board.value for board in self._library.BoardIds}
        del self._ids["no"]
        self._id = look_up(self._ids, _plain(name), "--source brainflow")
        self._parameters = self._library.BrainFlowInputParams()
        self._commands: list[str] = []
        kind = _plain(name)
        for option in setup.options.source_option:
            key, _, value = option.partition("=")
            self._set(key, value)
            kind = _plain(value) if key == "master_board" else kind
        if kind in ("playback-file", "streaming"):
            raise InputError(f"--source brainflow:{name}: add --source-option master_board=NAME.")
        self.simulated = kind == "synthetic"
        self._counter_step, self._counter = _COUNTER_STEPS.get(kind), None
        with self._failing():
            self._describe(self._library.BoardShim.get_board_descr(self._ids[kind]))

    def _set(self, key: str, value: str) -> None:
        default = look_up({"command": "", **vars(self._parameters)}, key, "--source-option")
        if key == "command":
            self._commands.append(value)
        elif key == "master_board":
            self._parameters.master_board = look_up(self._ids, _plain(value), "master_board")
        elif isinstance(default, str) or value.isdecimal():
            setattr(self._parameters, key, type(default)(value))
        else:
            raise InputError(f"--source-option {key}: {value!r} is not a whole number.")

    def _describe(self, board: dict[str, Any]) -> None:
        eeg, analog = board.get("eeg_channels", []), board.get("analog_channels", [])
        if not eeg:
            raise InputError(f"--source brainflow:{self.name}: has no EEG channel. Choose another.")
        own = board.get("eeg_names", "").split(",")
        self.sensors = self.named(own if len(own) == len(eeg) else sensor_names.numbered(len(eeg)))
        self.others = tuple(f"Analog{number + 1}" for number in range(len(analog)))
        self.rate_hz, self._board, self._rows = float(board["sampling_rate"]), board, eeg + analog

    def open(self, product: Built | None) -> None:
        self._shim, self._counter = self._library.BoardShim(self._id, self._parameters), None
        with self._failing():
            self._shim.prepare_session()
            for command in self._commands:
                self._shim.config_board(command)
            self._shim.start_stream(round(_BUFFER_S * self.rate_hz))

    def read(self) -> Chunk:
        with self._failing():
            rows = self._shim.get_board_data()
        # BrainFlow stamps by the wall clock, in a thread of its own that Python cannot hold up.
        stamps_s = rows[self._board["timestamp_channel"]] - time.time() + self.setup.now_s()
        n_lost = None
        if self._counter_step and len(stamps_s):
            counters = rows[self._board["package_num_channel"]].astype(int)
            before = counters[0] - self._counter_step if self._counter is None else self._counter
            steps = (np.diff(counters, prepend=before) - 1) % _COUNTER_PERIOD + 1
            n_lost, self._counter = (steps - 1) // self._counter_step, counters[-1]
        return Chunk(rows[self._rows].T, stamps_s, n_lost)

    def close(self) -> None:
        if self._shim:
            with suppress(self._library.BrainFlowError):  # It is unplugged, or was never there.
                self._shim.release_session()
        self._shim = None

    @contextmanager
    def _failing(self) -> Iterator[None]:
        try:
            yield
        except self._library.BrainFlowError as error:
            raise DeviceError(
                f"BrainFlow cannot read {self.name} ({error}). Check that it is on and connected, "
                "and its --source-option, such as serial_port=/dev/ttyUSB0."
            ) from error


def _plain(name: str) -> str:
    """`CYTON_DAISY_BOARD` is `cyton-daisy`."""
    return name.lower().replace("_", "-").replace("-board", "")
