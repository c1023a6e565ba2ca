"""Backward elimination: leave out each sensor in turn, and drop those that are missed least.

The criteria are those the SLES chapter compares (C1 to C10) and Cecotti's (C1 to C6). All but
SSNR score Bayesian LDA on held-out training characters.
"""

from collections.abc import Callable, Iterator

import numpy as np

from edgespell.base.errors import InputError
from edgespell.eeg.event_set import EventSet
from edgespell.eeg.metrics import auc
from edgespell.eeg.preprocessing import RECIPES
from edgespell.train.examples import Examples
from edgespell.train.selectors.base import Ranking, Request, eliminate
from edgespell.train.selectors.ssnr import Scatter

_N_BINS = 16
_N_FOLDS = 2
# The counting criteria often tie, above all when every character is right. AUC then decides.
_TIE_WEIGHT = 1e-4


def _ccs(data: EventSet, scores: np.ndarray) -> float:
    """tp / (tp + fp + fn)."""
    is_called, is_target = scores > 0, data.label == 1
    return float((is_called & is_target).sum() / (is_called | is_target).sum())


_CRITERIA: dict[str, Callable[[EventSet, np.ndarray], float]] = {
    "flash": lambda data, scores: float(((scores > 0) == data.label).mean()),
    "char": lambda data, scores: float(data.accuracy_by_repetition(scores).mean()),
    "auc": lambda data, scores: auc(data.label, scores),
    "ccs": _ccs,
}


def select(data: EventSet, request: Request, step: int, criterion: str, xdawn: bool) -> Ranking:
    if criterion == "char" and not data.task.matrix:
        raise InputError("--select: character accuracy needs a matrix. Use the auc criterion.")
    importance = _by_ssnr(data, xdawn) if criterion == "ssnr" else _by_score(data, criterion, xdawn)
    n_sensors = len(data.sensors)
    return Ranking(eliminate(range(n_sensors), importance, lambda _: step, request.required))


def _without_each(sensors: list[int]) -> Iterator[list[int]]:
    return (sensors[:index] + sensors[index + 1 :] for index in range(len(sensors)))


def _by_ssnr(data: EventSet, xdawn: bool) -> Callable[[list[int]], np.ndarray]:
    scatter = Scatter.of(data)
    return lambda left: -np.array([scatter.ssnr(rest, xdawn) for rest in _without_each(left)])


def _by_score(data: EventSet, criterion: str, xdawn: bool) -> Callable[[list[int]], np.ndarray]:
    windows = Examples.cut(data, RECIPES["edge"]).pooled(_N_BINS).windows
    folds = data.folds(_N_FOLDS)
    scatters = [Scatter.of(data.only(fit)) if xdawn else None for fit, _ in folds]

    def importance(left: list[int]) -> np.ndarray:
        scores = np.zeros((len(left), len(data)))
        for (fit, held), scatter in zip(folds, scatters, strict=True):
            arguments = (windows[fit], data.label[fit], windows[held], left)
            scores[:, held] = _xdawn_scores(*arguments, scatter) if scatter else _scores(*arguments)
        judge = _CRITERIA[criterion]
        return -np.array([judge(data, s) + _TIE_WEIGHT * auc(data.label, s) for s in scores])

    return importance


def _posterior(x: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Mean and covariance (up to a factor) of Bayesian LDA's weights, for centred `x`.

    This is MacKay's evidence iteration, on the Gram matrix since it runs thousands of times.
    """
    y = 2.0 * (labels - labels.mean())
    powers, axes = np.linalg.eigh((x.T @ x).astype(float))
    powers, projected, ridge = np.maximum(powers, 0), axes.T @ (x.T @ y.astype(x.dtype)), len(y)
    for _ in range(20):
        weights, n_effective = projected / (powers + ridge), (powers / (powers + ridge)).sum()
        residual = y @ y - weights @ (2 * projected - powers * weights)
        noise = residual / max(len(y) - n_effective, 1)
        ridge = np.clip(noise * n_effective / (weights @ weights + 1e-30), 1e-6, 1e9)
    return axes @ weights, axes / (powers + ridge) @ axes.T


def _scores(fit: np.ndarray, labels: np.ndarray, held: np.ndarray, left: list[int]) -> np.ndarray:
    """(len(left), n_held) scores without each sensor, by downdating one fit on all of them."""
    n_times, mean = fit.shape[1], fit.mean(0)
    x, z = ((w - mean)[:, :, left].transpose(0, 2, 1).reshape(len(w), -1) for w in (fit, held))
    weights, covariance = _posterior(x, labels)
    blocks = [slice(start, start + n_times) for start in range(0, x.shape[1], n_times)]
    reduced = [
        weights - covariance[:, b] @ np.linalg.solve(covariance[b, b], weights[b]) for b in blocks
    ]
    return np.asarray(np.array(reduced) @ z.T + _offset(labels))


def _xdawn_scores(
    fit: np.ndarray, labels: np.ndarray, held: np.ndarray, left: list[int], scatter: Scatter
) -> np.ndarray:
    mean = fit.mean(0)
    rows = [(w - mean).reshape(-1, w.shape[2]) for w in (fit, held)]
    scores = []
    for rest in _without_each(left):
        filters = scatter.filters(rest)
        x, z = ((r @ filters).reshape(-1, fit.shape[1] * filters.shape[1]) for r in rows)
        scores.append(z @ _posterior(x, labels)[0])
    return np.asarray(np.array(scores) + _offset(labels))


def _offset(labels: np.ndarray) -> float:
    """The regression's intercept, for targets of ±1."""
    return float(2 * labels.mean() - 1)
