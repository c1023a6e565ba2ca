"""Common spatial patterns and LDA on their log-variance: the usual motor imagery baseline."""

import numpy as np
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline

from edgespell.eeg.preprocessing import IMAGERY
from edgespell.train.examples import Examples
from edgespell.train.models.base import Fitted, Model

_N_FILTERS = 6


def fit(examples: Examples, seed: int) -> Fitted:
    csp, lda = CSP(min(_N_FILTERS, examples.windows.shape[2])), LinearDiscriminantAnalysis()
    pipeline = make_pipeline(Covariances("oas"), csp, lda)
    pipeline.fit(examples.windows.transpose(0, 2, 1).astype(float), examples.labels)

    def outputs(windows: np.ndarray) -> np.ndarray:
        values = pipeline.decision_function(windows.transpose(0, 2, 1).astype(float))
        return np.asarray(values).reshape(len(windows), -1)

    return Fitted(outputs, csp.filters_.size + lda.coef_.size + lda.intercept_.size)


MODEL = Model(
    fit,
    not_deployable="it needs variances and logarithms, for which the engines have no operators",
    for_imagery=True,
    recipe=IMAGERY,
)
