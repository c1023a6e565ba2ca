"""Sparse Bayesian learning (Tipping 2001), which scikit-learn calls ARD regression."""

from sklearn.linear_model import ARDRegression

from edgespell.base.progress import waiting
from edgespell.eeg.event_set import EventSet
from edgespell.train.selectors.base import Ranking, Request, above_the_rest
from edgespell.train.selectors.regression import by_sensor, regression


def select(data: EventSet, request: Request) -> Ranking:
    with waiting("SBL"):
        weights = ARDRegression(max_iter=50).fit(*regression(data, request)).coef_
    return above_the_rest(by_sensor(weights, len(data.sensors)))
