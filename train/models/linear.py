"""Any linear classifier as one dense layer, so that it exports like a network."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from edgespell.train.examples import Examples, pooling
from edgespell.train.models.base import Dense, Fitted

_MAX_NEWTON_STEPS = 50
_TOLERANCE = 1e-8


def fit_linear(
    solve: Callable[[np.ndarray, np.ndarray], np.ndarray], examples: Examples, n_bins: int
) -> Fitted:
    """`solve` maps windows, averaged into at most `n_bins` times, and labels to weights of one
    window's shape."""
    pool = pooling(examples.windows.shape[1], n_bins)
    weights = pool.T @ solve(pool @ examples.windows, examples.labels)
    return with_logit(weights, examples.windows, examples.labels)


def with_logit(weights: np.ndarray, windows: np.ndarray, labels: np.ndarray) -> Fitted:
    """Scale and shift (n_times, n_sensors) weights by a logistic fit, so that they give a logit."""
    weights = weights.astype(np.float32)
    slope, intercept = logistic_fit(Dense(weights, 0.0)(windows)[:, 0], labels)
    dense = Dense(weights * slope, intercept)
    return Fitted(dense, weights.size + 1, dense)


def logistic_fit(scores: np.ndarray, labels: np.ndarray) -> tuple[float, float]:
    """The slope and intercept that turn (n_events,) scores into a target's log-odds.

    The slope for standardised scores has a unit normal prior, as in scikit-learn, whose import
    would take longer than all the fits of a run.
    """
    mean, spread = float(scores.mean()), float(scores.std()) or 1.0
    x = np.stack([(scores.astype(float) - mean) / spread, np.ones(len(scores))])
    prior, line = np.diag([1.0, 0.0]), np.zeros(2)
    for _ in range(_MAX_NEWTON_STEPS):
        chances = expit(line @ x)
        curvature = x * (chances * (1 - chances)) @ x.T + prior
        step = np.linalg.solve(curvature, x @ (labels - chances) - prior @ line)
        line += step
        if np.abs(step).max() < _TOLERANCE:
            break
    return float(line[0] / spread), float(line[1] - line[0] * mean / spread)
