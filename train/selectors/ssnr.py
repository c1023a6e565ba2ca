"""The signal to signal-plus-noise ratio, and xDAWN filters (Cecotti et al. 2010)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import eigh, lstsq

from edgespell.eeg.event_set import EventSet
from edgespell.eeg.preprocessing import RECIPES, prepare

_N_FILTERS = 4
_RIDGE = 1e-6


@dataclass(frozen=True)
class Scatter:
    """(n_sensors, n_sensors) scatter of the target responses, and of the whole signal."""

    response: np.ndarray
    total: np.ndarray

    @classmethod
    def of(cls, data: EventSet) -> "Scatter":
        """Fit X = D1 A1 + D2 A2 by least squares, which separates responses that overlap.

        D1 places a response at each target and D2 one at every flash.
        """
        chain = prepare(RECIPES["edge"], data)
        signals, designs = [], []
        for run in np.unique(data.run):
            events = data.run == run
            signal = chain.scaled(chain.filtered(data.runs[run].signal)[:: chain.step])
            starts = np.rint(data.onset[events] / (chain.block * chain.step)).astype(int)
            rows = np.minimum(starts[:, None] + np.arange(chain.n_times), len(signal) - 1)
            places = (rows.ravel(), np.tile(np.arange(chain.n_times), len(starts)))
            blocks = [
                sparse.csr_array(
                    (np.repeat(x, chain.n_times), places), (len(signal), chain.n_times)
                )
                for x in (data.label[events].astype(float), np.ones(len(starts)))
            ]
            covered = np.unique(rows)
            signals.append(signal[covered].astype(float))
            designs.append(sparse.hstack(blocks, format="csr")[covered])
        x, design = np.concatenate(signals), sparse.vstack(designs)
        gram = (design.T @ design).toarray()
        target = slice(chain.n_times)
        a1 = lstsq(gram, design.T @ x)[0][target]
        total = x.T @ x
        ridge = _RIDGE * np.diag(total).mean() * np.eye(len(total))
        return cls(a1.T @ gram[target, target] @ a1, total + ridge)

    def ssnr(self, sensors: Sequence[int], xdawn: bool) -> float:
        block = np.ix_(sensors, sensors)
        if not xdawn:
            return float(np.trace(self.response[block]) / np.trace(self.total[block]))
        ratios = eigh(self.response[block], self.total[block], eigvals_only=True, driver="gv")
        return float(ratios[-_N_FILTERS:].mean())

    def filters(self, sensors: Sequence[int]) -> np.ndarray:
        """(all sensors, at most 4) xDAWN filters that use only `sensors`."""
        block = np.ix_(sensors, sensors)
        vectors = eigh(self.response[block], self.total[block])[1][:, -_N_FILTERS:]
        filters = np.zeros((len(self.total), vectors.shape[1]), np.float32)
        filters[list(sensors)] = vectors * np.sqrt(np.diag(self.total).mean())
        return filters
