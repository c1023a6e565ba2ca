"""Windows with their labels: what models are fitted on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from edgespell.eeg.event_set import EventSet
from edgespell.eeg.preprocessing import RECIPES, Preprocessing, Recipe, prepare


@dataclass(frozen=True)
class Examples:
    """`windows` is (n_events, n_times, n_sensors), one for each event of `data`.

    `chain` is the preprocessing that made them. If it is not given, the default recipe's is
    assumed, provided that its windows are as long as these.
    """

    windows: np.ndarray
    data: EventSet
    chain: Preprocessing | None = None

    def __post_init__(self) -> None:
        if self.chain is None and self.data.runs:
            usual = prepare(RECIPES["edge"], self.data)
            if usual.n_times == self.windows.shape[1]:
                object.__setattr__(self, "chain", usual)

    @classmethod
    def cut(cls, data: EventSet, recipe: Recipe) -> "Examples":
        chain = prepare(recipe, data)
        return cls(chain.windows(data), data, chain)

    @property
    def follows_papers(self) -> bool:
        """Whether a network is to be trained on these as its paper says."""
        return self.chain is None or self.chain.recipe == "paper"

    @property
    def labels(self) -> np.ndarray:
        return self.data.label

    def only(self, events: np.ndarray) -> "Examples":
        return Examples(self.windows[events], self.data.only(events), self.chain)

    def on(self, sensors: Sequence[int]) -> "Examples":
        """Keep some sensors' windows. `data` keeps all of its signal."""
        if list(sensors) == list(range(self.windows.shape[2])):
            return self
        return replace(self, windows=np.take(self.windows, sensors, axis=2))

    def pooled(self, n_bins: int) -> "Examples":
        return replace(self, windows=pooling(self.windows.shape[1], n_bins) @ self.windows)


def pooling(n_times: int, n_bins: int) -> np.ndarray:
    """The (at most n_bins, n_times) matrix that averages neighbouring samples."""
    n_bins = min(n_bins, n_times)
    members = np.arange(n_times) * n_bins // n_times == np.arange(n_bins)[:, None]
    return np.asarray(members / members.sum(1, keepdims=True), np.float32)
