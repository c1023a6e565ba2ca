"""The group LASSO (Yuan and Lin 2006), with a sensor's weights as one group."""

from collections.abc import Iterator

import numpy as np

from edgespell.base.progress import progress
from edgespell.eeg.event_set import EventSet
from edgespell.train.selectors.base import Ranking, Request
from edgespell.train.selectors.regression import N_FOLDS, by_sensor, regression

_PENALTIES = np.geomspace(0.9, 0.03, 12)
_MAX_STEPS = 1000
_TOLERANCE = 1e-4


def select(data: EventSet, request: Request) -> Ranking:
    (x, y), n_sensors = regression(data, request), len(data.sensors)
    largest = np.linalg.norm((x.T @ y).reshape(n_sensors, -1), axis=1).max() / len(y)
    penalties = largest * _PENALTIES
    errors = np.zeros(len(penalties))
    for fit, held in progress(data.folds(N_FOLDS), "group LASSO"):
        path = np.array(list(_path(x[fit], y[fit], n_sensors, penalties)))
        errors += np.square(path @ x[held].T - y[held]).sum(1)
    sizes = np.array([by_sensor(w, n_sensors) for w in _path(x, y, n_sensors, penalties)])
    chosen = sizes[errors.argmin()]
    # Sensors that the chosen penalty removes come last, in the order in which they return as the
    # penalty is lowered.
    order = np.lexsort((-sizes[-1], -(sizes > 0).sum(0), -chosen))
    return Ranking(tuple(order.tolist()), max(1, int((chosen > 0).sum())))


def _path(
    x: np.ndarray, y: np.ndarray, n_sensors: int, penalties: np.ndarray
) -> Iterator[np.ndarray]:
    """Weights for each penalty by FISTA, each started from the last."""
    gram, correlation = x.T @ x / len(y), x.T @ y / len(y)
    rate = 1 / np.linalg.eigvalsh(gram)[-1]
    weights = np.zeros(len(gram))
    for penalty in penalties:
        ahead = weights
        for step in range(_MAX_STEPS):
            groups = (ahead - rate * (gram @ ahead - correlation)).reshape(n_sensors, -1)
            norms = np.linalg.norm(groups, axis=1, keepdims=True) + 1e-30
            previous, weights = (
                weights,
                (groups * np.maximum(0, 1 - rate * penalty / norms)).ravel(),
            )
            ahead = weights + step / (step + 3) * (weights - previous)
            if np.linalg.norm(weights - previous) <= _TOLERANCE * np.linalg.norm(weights):
                break
        yield weights
