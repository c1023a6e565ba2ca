"""SLES as published (Shan and Stefanov 2019, Algorithm 1), always on the paper's recipe.

Train OSLN without a bias, score each sensor by the sum of its absolute spatial weights, drop
the E_s lowest, and train again.
"""

import numpy as np

from edgespell.eeg.event_set import EventSet
from edgespell.eeg.preprocessing import RECIPES
from edgespell.train.one_layer import batches, descend
from edgespell.train.schedule import N_MAPS, PUBLISHED
from edgespell.train.selectors.base import Ranking, Request, eliminate

_MOVED_AT_ONCE = 32


def select(data: EventSet, request: Request) -> Ranking:
    windows = request.cut(data, RECIPES["paper"]).windows
    present = list(range(len(data.sensors)))

    def importance(left: list[int]) -> np.ndarray:
        nonlocal windows, present
        windows, present = _shrunk(windows, [present.index(sensor) for sensor in left]), left
        rng, n_values = np.random.default_rng(request.seed), windows.shape[1] * N_MAPS
        # PyTorch's start: uniform within the inverse root of a layer's number of inputs.
        layers = (((len(left), N_MAPS), len(left)), ((2, n_values), n_values), (2, n_values))
        weights = [(rng.uniform(-1, 1, s) / np.sqrt(n)).astype(np.float32) for s, n in layers]
        descend(weights, windows, data.label, batches(windows, PUBLISHED.n_passes, rng))
        return np.asarray(np.abs(weights[0]).sum(1))

    step = request.sles_step
    return Ranking(eliminate(present, importance, lambda _: step, request.required, "SLES"))


def _shrunk(windows: np.ndarray, kept: list[int]) -> np.ndarray:
    """Some sensors' windows, written over the old ones: these can take gigabytes."""
    shape = (*windows.shape[:2], len(kept))
    shrunk = windows.reshape(-1)[: np.prod(shape)].reshape(shape)
    for start in range(0, len(windows), _MOVED_AT_ONCE):
        shrunk[start : start + _MOVED_AT_ONCE] = windows[start : start + _MOVED_AT_ONCE].take(
            kept, 2
        )
    return shrunk
