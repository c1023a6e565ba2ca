"""The device's int8 AUC on all sensors, beside pyRiemann's pipelines on the same splits.

Usage: python benchmarks/accuracy.py DATA_FOLDER
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from pyriemann.estimation import XdawnCovariances
from pyriemann.spatialfilters import Xdawn
from pyriemann.tangentspace import TangentSpace
from scipy.signal import butter, sosfilt
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer

import edgespell
from edgespell.cli.summaries import table
from edgespell.comparing.studies import read_study
from edgespell.eeg.event_set import EventSet
from edgespell.eeg.loading import load
from edgespell.eeg.metrics import auc


def usual_windows(data: EventSet) -> np.ndarray:
    """(n_events, n_sensors, n_times): causal 1 to 20 Hz, 0.8 s, every sixth sample."""
    sections = butter(4, (1, 20), "bandpass", fs=data.rate_hz, output="sos")
    runs = [sosfilt(sections, run.signal - run.signal[0], axis=0) for run in data.runs]
    offsets = np.arange(0, int(0.8 * data.rate_hz), 6)
    return np.array([runs[r][at + offsets].T for r, at in zip(data.run, data.onset, strict=True)])


def peers() -> dict[str, Pipeline]:
    flatten = FunctionTransformer(lambda windows: windows.reshape(len(windows), -1))
    lda = LinearDiscriminantAnalysis("lsqr", "auto")
    return {
        "pyRiemann xDAWN + LDA, float": make_pipeline(Xdawn(4, classes=[1]), flatten, lda),
        "pyRiemann xDAWN + tangent space, float": make_pipeline(
            XdawnCovariances(4, estimator="oas"), TangentSpace(), LogisticRegression(max_iter=1000)
        ),
    }


def main(root: Path) -> None:
    study = read_study(Path(__file__).with_name("flashes.toml"), root)
    ours = {
        "edgespell defaults, int8": edgespell.Training("all", stop="never"),
        "OCLNN, default recipe, int8": edgespell.Training("all", model="oclnn", stop="never"),
        "OSLN, default recipe, int8": edgespell.Training("all", model="osln", stop="never"),
        "OCLNN, paper recipe, int8": edgespell.Training(
            "all", model="oclnn", recipe="paper", stop="never"
        ),
    }
    areas: dict[str, list[float]] = {name: [] for name in (*ours, *peers())}
    for data in study.values():
        for name, training in ours.items():
            with tempfile.TemporaryDirectory() as out:
                areas[name].append(edgespell.run(data, out, training)["flash"]["auc_all_flashes"])
        train, test = load(data)
        windows = [usual_windows(part) for part in (train, test)]
        sigmas = 1.4826 * np.median(np.abs(windows[0]), axis=(0, 2), keepdims=True)
        fit, held = (np.clip(part / sigmas, -4, 4) for part in windows)
        for name, pipeline in peers().items():
            scores = pipeline.fit(fit, train.label).decision_function(held)
            areas[name].append(auc(test.label, scores))
    rows = [[name, *(f"{v:.3f}" for v in (*row, np.mean(row)))] for name, row in areas.items()]
    print(table(["method", *study, "mean"], rows))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
