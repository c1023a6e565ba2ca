"""The firmware's signal processing (`firmware/library/src/signal.c`), bit for bit."""

import math
from dataclasses import dataclass

import numpy as np

from edgespell.eeg.preprocessing import COEFFICIENT_BITS, Preprocessing
from edgespell.export import c_text
from edgespell.export.graph import Tensor

FIXED_GAIN_BITS = 32
WINDOW_GAIN_BITS = 18
# Filtered values are limited to this before their squares are summed, so that 64 bits suffice.
WINDOW_LIMIT = 1 << 20


@dataclass(frozen=True)
class IntegerChain:
    chain: Preprocessing
    input: Tensor

    @property
    def gains(self) -> np.ndarray:
        """Fixed scaling: (n_sensors,) factors from filtered values to int8 steps."""
        steps = np.array(self.chain.sigmas) * self.input.scale
        return np.minimum(np.rint((1 << FIXED_GAIN_BITS) / steps), (1 << 31) - 1).astype(np.int64)

    @property
    def window_gain(self) -> int:
        """Scaling by window: the gain is this over n_times times the deviation."""
        return round((1 << WINDOW_GAIN_BITS) * self.chain.n_times / self.input.scale)

    def constants(self) -> dict[str, object]:
        chain, (fraction, exponent) = self.chain, math.frexp(self.chain.counts_per_unit)
        sections = (c_text.braces(b0, -a1, -a2) for b0, _, a1, a2 in chain.sections)
        return {
            "SCALE_MANTISSA": round(fraction * (1 << 30)),
            "SCALE_EXPONENT": exponent - 30,
            "BLOCK": chain.block,
            "BLOCK_SHIFT": chain.block_shift,
            "STEP": chain.step,
            "COEFFICIENT_BITS": COEFFICIENT_BITS,
            "N_SECTIONS": len(chain.sections),
            "SECTIONS": c_text.braces(*sections),
            "INPUT_ZERO": self.input.zero_point,
            "FIXED_SCALING": int(chain.scaling == "fixed"),
            "GAIN_BITS": WINDOW_GAIN_BITS,
            "GAINS": c_text.braces(*self.gains),
            "WINDOW_GAIN": f"{self.window_gain}u",
            "WINDOW_LIMIT": WINDOW_LIMIT,
        }

    def filtered(self, runs: list[np.ndarray]) -> list[np.ndarray]:
        """Each run's (n_samples, n_sensors) counts to its filtered values.

        The recursion cannot be vectorised over time, so the runs go through it side by side.
        """
        shift, sums = self.chain.block_shift, [self.chain.block_sums(run) for run in runs]
        values = np.zeros((max(map(len, sums)), len(runs), runs[0].shape[1]), np.int64)
        for index, run in enumerate(sums):
            values[: len(run), index] = run << shift if shift >= 0 else run >> -shift
        _high_pass(values, *self.chain.sections[0])
        for section in self.chain.sections[1:]:
            _low_pass(values, *section)
        return [values[: len(run), index] for index, run in enumerate(sums)]

    def windows(self, filtered: np.ndarray, onsets: np.ndarray) -> np.ndarray:
        """(n_events, n_times, n_sensors) int8 model inputs."""
        indices = self.chain.window_indices(onsets)
        if self.chain.scaling == "fixed":
            return np.asarray(self._saturated(filtered * self.gains, FIXED_GAIN_BITS)[indices])
        limited = np.clip(filtered, -WINDOW_LIMIT, WINDOW_LIMIT - 1)
        return np.array([self._standardised(limited[window]) for window in indices])

    def _standardised(self, window: np.ndarray) -> np.ndarray:
        n_times, sums = len(window), window.sum(0)
        gains = []
        for spread in (n_times * np.square(window).sum(0) - np.square(sums)).tolist():
            shift = max(0, spread.bit_length() - 31) // 2
            gains.append(self.window_gain // max(math.isqrt(spread >> 2 * shift), n_times) >> shift)
        means = np.sign(sums) * (np.abs(sums) // n_times)
        return self._saturated((window - means) * np.array(gains), WINDOW_GAIN_BITS)

    def _saturated(self, scaled: np.ndarray, bits: int) -> np.ndarray:
        steps = (scaled + (1 << bits - 1) >> bits) + self.input.zero_point
        return np.asarray(np.clip(steps, -128, 127), np.int8)


def _numerator(values: np.ndarray, b0: int, sign: int) -> None:
    values[2:] += 2 * sign * values[1:-1] + values[:-2]
    values[1] += 2 * sign * values[0]
    values *= b0


def _high_pass(values: np.ndarray, b0: int, sign: int, a1: int, a2: int) -> None:
    """In place, along the first axis. Each rounding error is carried into the next sample."""
    _numerator(values, b0, sign)
    y1 = y2 = error = np.zeros_like(values[0])
    for row in values:
        row += error - a1 * y1 - a2 * y2
        error = row & (1 << COEFFICIENT_BITS) - 1
        row >>= COEFFICIENT_BITS
        y1, y2 = row, y1


def _low_pass(values: np.ndarray, b0: int, sign: int, a1: int, a2: int) -> None:
    """In place, along the first axis. Each product keeps only its rounded upper word."""
    _numerator(values, b0, sign)
    half = 1 << 31
    values += half
    values >>= 32
    y1 = y2 = np.zeros_like(values[0])
    for row in values:
        row += (half - a1 * y1 >> 32) + (half - a2 * y2 >> 32)
        row <<= 32 - COEFFICIENT_BITS
        y1, y2 = row, y1
