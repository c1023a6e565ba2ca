"""A random order of the sensors: the baseline that any selector should beat."""

import numpy as np

from edgespell.eeg.event_set import EventSet
from edgespell.train.selectors.base import Ranking, Request


def select(data: EventSet, request: Request) -> Ranking:
    order = np.random.default_rng(request.seed).permutation(len(data.sensors))
    return Ranking(tuple(order.tolist()))
