"""Nordic's Power Profiler Kit II, through `ppk2lab`. The marker goes to D0."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any

import numpy as np
from ppk2lab import PPK2
from ppk2lab.errors import Ppk2labError
from ppk2lab.types import GapEvent, Mode

from edgespell.base.errors import DeviceError, InputError
from edgespell.hostlink.meters.base import Supply
from edgespell.hostlink.meters.trace import Trace

_RATE_HZ = 100_000


@contextmanager
def open_meter(supply: Supply, **open_arguments: Any) -> Iterator["Ppk2"]:
    """Closing puts the meter's power switch back, if it was touched."""
    try:
        with closing(PPK2.open(**open_arguments)) as device:
            yield Ppk2(device, supply)
    except Ppk2labError as error:
        raise DeviceError(f"PPK2: {error}") from error


class Ppk2:
    def __init__(self, device: PPK2, supply: Supply) -> None:
        is_sourcing = device.state.mode is Mode.SOURCE and supply.power == "leave"
        # The PPK2 measures no voltage: it knows only the one that it supplies itself.
        volts = (device.state.source_voltage_mv or 0) / 1000 if is_sourcing else supply.volts
        if not volts:
            raise InputError("--meter ppk2: give the board's supply voltage with --meter-volts.")
        self._device, self._volts = device, volts
        if supply.power == "source":
            device.set_source_voltage_mv(round(1000 * volts))
        if supply.power != "leave":
            device.set_mode(Mode.SOURCE if supply.power == "source" else Mode.AMPERE)
            device.set_dut_power(True)

    def capture(self, duration_s: float, on_started: Callable[[], None]) -> Trace:
        blocks = []
        with closing(self._device.stream(sample_limit=round(duration_s * _RATE_HZ))) as events:
            for event in events:
                if isinstance(event, GapEvent):
                    raise DeviceError(
                        f"PPK2: the capture has a gap at {event.index / _RATE_HZ:.3f} s. "
                        "Close other programs, avoid USB hubs, and measure again."
                    )
                blocks.append(event)
                if len(blocks) == 1:
                    on_started()
        calibration = self._device.calibration
        if not calibration or not blocks:
            raise DeviceError("PPK2: it sent no calibration or no samples. Reconnect it.")
        current_ua = np.concatenate(
            [calibration.convert_block(b, 1000 * self._volts) for b in blocks]
        )
        logic = np.frombuffer(b"".join(block.logic for block in blocks), np.uint8)
        return Trace(
            "PPK2",
            np.arange(len(logic)) / _RATE_HZ,
            current_ua / 1e6,
            np.full(len(logic), self._volts),
            logic & 1 == 1,
            is_real=not self._device.info.simulated,
        )
