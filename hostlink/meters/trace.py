"""A meter's capture, its checks, and the energy in its marked windows."""

import logging
from dataclasses import dataclass

import numpy as np

from edgespell.base.errors import InputError

log = logging.getLogger("edgespell")

# A stream that lost its byte alignment reads as amperes. No board here draws half of one.
_CURRENT_A = (-1e-3, 0.5)
_VOLTAGE_V = (0.8, 5.5)
_GAP_STEPS = 1.5
# Gaps are bridged up to the loss that Nordic's app puts up with, and to this share of a capture.
_LONGEST_GAP_S, _MOST_LOST = 0.005, 0.001
# Shorter pulses are glitches, such as a pin that floats during a reset.
_SHORTEST_PULSE_S = 0.01


@dataclass(frozen=True)
class Window:
    seconds: float
    joules: float


@dataclass(frozen=True)
class Trace:
    """(n_samples,) arrays. `is_real` is false for a simulated meter."""

    name: str
    times_s: np.ndarray
    current_a: np.ndarray
    voltage_v: np.ndarray
    marker: np.ndarray
    is_real: bool

    def windows(self) -> list[Window]:
        """Each stretch with the marker high. Refuses long gaps and impossible values."""
        self._check()
        edges = np.flatnonzero(np.diff(self.marker.astype(np.int8))) + 1
        lost_s, watts = self._lost_s(), self.current_a * self.voltage_v
        if lost_s.any():
            log.warning(
                "%s: %.2g ms of samples are missing. Their window's mean power stands in for them.",
                *(self.name, 1000 * lost_s.sum()),
            )
        seen_s, windows = np.diff(self.times_s) - lost_s, []
        for start, end in edges.reshape(-1, 2):
            seconds = float(self.times_s[end] - self.times_s[start])
            mean_w = float(np.average(watts[start:end], weights=seen_s[start:end]))
            windows.append(Window(seconds, mean_w * seconds))
        return [window for window in windows if window.seconds >= _SHORTEST_PULSE_S]

    def break_s(self) -> float | None:
        """The time of the worst gap, if the gaps are too much to bridge."""
        lost_s = self._lost_s()
        if not lost_s.any():
            return None
        is_brief = lost_s.max() <= _LONGEST_GAP_S
        is_bridged = is_brief and lost_s.sum() <= _MOST_LOST * np.ptp(self.times_s)
        return None if is_bridged else float(self.times_s[lost_s.argmax()])

    def _lost_s(self) -> np.ndarray:
        """(n_samples - 1,) what is missing after each sample: infinite where time does not rise."""
        steps = np.diff(self.times_s)
        usual = np.median(steps) if len(steps) else 0
        return np.where(steps > 0, (steps - usual) * (steps >= _GAP_STEPS * usual), np.inf)

    def _check(self) -> None:
        if len(self.times_s) < 2:
            raise InputError(f"{self.name}: holds no samples. Capture again.")
        if (at_s := self.break_s()) is not None:
            raise InputError(
                f"{self.name}: has a gap at {at_s:.4f} s. Capture again, "
                "with nothing else on the USB bus, and export times with enough digits."
            )
        for values, (low, high), unit in (
            (self.current_a, _CURRENT_A, "A"),
            (self.voltage_v, _VOLTAGE_V, "V"),
        ):
            is_odd = ~((values >= low) & (values <= high))
            if is_odd.any():
                raise InputError(
                    f"{self.name}: impossible value, {values[is_odd.argmax()]:.3g} {unit}"
                    f", at {self.times_s[is_odd.argmax()]:.4f} s. Check the wiring and the units."
                )
        if self.marker[0] or self.marker[-1]:
            raise InputError(
                f"{self.name}: starts or ends with the marker high. Check the marker's wiring, and "
                "capture from before the first window until after the last."
            )
