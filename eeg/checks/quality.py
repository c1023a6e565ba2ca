"""What looks wrong in a signal."""

from collections.abc import Sequence

import numpy as np

from edgespell.eeg.recording import Recording
from edgespell.eeg.sensors import listing

_MAX_SAMPLES = 1 << 16
_RAILED_SHARE = 0.2
_FLAT_SHARE = 0.9
# Sample-to-sample changes of scalp EEG, with a wide margin on both sides.
_PLAUSIBLE_STEP_UV = (0.01, 2000.0)


def _steps(signals: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spread samples and the change after each, both (n_samples, n_sensors)."""
    stride = 1 + sum(map(len, signals)) // _MAX_SAMPLES
    values = np.concatenate([signal[:-1:stride] for signal in signals]).astype(float)
    return values, np.concatenate([signal[1::stride] for signal in signals]) - values


def dead_sensors(signals: Sequence[np.ndarray], sensors: Sequence[str]) -> dict[str, str]:
    """Name to `flat` or `railed`, for signals of shape (n_samples, n_sensors)."""
    values, steps = _steps(signals)
    low, high = values.min(0), values.max(0)
    is_railed = (((values == low) | (values == high)).mean(0) > _RAILED_SHARE) & (low < high)
    is_dead = is_railed | ((steps == 0).mean(0) > _FLAT_SHARE)
    return {
        sensors[i]: "railed" if is_railed[i] else "flat" for i in np.flatnonzero(is_dead).tolist()
    }


def signal_problems(recording: Recording) -> list[str]:
    """What was guessed or dropped in reading, an impossible scale, gaps and bad spans."""
    problems = list(recording.notes)
    if recording.left_out:
        problems.append(f"left out: {listing(recording.left_out)}")
    steps = np.median(np.abs(_steps([part.signal for part in recording.parts])[1]), axis=0)
    if recording.in_microvolts and steps.any():
        step_uv = float(np.median(steps[steps > 0]))
        if not _PLAUSIBLE_STEP_UV[0] <= step_uv <= _PLAUSIBLE_STEP_UV[1]:
            problems.append(
                f"impossible scale: samples change by about {step_uv:.2g} µV, so the unit is "
                "probably wrong; edgespell takes its scale from the data"
            )
    if gaps := [gap for part in recording.parts for gap in part.gaps]:
        problems.append(
            f"{len(gaps)} gap(s) in time, the first at {gaps[0] / recording.rate_hz:.1f} s"
        )
    if spans := [span for part in recording.parts for span in part.bad]:
        bad_s = sum(end - start for start, end in spans) / recording.rate_hz
        problems.append(
            f"{len(spans)} span(s) are marked bad or hold no values, {bad_s:.1f} s in all"
        )
    return problems
