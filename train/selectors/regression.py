"""The regression problem that the sparse selectors share."""

import numpy as np

from edgespell.eeg.event_set import EventSet
from edgespell.train.selectors.base import N_BINS, Request

N_FOLDS = 4


def regression(data: EventSet, request: Request | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Centred (n_events, n_sensors * n_bins) features, sensor by sensor, and centred ±1 labels."""
    windows = (request or Request()).examples(data).pooled(N_BINS).windows
    x = windows.transpose(0, 2, 1).reshape(len(data), -1).astype(float)
    return x - x.mean(0), 2.0 * (data.label - data.label.mean())


def by_sensor(weights: np.ndarray, n_sensors: int) -> np.ndarray:
    return np.asarray(np.abs(weights).reshape(n_sensors, -1).sum(1))
