"""SLES as published (Shan and Stefanov 2019, Algorithm 1), always on the paper's recipe.

Train OSLN without a bias, score each sensor by the sum of its absolute spatial weights, drop
the E_s lowest, and train again.
"""

from functools import partial

import numpy as np

from edgespell.base.progress import progress
from edgespell.eeg.event_set import EventSet
from edgespell.eeg.preprocessing import RECIPES
from edgespell.train.examples import Examples
from edgespell.train.fitting import fit_network
from edgespell.train.models import osln
from edgespell.train.selectors.base import Ranking, Request, eliminate
from edgespell.train.selectors.weights import sensor_weights


def select(data: EventSet, request: Request) -> Ranking:
    examples = Examples.cut(data, RECIPES["paper"])
    present = list(range(len(data.sensors)))
    rounds = iter(progress(present[:: request.sles_step], "SLES"))

    def importance(left: list[int]) -> np.ndarray:
        nonlocal examples, present
        next(rounds, None)
        # Shrinking the one copy keeps the peak at two copies of the windows.
        examples, present = examples.on([present.index(sensor) for sensor in left]), left
        fitted = fit_network(partial(osln.build, bias=False), examples, request.seed)
        return sensor_weights(fitted, len(left))

    return Ranking(eliminate(present, importance, lambda _: request.sles_step, request.required))
