"""The train stage: from a training set on its final sensors to `model.onnx`."""

from dataclasses import dataclass

import numpy as np

from edgespell.base.errors import InputError
from edgespell.eeg.event_set import EventSet
from edgespell.eeg.metrics import standard_error, target_score
from edgespell.eeg.model_info import ModelInfo
from edgespell.eeg.preprocessing import RECIPES, prepare
from edgespell.train import stopping, validation
from edgespell.train.examples import Examples
from edgespell.train.models.base import Model
from edgespell.train.onnx_file import to_onnx
from edgespell.train.options import Training

_N_CALIBRATION_WINDOWS = 400


@dataclass(frozen=True)
class Trained:
    """`calibration` is (n_events, n_times, n_sensors) training windows for the quantizer."""

    model: str
    onnx: bytes
    calibration: np.ndarray
    auc_by_model: dict[str, float]
    notes: tuple[str, ...]


def deployable_model(data: EventSet, options: Training) -> tuple[str, Model]:
    """The model that `options` name, or the one that `auto` starts from."""
    name = validation.default_model(data) if options.model == "auto" else options.model
    model = validation.suitable_model(name, data)
    if model.not_deployable:
        raise InputError(
            f"--model: {name} cannot be deployed: {model.not_deployable}. "
            "Choose another, or study it with `edgespell compare`."
        )
    return name, model


def train(data: EventSet, options: Training) -> Trained:
    name, model = deployable_model(data, options)
    chain = prepare(model.adapt(RECIPES[options.recipe]), data)
    examples = Examples(chain.windows(data), data)
    held_out, auc_by_model = None, dict[str, float]()
    if options.model == "auto" and data.task.kind != "imagery":
        name, held_out, auc_by_model = validation.choose_model(examples, options.seed)
        model = validation.suitable_model(name, data)
    rule, notes = None, []
    if options.stop == "auto" and data.task.matrix:
        if held_out is None:
            folds = validation.checked_folds(data)
            held_out = validation.out_of_fold(model, examples, folds, options.seed)
        forecast = stopping.calibrate(data, target_score(held_out), options.error_rate)
        rule = forecast.stopping
        if 1 - forecast.accuracy - standard_error(forecast.by_character) > options.error_rate:
            notes.append(
                f"An error rate of {options.error_rate:.1%} is out of reach: held-out training "
                f"characters erred {1 - forecast.accuracy:.1%} of the time, and "
                f"{1 - forecast.accuracy_without_stopping:.1%} with every repetition."
            )
    fitted = model.fit(examples, options.seed)
    assert fitted.network
    info = ModelInfo(
        name,
        fitted.n_parameters,
        data.sensors,
        data.task,
        chain,
        rule,
        data.simulated,
        data.in_microvolts,
    )
    drawn = np.random.default_rng(options.seed).permutation(len(data))[:_N_CALIBRATION_WINDOWS]
    return Trained(
        name, to_onnx(fitted.network, info), examples.windows[drawn], auc_by_model, tuple(notes)
    )
