"""The signal to signal-plus-noise ratio, and xDAWN filters (Cecotti et al. 2010)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import eigh, lstsq

from edgespell.eeg.event_set import EventSet
from edgespell.eeg.preprocessing import RECIPES
from edgespell.train.examples import Examples

N_FILTERS = 4
_RIDGE = 1e-6


@dataclass(frozen=True)
class Scatter:
    """(n_sensors, n_sensors) scatter of the target responses, and of the whole signal."""

    response: np.ndarray
    total: np.ndarray

    @classmethod
    def of(cls, data: Examples | EventSet) -> "Scatter":
        examples = data if isinstance(data, Examples) else Examples.cut(data, RECIPES["edge"])
        starts, events, chain = None, examples.data, examples.chain
        if chain:
            starts = np.rint(events.onset / (chain.block * chain.step)).astype(int)
            starts += events.run * (starts.max() + chain.n_times)
        return cls.of_windows(examples.windows, examples.labels, starts)

    @classmethod
    def of_windows(
        cls, windows: np.ndarray, labels: np.ndarray, starts: np.ndarray | None = None
    ) -> "Scatter":
        """Fit X = D1 A1 + D2 A2 by least squares, which separates responses that overlap.

        X is the signal, pieced together from windows that begin at its samples `starts`; by
        default, end to end. D1 places a response at each target and D2 one at every flash.
        """
        n_events, n_times, n_sensors = windows.shape
        starts = np.arange(n_events) * n_times if starts is None else starts
        samples = (starts[:, None] + np.arange(n_times)).ravel()
        _, rows, n_copies = np.unique(samples, return_inverse=True, return_counts=True)
        shares = (1 / n_copies[rows]).astype(windows.dtype)
        averaging = sparse.csr_array((shares, (rows, np.arange(len(rows)))))
        x = (averaging @ windows.reshape(-1, n_sensors)).astype(float)
        places = (rows, np.tile(np.arange(n_times), n_events))
        design = sparse.hstack(
            [
                sparse.csr_array((np.repeat(present, n_times), places))
                for present in (labels.astype(float), np.ones(n_events))
            ]
        )
        gram = (design.T @ design).toarray()
        target = slice(n_times)
        a1 = lstsq(gram, design.T @ x)[0][target]
        total = x.T @ x
        ridge = _RIDGE * (np.diag(total).mean() or 1) * np.eye(len(total))
        return cls(a1.T @ gram[target, target] @ a1, total + ridge)

    def ssnr(self, sensors: Sequence[int], xdawn: bool) -> float:
        block = np.ix_(sensors, sensors)
        if not xdawn:
            return float(np.trace(self.response[block]) / np.trace(self.total[block]))
        ratios = eigh(self.response[block], self.total[block], eigvals_only=True, driver="gv")
        return float(ratios[-N_FILTERS:].mean())

    def filters(self, sensors: Sequence[int]) -> np.ndarray:
        """(all sensors, at most 4) xDAWN filters that use only `sensors`."""
        block = np.ix_(sensors, sensors)
        vectors = eigh(self.response[block], self.total[block])[1][:, -N_FILTERS:]
        filters = np.zeros((len(self.total), vectors.shape[1]), np.float32)
        filters[list(sensors)] = vectors * np.sqrt(np.diag(self.total).mean())
        return filters
