"""SLES made stable for small calibration sets.

The plan is the same: learn spatial weights, drop the sensors that matter least, learn again.
But the learner is the linear discriminant, which has no random start; a sensor counts for the
separation lost without it, not for the size of its weights; steps shrink towards the end; ranks
are averaged over resamples of the characters; and small montages end with a swap search.
"""

from functools import cache

import numpy as np
from scipy.linalg import inv
from threadpoolctl import threadpool_limits

from edgespell.base.progress import progress
from edgespell.eeg.event_set import EventSet
from edgespell.eeg.preprocessing import RECIPES
from edgespell.train.discriminant import Statistics
from edgespell.train.examples import Examples
from edgespell.train.selectors.base import Ranking, Request, descending, eliminate

_N_BINS = 16
_N_RESAMPLES = 12
_RESAMPLE_SHARE = 0.8
_STEP_SHARE = 1 / 6
_LARGEST_SWAPPED = 8
_SWAP_POOL = 32


# The matrices are small, and the threads of NumPy and SciPy only get in each other's way.
@threadpool_limits.wrap(limits=1, user_api="blas")
def select(data: EventSet, request: Request) -> Ranking:
    examples = Examples.cut(data, RECIPES["edge"]).pooled(_N_BINS)
    whole = Statistics.of(examples.windows, examples.labels)
    groups, rng = data.groups(), np.random.default_rng(request.seed)
    orders = []
    for _ in progress(range(_N_RESAMPLES), "stable SLES"):
        drawn = rng.permutation(groups[-1] + 1)[: round(_RESAMPLE_SHARE * (groups[-1] + 1))]
        events = np.isin(groups, drawn)
        # The covariance rests on every sample; it is the response that varies between resamples.
        sample = whole
        if len(np.unique(examples.labels[events])) > 1:
            sample = whole.with_response(examples.windows[events], examples.labels[events])
        orders.append(_eliminate(sample, request.required))
    # On a log scale, so that a sensor that is often near the top beats one that is never far off.
    order = descending(-np.log1p(np.argsort(orders, axis=1)).mean(0))
    order = Ranking(order).starting_with(request.required).order
    montages = _swapped(whole, order, orders, len(request.required))
    return Ranking(order, montages=montages, resampled=tuple(orders))


def _eliminate(statistics: Statistics, required: tuple[int, ...]) -> tuple[int, ...]:
    def losses(left: list[int]) -> np.ndarray:
        """The squared Mahalanobis distance lost with each sensor: w' inv(P) w on its block."""
        part = statistics.on(left)
        response, covariance = part.denoised_response(), part.covariance()
        precision = inv(covariance.reshape(response.size, -1), check_finite=False)
        weights = (precision @ response.ravel()).reshape(response.shape)
        return _quadratic(np.einsum("iaib->iab", precision.reshape(covariance.shape)), weights)

    n_sensors = statistics.response.shape[1]
    return eliminate(range(n_sensors), losses, lambda n: max(1, int(n * _STEP_SHARE)), required)


def _quadratic(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.asarray((vectors * np.linalg.solve(matrices, vectors[..., None])[..., 0]).sum(-1))


def _swapped(
    statistics: Statistics, order: tuple[int, ...], starts: list[tuple[int, ...]], n_required: int
) -> dict[int, tuple[int, ...]]:
    """For each small size, replace one sensor at a time for as long as the distance grows.

    The search starts from every resample's choice, since one start can end on a lesser peak.
    """
    pool = list(order[:_SWAP_POOL])
    covariance = statistics.on(pool).covariance(shrink_as_for=_LARGEST_SWAPPED)
    response = statistics.denoised_response()[pool]
    gains = cache(lambda base: _gains(covariance, response, sorted(base)))

    def climbed(montage: list[int]) -> list[int]:
        before = None
        while montage != before:
            before = montage.copy()
            for slot in range(n_required, len(montage)):
                offered = gains(frozenset(montage) - {montage[slot]})
                if offered.max() > offered[montage[slot]] * (1 + 1e-6):
                    montage[slot] = int(offered.argmax())
        return sorted(montage)

    def distance(montage: list[int]) -> float:
        return float(sum(gains(frozenset(montage[:i]))[new] for i, new in enumerate(montage)))

    in_pool = [[pool.index(sensor) for sensor in start if sensor in pool] for start in starts]
    in_pool = [list(dict.fromkeys([*range(n_required), *start])) for start in in_pool]
    return {
        size: tuple(pool[i] for i in max((climbed(s[:size]) for s in in_pool), key=distance))
        for size in range(n_required + 1, min(_LARGEST_SWAPPED + 1, len(pool)))
    }


def _gains(covariance: np.ndarray, response: np.ndarray, base: list[int]) -> np.ndarray:
    """What each sensor would add to the squared distance of `base`, by Schur complements."""
    n_sensors, n_times = response.shape
    others = np.setdiff1d(np.arange(n_sensors), base)
    own, unexplained = covariance[others, :, others], response[others]
    if base:
        size = len(base) * n_times
        across = covariance[others][:, :, base].reshape(len(others), n_times, size)
        regression = across @ inv(covariance[base][:, :, base].reshape(size, size))
        own = own - regression @ across.transpose(0, 2, 1)
        unexplained = unexplained - regression @ response[base].ravel()
    gains = np.zeros(n_sensors)
    gains[others] = _quadratic(own, unexplained)
    return gains
