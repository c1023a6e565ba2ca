"""The mean response to targets and to non-targets."""

from dataclasses import dataclass

import numpy as np

from edgespell.eeg.event_set import EventSet
from edgespell.eeg.preprocessing import RECIPES, design

_DIGITS = 4


@dataclass(frozen=True)
class Responses:
    """`means` and their standard `errors` map a class to (n_sensors, n_times) values."""

    unit: str
    times_s: list[float]
    counts: dict[str, int]
    means: dict[str, list[list[float]]]
    errors: dict[str, list[list[float]]]


def responses(data: EventSet) -> Responses:
    """After the default recipe's filter, and before any scaling."""
    chain = design(RECIPES["edge"], data.rate_hz)
    windows = np.concatenate(
        [
            chain.band_passed(data.runs[run].signal).take(
                chain.window_indices(data.onset[data.run == run]), axis=0, mode="clip"
            )
            for run in np.unique(data.run)
        ]
    )
    classes = {name: windows[data.label == label] for label, name in enumerate(data.task.classes)}
    return Responses(
        "µV" if data.in_microvolts else "the files' unit",
        _rounded(np.arange(chain.n_times)[None] * chain.step * chain.block / data.rate_hz)[0],
        {name: len(values) for name, values in classes.items()},
        {name: _rounded(values.mean(0).T) for name, values in classes.items()},
        {name: _rounded(values.std(0).T / len(values) ** 0.5) for name, values in classes.items()},
    )


def _rounded(rows: np.ndarray) -> list[list[float]]:
    return [[float(f"{value:.{_DIGITS}g}") for value in row] for row in rows]
