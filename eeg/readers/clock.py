"""A recording's own clock: when each sample was taken, judged from its timestamps.

Timestamps that advance evenly are believed. Uneven ones were made as the samples reached the
computer, in bursts and after stalls. A sample can arrive late but never early, so the clock follows
the timestamps that are least late. Time counts as lost only if the delay never shrinks again.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter, minimum_filter1d

OUTSIDE, IN_GAP = -1, -2
# A true rate this near the nominal one changes nothing but the placing of events.
RATE_TOLERANCE = 0.01

_USUAL_RATES_HZ = [base << n for base in (100, 125, 128, 300) for n in range(7)] + [160, 240, 5000]
# Every stretch of this length is taken to hold a sample that arrived promptly.
_BURST_S = 2.0
_LONGEST_STALL_S = 30.0
_MIN_GAP_S = 0.05
_MIN_SETBACK_S = 0.5
_JITTER_S = 0.03
# The delay of arrival varies by this much anyway, so a smaller change is no drift of the clock.
_MIN_WANDER_S = 0.008


@dataclass(frozen=True)
class Clock:
    """`times_s` is (n_samples,). Time jumps just before each of the samples in `steps`."""

    times_s: np.ndarray
    rate_hz: float
    steps: np.ndarray

    @classmethod
    def fit(cls, stamps_s: np.ndarray) -> "Clock | None":
        """The clock behind (n_samples,) timestamps, or None if they do not advance."""
        if not (rough_hz := observed_rate_hz(stamps_s)):
            return None
        waits_s = np.diff(stamps_s)
        usual_s, is_setback = np.median(waits_s), waits_s < -_MIN_SETBACK_S
        if usual_s > 0.5 / rough_hz and (waits_s[~is_setback] > 0.49 * usual_s).all():
            is_step = is_setback | (waits_s > 1.6 * usual_s)
            return cls(stamps_s, float(1 / waits_s[~is_step].mean()), np.flatnonzero(is_step) + 1)
        return _from_arrivals(stamps_s, rough_hz)

    @property
    def steps_s(self) -> np.ndarray:
        """The time that is missing at each step; negative where the clock was set back."""
        waits_s = self.times_s[self.steps] - self.times_s[self.steps - 1]
        return np.asarray(waits_s - 1 / self.rate_hz)

    @property
    def is_gap(self) -> np.ndarray:
        """Which steps are too long for a window to bridge."""
        return np.asarray((self.steps_s > _MIN_GAP_S) | (self.steps_s < -_MIN_SETBACK_S))

    def samples(self, times_s: np.ndarray) -> np.ndarray:
        """The sample nearest to each of the (n_events,) times, or `OUTSIDE` or `IN_GAP`.

        A clock that was set back shows some times twice. Then the events' order tells which is
        meant, if they were set back as often.
        """
        edges = [0, *self.steps[self.steps_s < -_MIN_SETBACK_S], len(self.times_s)]
        found = np.array([self._nearest(times_s, *ends) for ends in pairwise(edges)])
        era = np.cumsum(np.diff(times_s, prepend=times_s[:1]) < 0)
        if len(era) and era[-1] == len(found) - 1:
            return np.asarray(found[era, np.arange(len(era))])
        n_places = (found >= 0).sum(0)
        return np.where(n_places == 1, found.max(0), np.minimum(found.min(0), OUTSIDE))

    def _nearest(self, times_s: np.ndarray, start: int, end: int) -> np.ndarray:
        own_s = np.maximum.accumulate(self.times_s[start:end])
        places = np.interp(np.nan_to_num(times_s), own_s, np.arange(start, end))
        nearest = places.round().astype(np.int64)
        is_on = np.abs(times_s - own_s[nearest - start]) <= 0.501 / self.rate_hz
        is_inside = (times_s > own_s[0]) & (times_s < own_s[-1])
        in_gap = np.isin(np.ceil(places), self.steps[self.is_gap])
        return np.select([is_on, ~is_inside, in_gap], [nearest, OUTSIDE, IN_GAP], nearest)


def _from_arrivals(stamps_s: np.ndarray, rough_hz: float) -> Clock:
    samples, since_s = np.arange(len(stamps_s)), stamps_s - stamps_s[0]
    width = int(np.clip(_BURST_S * rough_hz, 1, len(samples)))
    burst_ends = np.flatnonzero(np.diff(since_s, append=np.inf) > 0.5 / rough_hz)
    lag = max(1, min(width, len(samples) // 2) * len(burst_ends) // len(samples))
    early, late = burst_ends[:-lag], burst_ends[lag:]
    slopes_s = (since_s[late] - since_s[early]) / (late - early)
    period_s = float(np.median(slopes_s[slopes_s > 0])) if (slopes_s > 0).any() else 1 / rough_hz
    for _ in range(2):  # The jumps and the period are each found better once the other is known.
        late_s = since_s - samples * period_s
        noise_s = _noise_s(_minima(late_s, width)[1])
        steps = _steps(late_s, width, period_s, max(0.7 * period_s, 8 * noise_s), burst_ends)
        period_s += _slope_s(np.split(late_s, steps), width)
    late_s = since_s - samples * period_s
    least_s = np.concatenate([_least_s(piece, width, noise_s) for piece in np.split(late_s, steps)])
    # Small jitter errs both ways, so its mean is the best estimate. In long bursts every sample
    # but the last is late, so there the least delay is.
    mean_s = float(np.mean(late_s - least_s))
    offset_s = max(0.0, min(mean_s, 2 * _JITTER_S - mean_s))
    return Clock(stamps_s[0] + (samples * period_s + least_s + offset_s), 1 / period_s, steps)


def _minima(late_s: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """The middles of blocks of `width` samples or more, and the least lateness in each."""
    edges = np.linspace(0, len(late_s), max(1, len(late_s) // width) + 1).astype(int)
    return (edges[:-1] + edges[1:]) / 2, np.minimum.reduceat(late_s, edges[:-1])


def _noise_s(minima_s: np.ndarray) -> float:
    changes_s = np.diff(minima_s)
    return float(np.median(np.abs(changes_s - np.median(changes_s)))) if len(changes_s) else 0.0


def _steps(
    late_s: np.ndarray, width: int, period_s: float, least_s: float, burst_ends: np.ndarray
) -> np.ndarray:
    """The samples at which lateness changes by more than `least_s`, and stays so."""

    def change_s(sample: int, first: int, reach: int) -> float:
        before_s = late_s[max(first, sample - 2 * width) : sample].min()
        return float(late_s[sample : sample + reach].min() - before_s)

    jumps_s = np.diff(late_s)
    falls = np.flatnonzero(jumps_s + period_s < -_MIN_SETBACK_S) + 1
    setbacks = [s for s in falls.tolist() if change_s(s, 0, width) < -_MIN_SETBACK_S]
    steps = list(setbacks)
    for start, end in pairwise([0, *setbacks, len(late_s)]):
        ahead_s = minimum_filter1d(late_s[start:end], width, origin=-(width // 2), mode="nearest")
        rises = np.flatnonzero(np.diff(ahead_s) > least_s) + 1 + start
        # What is left of a burst that a loss cut short looks late, but belongs before the loss.
        rises = rises[np.diff(np.searchsorted(burst_ends, rises), append=len(late_s) + 2) > 1]
        for rise in rises.tolist():
            stall = int(min(max(jumps_s[rise - 1], 0), _LONGEST_STALL_S) / period_s)
            # Near the end, a delay has no time to catch up.
            needed_s = least_s if rise + width < end else max(least_s, _BURST_S / 2)
            # The very first stamps are often odd.
            needed_s = needed_s if rise > width else max(needed_s, _MIN_GAP_S)
            if change_s(rise, start, min(2 * width + stall, end - rise)) > needed_s:
                steps.append(rise)
                start = rise
    return np.array(sorted(steps), np.int64)


def _slope_s(pieces: list[np.ndarray], width: int) -> float:
    """How fast the least lateness grows with each sample, as a median that ignores stalls."""
    slopes_s, spans = [], []
    for piece in pieces:
        middles, minima_s = _minima(piece, width)
        if lag := len(middles) // 2:
            spans.append(middles[lag:] - middles[:-lag])
            slopes_s.append((minima_s[lag:] - minima_s[:-lag]) / spans[-1])
    if not spans:
        return 0.0
    weights = np.concatenate(spans)
    return float(np.quantile(np.concatenate(slopes_s), 0.5, weights=weights, method="inverted_cdf"))


def _least_s(late_s: np.ndarray, width: int, noise_s: float) -> np.ndarray:
    """The least lateness at each sample: one level, unless it clearly wanders."""
    middles, minima_s = _minima(late_s, width)
    smooth_s = median_filter(minima_s, 5, mode="mirror")
    if np.ptp(smooth_s) <= max(4 * noise_s, _MIN_WANDER_S):
        return np.full(len(late_s), np.median(minima_s))
    return np.interp(np.arange(len(late_s)), middles, smooth_s)


def observed_rate_hz(times_s: np.ndarray) -> float:
    """A rough rate, as a median over long steps that ignores gaps. 0 if time stands still."""
    lag = int(np.clip(len(times_s) // 8, 1, 1024))
    step_s = np.median(times_s[lag:] - times_s[:-lag]) / lag if len(times_s) > lag else 0
    return float(1 / step_s) if step_s > 0 else 0.0


def usual_rate_hz(true_hz: float) -> float:
    """The usual rate that a true one is within 1% of, else the true one."""
    nearest = min(_USUAL_RATES_HZ, key=lambda hz: abs(hz - true_hz))
    is_near = abs(true_hz / nearest - 1) < RATE_TOLERANCE
    return float(nearest) if is_near else float(f"{true_hz:.4g}")


def nominal_rate_hz(times_s: np.ndarray) -> float:
    clock = Clock.fit(times_s)
    return usual_rate_hz(clock.rate_hz) if clock else 0.0


def gaps(times_s: np.ndarray) -> tuple[int, ...]:
    """Samples where the clock jumps and stays there. After a mere burst it catches up."""
    clock = Clock.fit(times_s)
    return tuple(clock.steps[clock.is_gap].tolist()) if clock else ()
