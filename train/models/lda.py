"""Block-Toeplitz LDA with a denoised response: see `edgespell.train.discriminant`."""

from collections.abc import Iterator

from edgespell.train.discriminant import Statistics
from edgespell.train.examples import Examples, pooling
from edgespell.train.models.base import Fitted, Model, Montages
from edgespell.train.models.linear import with_logit

_MAX_BINS = 40
_MAX_FEATURES = 6000


def n_bins(n_sensors: int) -> int:
    return max(1, min(_MAX_BINS, _MAX_FEATURES // n_sensors))


def fit(examples: Examples, seed: int) -> Fitted:
    return next(_fit_together(examples, [range(examples.windows.shape[2])]))


def _fit_together(examples: Examples, montages: Montages) -> Iterator[Fitted]:
    """Computes the statistics once for all sensors in use, and takes each montage's from them."""
    used = sorted({sensor for montage in montages for sensor in montage})
    pool = pooling(examples.windows.shape[1], n_bins(len(used)))
    statistics = Statistics.of((pool @ examples.windows)[:, :, used], examples.labels)
    for montage in montages:
        weights = statistics.on([used.index(sensor) for sensor in montage]).weights()
        yield with_logit(pool.T @ weights, examples.on(montage).windows, examples.labels)


MODEL = Model(fit, fit_together=_fit_together)
