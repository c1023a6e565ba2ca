"""What every meter offers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from edgespell.base.errors import DeviceError, InputError, look_up
from edgespell.hostlink.meters.trace import Trace

# What a meter feeds: the processor alone, or the front end too.
PROCESSOR, SYSTEM = "processor", "system"
# What the boards' chips tolerate.
_SOURCE_VOLTS = (1.7, 3.6)


@dataclass(frozen=True)
class Supply:
    """`power` is `leave` (touch nothing), `pass` (close the meter's switch) or `source` (feed the
    board with `volts`). Otherwise `volts` only states the board's own supply."""

    power: str = "leave"
    volts: float | None = None

    def __post_init__(self) -> None:
        look_up(dict.fromkeys(("leave", "pass", "source")), self.power, "--meter-power")
        low, high = _SOURCE_VOLTS
        if self.power == "source" and not low <= (self.volts or 0) <= high:
            raise InputError(f"--meter-power source needs --meter-volts from {low} to {high}.")
        if self.volts is not None and not self.volts > 0:
            raise InputError("--meter-volts: must be above 0.")


class CaptureGap(DeviceError):
    """The meter lost too many samples. Another capture may well be whole."""

    def __init__(self, meter: str, at_s: float) -> None:
        super().__init__(
            f"{meter}: the capture has a gap at {at_s:.3f} s. "
            "Close other programs, avoid USB hubs, and measure again."
        )


def unbroken(trace: Trace) -> Trace:
    if (at_s := trace.break_s()) is not None:
        raise CaptureGap(trace.name, at_s)
    return trace


class Meter(Protocol):
    def capture(self, duration_s: float, on_started: Callable[[], None]) -> Trace:
        """Record for about `duration_s`, calling `on_started` once samples are flowing.

        Raises `CaptureGap` if too many of them were lost.
        """
        ...
