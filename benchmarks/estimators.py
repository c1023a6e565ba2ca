"""`Discriminant` beside shrinkage LDA, on windows that are prepared one by one.

Usage: python benchmarks/estimators.py DATA_FOLDER
"""

import sys
from pathlib import Path

import numpy as np
from scipy.signal import butter, sosfiltfilt
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import edgespell
from edgespell.cli.summaries import table
from edgespell.comparing.studies import read_study
from edgespell.eeg.event_set import EventSet
from edgespell.eeg.loading import load
from edgespell.eeg.metrics import auc

STEP = 8


def prepared(data: EventSet) -> dict[str, np.ndarray]:
    """(n_events, n_sensors, n_times) windows of 0.8 s at about 30 Hz, made in three ways."""
    n_before = round(0.2 * data.rate_hz)
    offsets = np.arange(-n_before, round(0.8 * data.rate_hz))

    def filtered(values: np.ndarray, low_hz: float) -> np.ndarray:
        sections = butter(2, (low_hz, 12), "bandpass", fs=data.rate_hz, output="sos")
        return np.asarray(sosfiltfilt(sections, values))

    def cut(runs: list[np.ndarray]) -> np.ndarray:
        events = zip(data.run, data.onset, strict=True)
        return np.array([runs[run].take(onset + offsets, 1, mode="clip") for run, onset in events])

    raw = [run.signal.T.astype(float, order="C") for run in data.runs]
    drifting = cut([filtered(run, 0.1) for run in raw])
    ways = {
        "filtered as a whole": cut([filtered(run, 1) for run in raw]),
        "baseline-corrected": drifting - drifting[:, :, :n_before].mean(2, keepdims=True),
        "filtered one by one": filtered(cut(raw), 1),
    }
    return {way: windows[:, :, n_before::STEP] for way, windows in ways.items()}


def main(root: Path) -> None:
    figures: dict[str, list[list[float]]] = {}
    for data in read_study(Path(__file__).with_name("flashes.toml"), root).values():
        train, test = load(data)
        for (way, fit), held in zip(prepared(train).items(), prepared(test).values(), strict=True):
            ours = [edgespell.Discriminant(blend).fit(fit, train.label) for blend in ("auto", 0)]
            plain = LinearDiscriminantAnalysis("lsqr", "auto")
            plain.fit(fit.reshape(len(fit), -1), train.label)
            scores = [model.decision_function(held) for model in ours]
            scores.append(plain.decision_function(held.reshape(len(held), -1)))
            areas = [auc(test.label, values) for values in scores]
            figures.setdefault(way, []).append([ours[0].blend_, *areas])
    rows = [[way, *(f"{v:.3f}" for v in np.mean(values, 0))] for way, values in figures.items()]
    print(table(["windows", "blend", "Discriminant", "with blend=0", "shrinkage LDA"], rows))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
