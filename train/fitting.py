"""Seeded training of a network."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import nn

from edgespell.base.progress import progress
from edgespell.train.examples import Examples
from edgespell.train.models.base import Fitted

# Every network is built from (n_times, n_sensors, n_classes).
Build = Callable[[int, int, int], nn.Sequential]


@dataclass(frozen=True)
class Schedule:
    """The default is the OCLNN paper's SGD. It gives no batch size or number of passes."""

    n_passes: int = 40
    batch: int = 128
    adam: bool = False


PUBLISHED = Schedule()


def fit_network(
    build: Build, examples: Examples, seed: int, schedule: Schedule = PUBLISHED
) -> Fitted:
    _, n_times, n_sensors = examples.windows.shape
    windows = torch.from_numpy(examples.windows).unsqueeze(1)
    labels = torch.from_numpy(examples.labels.astype(np.int64))
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        network = build(n_times, n_sensors, len(examples.data.task.classes))
        optimiser = (
            torch.optim.Adam(network.parameters(), lr=1e-3, weight_decay=5e-4)
            if schedule.adam
            else torch.optim.SGD(network.parameters(), lr=0.01, momentum=0.9, weight_decay=5e-4)
        )
        for _ in progress(range(schedule.n_passes), "passes"):
            # Batches of even size: a small last one would end each pass with a noisy step.
            for batch in torch.randperm(len(labels)).tensor_split(
                -(-len(labels) // schedule.batch)
            ):
                optimiser.zero_grad()
                _loss(network(windows.index_select(0, batch)), labels[batch]).backward()
                optimiser.step()
    return from_network(network)


def _loss(outputs: torch.Tensor, labels: torch.Tensor) -> torch.Tensor:
    if outputs.shape[1] == 1:
        return nn.functional.binary_cross_entropy_with_logits(outputs[:, 0], labels.float())
    return nn.functional.cross_entropy(outputs, labels)


def from_network(network: nn.Module) -> Fitted:
    network.eval()

    def outputs(windows: np.ndarray) -> np.ndarray:
        with torch.no_grad():
            batches = torch.from_numpy(windows).unsqueeze(1).split(PUBLISHED.batch)
            return torch.cat([network(batch) for batch in batches]).numpy()

    return Fitted(outputs, sum(weights.numel() for weights in network.parameters()), network)
