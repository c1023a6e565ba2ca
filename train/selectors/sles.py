"""SLES as published (Shan and Stefanov 2019, Algorithm 1), always on the paper's recipe.

Train OSLN without a bias, score each sensor by the sum of its absolute spatial weights, drop
the E_s lowest, and train again.

That is some ten thousand steps of SGD, so their gradient is written out here: autograd passes
through memory several times as often. A test holds it equal to PyTorch's.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.special import expit

from edgespell.eeg.event_set import EventSet
from edgespell.eeg.preprocessing import RECIPES
from edgespell.train.schedule import DROPOUT, N_MAPS, PUBLISHED, Schedule
from edgespell.train.selectors.base import Ranking, Request, eliminate

# This many windows and their maps stay in the processor's cache.
_CHUNK = 32

# (n_sensors, n_maps) spatial weights, (2, n_times * n_maps) dense weights, and their two biases.
Weights = list[np.ndarray]
# Event indices, and for each the (n_times * n_maps,) values that dropout keeps.
Batch = tuple[np.ndarray, np.ndarray]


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
        descend(weights, windows, data.label, _batches(len(windows), n_values, rng))
        return np.asarray(np.abs(weights[0]).sum(1))

    step = request.sles_step
    return Ranking(eliminate(present, importance, lambda _: step, request.required, "SLES"))


def _shrunk(windows: np.ndarray, kept: list[int]) -> np.ndarray:
    """Some sensors' windows, written over the old ones: these can take gigabytes."""
    shape = (*windows.shape[:2], len(kept))
    shrunk = windows.reshape(-1)[: np.prod(shape)].reshape(shape)
    for start in range(0, len(windows), _CHUNK):
        shrunk[start : start + _CHUNK] = windows[start : start + _CHUNK].take(kept, 2)
    return shrunk


def _batches(n_events: int, n_values: int, rng: np.random.Generator) -> Iterator[Batch]:
    for _ in range(PUBLISHED.n_passes):
        for events in np.array_split(rng.permutation(n_events), PUBLISHED.n_batches(n_events)):
            draws = rng.bit_generator.random_raw(len(events) * n_values // 8).view(np.uint8)
            yield events, draws.reshape(len(events), -1) >= round(256 * DROPOUT)


def descend(
    weights: Weights,
    windows: np.ndarray,
    labels: np.ndarray,
    batches: Iterable[Batch],
    schedule: Schedule = PUBLISHED,
) -> None:
    """SGD with momentum and weight decay on the cross-entropy, in place."""
    targets, velocities = labels.astype(np.float32), [np.zeros_like(w) for w in weights]
    for batch in batches:
        gradients = _gradients(weights, windows, targets, *batch)
        for values, velocity, gradient in zip(weights, velocities, gradients, strict=True):
            velocity *= schedule.momentum
            velocity += gradient + schedule.weight_decay * values
            values -= schedule.learning_rate * velocity


def _gradients(
    weights: Weights,
    windows: np.ndarray,
    targets: np.ndarray,
    events: np.ndarray,
    is_kept: np.ndarray,
) -> Weights:
    """With two classes only the difference of the logits counts, and their gradients mirror."""
    spatial, dense, bias = weights
    gain = 1 / (1 - DROPOUT)
    contrast = (dense[1] - dense[0]) * gain
    by_spatial, by_dense, by_bias = np.zeros(spatial.size, np.float32), np.zeros_like(contrast), 0.0
    for start in range(0, len(events), _CHUNK):
        chunk = events[start : start + _CHUNK]
        x = windows.take(chunk, 0)
        maps = (x @ spatial).reshape(len(x), -1)
        gates = ((maps > 0) & is_kept[start : start + _CHUNK]).astype(np.float32)
        maps *= gates
        errors = (expit(maps @ contrast + (bias[1] - bias[0])) - targets[chunk]) / len(events)
        gates *= contrast
        by_window = x.transpose(0, 2, 1) @ gates.reshape(len(x), -1, N_MAPS)
        by_spatial += errors @ by_window.reshape(len(x), -1)
        by_dense += errors @ maps
        by_bias += errors.sum()
    signs = np.array([-1, 1], np.float32)
    return [by_spatial.reshape(spatial.shape), np.outer(signs * gain, by_dense), signs * by_bias]
