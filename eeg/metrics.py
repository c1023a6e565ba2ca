"""How well single flashes are told apart."""

import numpy as np
from scipy.stats import rankdata

_N_RESAMPLES = 300
_ONE_SIDED_95 = 1.645


def auc(labels: np.ndarray, scores: np.ndarray) -> float:
    """Area under the ROC curve; ties count half. 0.5 where a class is missing."""
    is_target = labels == 1
    n_targets, n_others = int(is_target.sum()), int((~is_target).sum())
    if not n_targets or not n_others:
        return 0.5
    rank_sum = rankdata(scores)[is_target].sum()
    return float((rank_sum - n_targets * (n_targets + 1) / 2) / (n_targets * n_others))


def auc_interval(labels: np.ndarray, scores: np.ndarray, groups: np.ndarray) -> tuple[float, float]:
    """A 95% bootstrap interval that resamples whole groups, since neighbouring windows overlap."""
    members = [np.flatnonzero(groups == group) for group in np.unique(groups)]
    if len(members) < 2:
        return 0.0, 1.0
    rng = np.random.default_rng(0)
    values = []
    for _ in range(_N_RESAMPLES):
        events = np.concatenate([members[i] for i in rng.integers(len(members), size=len(members))])
        values.append(auc(labels[events], scores[events]))
    low, high = np.quantile(values, [0.025, 0.975])
    return float(low), float(high)


def standard_error(values: np.ndarray) -> np.ndarray:
    """The standard error of the mean along the first axis, or 0 for a single value."""
    return np.asarray(values.std(0) / np.sqrt(max(1, len(values) - 1)))


def lower_bound(values: np.ndarray) -> np.ndarray:
    """The one-sided 95% lower confidence bound on the mean along the first axis."""
    return np.asarray(values.mean(0) - _ONE_SIDED_95 * standard_error(values))


def balanced_accuracy(labels: np.ndarray, predicted: np.ndarray) -> float:
    return float(np.mean([(predicted[labels == k] == k).mean() for k in np.unique(labels)]))


def target_score(outputs: np.ndarray) -> np.ndarray:
    """(n_events,) log-odds of a target, from a model's (n_events, n_outputs) logits."""
    return outputs[:, 0] if outputs.shape[1] == 1 else outputs[:, -1] - outputs[:, 0]


def predicted_labels(outputs: np.ndarray) -> np.ndarray:
    return (outputs[:, 0] > 0).astype(int) if outputs.shape[1] == 1 else outputs.argmax(1)
