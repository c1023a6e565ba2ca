"""Calibrating when to stop flashing, from out-of-fold scores."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logsumexp, stdtr
from sklearn.linear_model import LogisticRegression

from edgespell.eeg.event_set import EventSet
from edgespell.eeg.metrics import lower_bound
from edgespell.eeg.model_info import Stopping
from edgespell.eeg.spelling import running_totals

_N_REPLAYS = 2000
_N_HALVINGS = 10


@dataclass(frozen=True)
class Forecast:
    """What a stopping rule did on the held-out training characters.

    `by_character` is (n_characters,): the share of each one's replays that ended right.
    """

    stopping: Stopping
    by_character: np.ndarray
    mean_flashes: float
    accuracy_without_stopping: float

    @property
    def accuracy(self) -> float:
        return float(self.by_character.mean())


def calibrate(data: EventSet, scores: np.ndarray, error_rate: float) -> Forecast:
    """The loosest rule, no looser than the posterior itself allows, that keeps to `error_rate`.

    Flashes are not independent, so the posterior alone can be too sure. Each character is
    therefore replayed with its repetitions in many orders, and the doubt is halved while stopping
    adds significantly more errors than was asked for. Characters that come out wrong even with
    every repetition do not count against it: waiting would not mend them.
    """
    slope, intercept = _likelihood_ratio(data.label, scores)
    doubts = error_rate / 2.0 ** np.arange(_N_HALVINGS)
    accuracies, n_flashes = _replay(data, slope * scores + intercept, np.r_[doubts, -1])
    added = accuracies[:, -1:] - accuracies[:, :-1]
    within = np.flatnonzero(lower_bound(added) <= error_rate)
    chosen = within[0] if len(within) else len(doubts) - 1
    return Forecast(
        Stopping(slope, intercept, float(doubts[chosen]), error_rate),
        accuracies[:, chosen],
        float(n_flashes[:, chosen].mean()),
        float(accuracies[:, -1].mean()),
    )


def predicted_accuracy(data: EventSet, scores: np.ndarray) -> float:
    """The chance that a new character comes out right with every repetition.

    A handful of characters can all be right by luck. This looks at how far each one's row and
    column led their best rivals, and takes Student's prediction for one more.
    """
    matrix, leads = data.task.matrix, []
    assert matrix
    for trial, cell in zip(np.unique(data.trial), data.trial_truths(), strict=True):
        events = data.trial == trial
        totals = np.bincount(data.line[events], scores[events], matrix.n_lines) / events.sum()
        halves = zip(np.split(totals, [matrix.n_rows]), divmod(cell, matrix.n_columns), strict=True)
        leads.append(min(h[true] - np.delete(h, true).max() for h, true in halves if len(h) > 1))
    if len(leads) < 2:
        return 0.0
    spread = np.std(leads, ddof=1) * np.sqrt(1 + 1 / len(leads))
    return float(stdtr(len(leads) - 1, np.mean(leads) / max(spread, 1e-12)))


def _likelihood_ratio(labels: np.ndarray, scores: np.ndarray) -> tuple[float, float]:
    """A logistic fit without the prior odds, flattened by the standard error of its slope."""
    spread = float(scores.std()) or 1.0
    x = scores.astype(float) / spread
    fit = LogisticRegression().fit(x[:, None], labels)
    slope, intercept = float(fit.coef_[0, 0]), float(fit.intercept_[0])
    probabilities = expit(slope * x + intercept)
    weights = probabilities * (1 - probabilities)
    information = weights @ np.square(x - np.average(x, weights=weights)) + 1
    # Never 0 or negative: an uninformative model still ranks characters, it just never stops.
    cautious = max(slope - information**-0.5, 0.01)
    ratio_at_zero = intercept - np.log(labels.mean() / (1 - labels.mean()))
    return float(cautious / spread), float(ratio_at_zero * cautious / max(slope, cautious))


def _replay(data: EventSet, evidence: np.ndarray, doubts: np.ndarray) -> tuple[np.ndarray, ...]:
    """(n_characters, n_doubts): the share of replays that end right, and their mean flashes."""
    matrix = data.task.matrix
    assert matrix
    rng, trials = np.random.default_rng(0), np.unique(data.trial)
    accuracies, n_flashes = [], []
    for trial in trials:
        events = np.flatnonzero(data.trial == trial)
        repetitions = np.split(events, range(matrix.n_lines, len(events), matrix.n_lines))
        orders = [
            np.concatenate([repetitions[i] for i in rng.permutation(len(repetitions))])
            for _ in range(1 + _N_REPLAYS // len(trials))
        ]
        totals = np.array(
            [running_totals(evidence[o], data.line[o], matrix.n_lines) for o in orders]
        )
        halves = np.split(totals, [matrix.n_rows], axis=-1)
        doubt = -np.expm1(sum(half.max(-1) - logsumexp(half, -1) for half in halves))
        doubt[:, -1] = -np.inf  # The last flash always ends the character.
        stops = (doubt[:, :, None] <= doubts).argmax(1)
        cells = np.take_along_axis(matrix.best_cell(totals), stops, 1)
        accuracies.append((cells == data.truth[events[0]]).mean(0))
        n_flashes.append(stops.mean(0) + 1)
    return np.array(accuracies), np.array(n_flashes)
