"""Simulated speller EEG with known informative sensors, for the demo and the tests."""

import io
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import scipy.io

from edgespell.base.errors import InputError, look_up
from edgespell.base.storage import write_atomically
from edgespell.eeg import sensors as sensor_names
from edgespell.eeg.recording import Events, Part, Recording, code_names
from edgespell.eeg.spelling import COMPETITION_MATRIX, COMPETITION_PAUSE_S, Matrix

PLANTED = ("Cz", "Pz", "PO7", "PO8")
_INTERVAL_S = 0.175
_TAIL_S = 1.15
_NOISE_UV = 10.0
_NOISE_REACH = 0.35
_BLINKS_PER_S = 0.15
_BLINK_UV = 80.0
# A MATLAB file opens with 116 bytes of free text.
_HEADING = b"MATLAB 5.0 MAT-file, simulated EEG, written by edgespell".ljust(116)


def simulate(
    text: str,
    seed: int = 0,
    *,
    sensors: Sequence[str] = sensor_names.COMPETITION_SENSORS,
    planted: Sequence[str] = PLANTED,
    response_uv: float = 5.0,
    repetitions: int = 15,
    rate_hz: float = 240.0,
    matrix: Matrix = COMPETITION_MATRIX,
    flashing: str = "lines",
) -> Recording:
    """One segment for each character, as in Competition III.

    The background is 1/f noise, correlated between neighbours, with blinks and DC offsets. Every
    flash evokes a small response at the back of the head. Targets add a wave, with a latency that
    varies from flash to flash, on the `planted` sensors alone. Sensors need 10-05 names.

    `flashing` is `lines` (rows and columns), `single` keys, or a `checkerboard`'s groups.
    """
    rng = np.random.default_rng(seed)
    places = np.array([sensor_names.position(name) for name in sensors])
    distances = np.linalg.norm(places[:, None] - places, axis=-1)
    mixing = np.linalg.cholesky(0.7 * np.exp(-distances / _NOISE_REACH) + 0.3 * np.eye(len(places)))
    front, back = (np.exp(-3 * np.square(places - (0, y)).sum(1)) for y in (1, -1))
    columns = sensor_names.find(planted, sensors, "planted")
    peaks_s = np.linspace(0.3, 0.42, len(columns))
    times_s = np.arange(int(0.8 * rate_hz))[:, None] / rate_hz
    repetition = look_up(_FLASHING, flashing, "flashing")
    n_flashes = repetitions * len(repetition(matrix, np.random.default_rng(0))[0])
    onsets = (np.arange(n_flashes) * _INTERVAL_S * rate_hz).round().astype(int)
    n_samples = onsets[-1] + round(_TAIL_S * rate_hz)
    visual = 1.5 * (_bump(times_s, 0.1, 0.02) - _bump(times_s, 0.17, 0.03)) * back
    offsets = rng.normal(0, 200, len(sensors))

    parts = []
    for cell in matrix.cells(text, "text"):
        signal = _NOISE_UV * _pink(rng, n_samples, len(sensors), rate_hz) @ mixing.T + offsets
        for start in rng.integers(
            n_samples - len(times_s), size=rng.poisson(_BLINKS_PER_S * n_samples / rate_hz)
        ):
            signal[start : start + len(times_s)] += _BLINK_UV * _bump(times_s, 0.3, 0.07) * front
        drawn = [repetition(matrix, rng) for _ in range(repetitions)]
        codes, cells = map(np.concatenate, zip(*drawn, strict=True))
        labels = cells[:, cell]
        for onset, is_target in zip(onsets, labels, strict=True):
            window = signal[onset : onset + len(times_s)]
            window += visual
            if is_target:
                late_s = times_s - rng.normal(0, 0.015)
                wave = _bump(late_s, peaks_s, 0.06) - 0.6 * _bump(late_s, peaks_s - 0.12, 0.03)
                window[:, columns] += response_uv * wave
        stated = cells if flashing == "checkerboard" else None  # Other flashes go by their codes.
        events = Events(onsets, code_names(codes), labels.astype(np.int8), cells=stated)
        parts.append(Part(signal.astype(np.float32), events))
    return Recording(
        f"simulated-{seed}",
        "simulated",
        rate_hz,
        tuple(sensors),
        tuple(parts),
        in_microvolts=True,
        matrix=matrix,
        text=text,
        pause_s=COMPETITION_PAUSE_S,
        simulated=True,
    )


def _lines(matrix: Matrix, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """One repetition: its (n_events,) codes and (n_events, n_cells) cells."""
    codes = rng.permutation(matrix.n_lines) + 1
    return codes, matrix.lit(matrix.lines(codes))


def _single(matrix: Matrix, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    keys = rng.permutation(len(matrix.symbols))
    return keys + 1, np.eye(len(keys), dtype=bool)[keys]


def _checkerboard(matrix: Matrix, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The white and the black cells are shuffled into two hidden squares, whose rows flash and
    then their columns. So neighbours never flash together (Townsend et al. 2010)."""
    cells = np.arange(len(matrix.symbols))
    colours = sum(np.divmod(cells, matrix.n_columns)) % 2
    rows, columns = [], []
    for colour in (0, 1):
        shuffled = rng.permutation(cells[colours == colour])
        width = math.ceil(math.sqrt(len(shuffled)))
        rows += [shuffled[start : start + width] for start in range(0, len(shuffled), width)]
        columns += [shuffled[start::width] for start in range(width)]
    lit = np.array([np.isin(cells, group) for group in rows + columns])
    return np.arange(len(lit)) + 1, lit


_FLASHING = {"lines": _lines, "single": _single, "checkerboard": _checkerboard}


def _bump(times_s: np.ndarray, peak_s: float | np.ndarray, width_s: float) -> np.ndarray:
    return np.asarray(np.exp(-0.5 * np.square((times_s - peak_s) / width_s)))


def _pink(rng: np.random.Generator, n_samples: int, n_sensors: int, rate_hz: float) -> np.ndarray:
    """Independent noise of unit variance whose power falls as 1/f above 0.5 Hz."""
    n_padded = 1 << int(n_samples - 1).bit_length()
    weights = 1 / np.sqrt(np.maximum(np.fft.rfftfreq(n_padded, 1 / rate_hz), 0.5))
    spectrum = np.fft.rfft(rng.standard_normal((n_sensors, n_padded))) * weights
    return np.asarray(np.fft.irfft(spectrum)[:, :n_samples].T / np.sqrt(np.mean(weights**2)))


def save_as_competition(recording: Recording, path: Path, labelled: bool = True) -> None:
    """Write a simulated recording in the layout of Competition III, marked as simulated."""
    shape = (len(recording.parts), len(recording.parts[0].signal))
    codes, flags = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
    for row, part in enumerate(recording.parts):
        assert part.events.labels is not None
        if part.events.cells is not None:
            raise InputError(f"{path}: this layout cannot hold a checkerboard's flashes.")
        lit = part.events.onsets[:, None] + np.arange(round(0.1 * recording.rate_hz))
        codes[row, lit] = part.events.codes.astype(int)[:, None]
        flags[row, lit] = part.events.labels[:, None]
    variables = {
        "Signal": np.stack([part.signal for part in recording.parts]),
        "StimulusCode": codes,
        "Flashing": np.sign(codes),
        "SamplingRate": recording.rate_hz,
        "Simulated": 1,
    }
    if labelled:
        variables |= {"StimulusType": flags, "TargetChar": recording.text}
    buffer = io.BytesIO()
    scipy.io.savemat(buffer, variables)
    # In place of SciPy's own heading, which has the date, so that one seed gives one file.
    write_atomically(path, _HEADING + buffer.getvalue()[len(_HEADING) :])


def is_saved_simulation(path: Path) -> bool:
    """Whether `save_as_competition` wrote this file."""
    try:
        with path.open("rb") as file:
            return file.read(len(_HEADING)) == _HEADING
    except OSError:
        return False
