"""A meter's capture, its checks, and the energy in its marked windows."""

from dataclasses import dataclass

import numpy as np

from edgespell.base.errors import InputError

# A stream that lost its byte alignment reads as amperes. No board here draws half of one.
_CURRENT_A = (-1e-3, 0.5)
_VOLTAGE_V = (0.8, 5.5)
_GAP_STEPS = 1.5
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
        """Each stretch with the marker high. Refuses a capture with gaps or impossible values."""
        self._check()
        edges = np.flatnonzero(np.diff(self.marker.astype(np.int8))) + 1
        joules = np.r_[0, np.cumsum((self.current_a * self.voltage_v)[:-1] * np.diff(self.times_s))]
        windows = [
            Window(
                float(self.times_s[end] - self.times_s[start]), float(joules[end] - joules[start])
            )
            for start, end in edges.reshape(-1, 2)
        ]
        return [window for window in windows if window.seconds >= _SHORTEST_PULSE_S]

    def _check(self) -> None:
        steps = np.diff(self.times_s)
        if not len(steps):
            raise InputError(f"{self.name}: holds no samples. Capture again.")
        is_odd = ~((steps > 0) & (steps < _GAP_STEPS * np.median(steps)))
        if is_odd.any():
            raise InputError(
                f"{self.name}: has a gap at {self.times_s[is_odd.argmax()]:.4f} s. Capture again, "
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
