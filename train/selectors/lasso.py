"""LASSO, with its penalty cross-validated over characters."""

from sklearn.linear_model import LassoCV

from edgespell.base.progress import waiting
from edgespell.eeg.event_set import EventSet
from edgespell.train.selectors.base import Ranking, Request, above_the_rest
from edgespell.train.selectors.regression import N_FOLDS, by_sensor, regression


def select(data: EventSet, request: Request) -> Ranking:
    lasso = LassoCV(eps=0.02, alphas=15, cv=data.folds(N_FOLDS), tol=1e-3, max_iter=5000)
    with waiting("LASSO"):
        weights = lasso.fit(*regression(data, request)).coef_
    return above_the_rest(by_sensor(weights, len(data.sensors)))
