"""Bayesian LDA (Hoffmann et al. 2008): regression on the labels, regularised by the evidence."""

from dataclasses import dataclass

import numpy as np

from edgespell.train.examples import Examples
from edgespell.train.models.base import Fitted, Model
from edgespell.train.models.linear import fit_linear

N_BINS = 20
_N_ITERATIONS = 20


@dataclass(frozen=True)
class Posterior:
    """The posterior over the weights, which are in the order of a flattened window.

    The mean has scikit-learn's name. The covariance is given by its principal axes and their
    variances, up to a common factor.
    """

    coef_: np.ndarray
    axes: np.ndarray
    variances: np.ndarray

    def covariance(self) -> np.ndarray:
        return np.asarray(self.axes * self.variances @ self.axes.T)


def regress(windows: np.ndarray, labels: np.ndarray) -> Posterior:
    """MacKay's evidence iteration for targets of ±1. It works on the Gram matrix, as backward
    elimination runs it thousands of times."""
    x = windows.reshape(len(windows), -1)
    x, y = x - x.mean(0), 2.0 * (labels - labels.mean())
    powers, axes = np.linalg.eigh((x.T @ x).astype(float))
    powers, projected, ridge = np.maximum(powers, 0), axes.T @ (x.T @ y.astype(x.dtype)), len(y)
    for _ in range(_N_ITERATIONS):
        weights, n_effective = projected / (powers + ridge), (powers / (powers + ridge)).sum()
        residual = y @ y - weights @ (2 * projected - powers * weights)
        noise = residual / max(len(y) - n_effective, 1)
        ridge = np.clip(noise * n_effective / (weights @ weights + 1e-30), 1e-6, 1e9)
    return Posterior(axes @ weights, axes, 1 / (powers + ridge))


def solve(windows: np.ndarray, labels: np.ndarray) -> np.ndarray:
    return np.asarray(regress(windows, labels).coef_.reshape(windows.shape[1:]))


def fit(examples: Examples, seed: int) -> Fitted:
    return fit_linear(solve, examples, N_BINS)


MODEL = Model(fit)
