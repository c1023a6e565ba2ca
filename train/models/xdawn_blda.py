"""Four xDAWN spatial filters (Cecotti et al. 2010), then Bayesian LDA, folded into one layer."""

from functools import partial

import numpy as np

from edgespell.train.examples import Examples
from edgespell.train.models import blda
from edgespell.train.models.base import Fitted, Model
from edgespell.train.models.linear import fit_linear
from edgespell.train.selectors.ssnr import N_FILTERS as N_FILTERS
from edgespell.train.selectors.ssnr import Scatter


def solve(windows: np.ndarray, labels: np.ndarray, scatter: Scatter | None = None) -> np.ndarray:
    """The weights for one window. Without `scatter`, it assumes that windows do not overlap."""
    filters = (scatter or Scatter.of_windows(windows, labels)).filters(range(windows.shape[2]))
    filters = filters / ((windows @ filters).std((0, 1)) + 1e-30)
    return np.asarray(blda.solve(windows @ filters, labels) @ filters.T)


def fit(examples: Examples, seed: int) -> Fitted:
    return fit_linear(partial(solve, scatter=Scatter.of(examples)), examples, blda.N_BINS)


MODEL = Model(fit)
