"""The ensemble of linear SVMs (Rakotomamonjy and Guigue 2008), without its sensor selection.

Each member learns from about five consecutive characters. Its C is the one that does best on
the next member's characters.
"""

import numpy as np
from sklearn.svm import LinearSVC

from edgespell.base.progress import progress
from edgespell.eeg.metrics import auc
from edgespell.train.examples import Examples, pooling
from edgespell.train.models.base import Fitted, Model

_CHARACTERS_PER_MEMBER = 5
_COSTS = (1e-4, 1e-3, 1e-2, 1e-1)
_N_BINS = 14


def fit(examples: Examples, seed: int) -> Fitted:
    pool, labels = pooling(examples.windows.shape[1], _N_BINS), examples.labels

    def features(windows: np.ndarray) -> np.ndarray:
        return np.asarray((pool @ windows).reshape(len(windows), -1))

    x = features(examples.windows)
    n_members = max(2, len(np.unique(examples.data.groups())) // _CHARACTERS_PER_MEMBER)
    shares = [held for _, held in examples.data.folds(n_members)]
    members = []
    for own, other in progress(list(zip(shares, shares[1:] + shares[:1], strict=True)), "SVMs"):
        candidates = [
            LinearSVC(C=cost, dual=False, random_state=seed).fit(x[own], labels[own])
            for cost in _COSTS
        ]
        values = [auc(labels[other], svm.decision_function(x[other])) for svm in candidates]
        members.append(candidates[int(np.argmax(values))])

    def outputs(windows: np.ndarray) -> np.ndarray:
        flat = features(windows)
        return np.asarray(np.mean([svm.decision_function(flat) for svm in members], 0))[:, None]

    return Fitted(outputs, len(members) * (x.shape[1] + 1))


MODEL = Model(
    fit,
    paper_input=(2 / 3, 240),
    not_deployable="it is a set of scikit-learn SVMs with no network to export",
)
