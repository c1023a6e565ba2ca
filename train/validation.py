"""Scores on held-out training events, and `--model auto`."""

import numpy as np

from edgespell.base.errors import InputError
from edgespell.base.progress import progress
from edgespell.eeg.event_set import EventSet
from edgespell.eeg.metrics import (
    auc,
    balanced_accuracy,
    predicted_labels,
    standard_error,
    target_score,
)
from edgespell.train.examples import Examples
from edgespell.train.models import get_model
from edgespell.train.models.base import Model

N_FOLDS = 4
# The first is kept unless another is clearly better: it is the cheapest and the steadiest.
_CANDIDATES = ("lda", "xdawn-blda", "oclnn")
_CLEAR_STANDARD_ERRORS = 2

Folds = list[tuple[np.ndarray, np.ndarray]]


def default_model(data: EventSet) -> str:
    return "imagery-cnn" if data.task.kind == "imagery" else _CANDIDATES[0]


def suitable_model(name: str, data: EventSet) -> Model:
    model = get_model(name)
    if model.for_imagery != (data.task.kind == "imagery"):
        raise InputError(
            f"--model: {name} does not suit {data.task.kind} recordings. Use {default_model(data)}."
        )
    return model


def checked_folds(data: EventSet) -> Folds:
    folds = data.folds(N_FOLDS)
    if any(len(np.unique(data.label[fit])) < len(data.task.classes) for fit, _ in folds):
        raise InputError(
            f"{data.runs[0].name}: too few events to cross-validate. Add recordings, or choose "
            "--sensors, --model and --stop yourself."
        )
    return folds


def out_of_fold(model: Model, examples: Examples, folds: Folds, seed: int) -> np.ndarray:
    """(n_events, n_outputs), each from a model that saw no sample of that event's window."""
    pieces = [
        model.fit(examples.only(fit), seed).outputs(examples.windows[held]) for fit, held in folds
    ]
    return np.concatenate(pieces)


def quality(data: EventSet, outputs: np.ndarray) -> float:
    """AUC for flashes, balanced accuracy for imagery."""
    if data.task.kind == "imagery":
        return balanced_accuracy(data.label, predicted_labels(outputs))
    return auc(data.label, target_score(outputs))


def choose_model(examples: Examples, seed: int) -> tuple[str, np.ndarray, dict[str, float]]:
    """The name of the best candidate, its out-of-fold outputs, and each candidate's AUC."""
    data, folds = examples.data, checked_folds(examples.data)
    outputs = {
        name: out_of_fold(get_model(name), examples, folds, seed)
        for name in progress(_CANDIDATES, "models")
    }
    by_fold = {
        name: np.array([quality(data.only(held), values[held]) for _, held in folds])
        for name, values in outputs.items()
    }

    def sure_gain(name: str) -> float:
        gains = by_fold[name] - by_fold[_CANDIDATES[0]]
        return float(gains.mean() - _CLEAR_STANDARD_ERRORS * standard_error(gains))

    best = max(_CANDIDATES, key=sure_gain)
    return best, outputs[best], {name: float(values.mean()) for name, values in by_fold.items()}
