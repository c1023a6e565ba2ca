"""The train stage: from a training set and its selection to `model.onnx`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from edgespell.base.errors import InputError
from edgespell.base.progress import waiting
from edgespell.eeg.event_set import EventSet
from edgespell.eeg.metrics import standard_error, target_score
from edgespell.eeg.model_info import Expectation, ModelInfo, Stopping
from edgespell.eeg.spelling import accuracy_interval
from edgespell.train import montage, stopping, validation, vocabulary
from edgespell.train.evidence import Scored, window_powers
from edgespell.train.examples import Examples
from edgespell.train.language import build
from edgespell.train.models.base import Fitted, Model
from edgespell.train.montage import Selection
from edgespell.train.onnx_file import to_onnx
from edgespell.train.options import Training
from edgespell.train.stopping import Forecast

_N_CALIBRATION_WINDOWS = 400
_NOTABLE_UNTYPED = 0.05


@dataclass(frozen=True)
class Trained:
    """`calibration` is (n_events, n_times, n_sensors) training windows for the quantizer."""

    model: str
    onnx: bytes
    calibration: np.ndarray
    auc_by_model: dict[str, float]
    notes: tuple[str, ...]
    n_passes_kept: int | None = None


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


def check(data: EventSet, options: Training) -> None:
    """Refuse now what `train` would refuse only after the selection."""
    deployable_model(data, options)
    if options.weighs_evidence(data) and options.language != "none":
        vocabulary.read(options.language)


def train(data: EventSet, options: Training, selection: Selection | None = None) -> Trained:
    """With a `selection`, `data` has all the sensors that it was made from. Without one, it has
    the final sensors, and they are taken to owe nothing to these events."""
    name, model = deployable_model(data, options)
    final = data.pick(selection.sensors) if selection else data
    examples = validation.cut(final, model, options.recipe)
    language = rehearsal = None
    if options.weighs_evidence(data) and data.task.matrix and options.language != "none":
        language, rehearsal = build(vocabulary.read(options.language), data.task.matrix.symbols)
    held, auc_by_model = None, dict[str, float]()
    if options.cross_validates(data):
        by_fold = montage.fold_sensors(data, options, selection) if selection else ()
        name, held, auc_by_model = _cross_validate(data, examples, by_fold, options)
    with waiting("training"):
        fitted = validation.suitable_model(name, data).fit(examples, options.seed)
    assert fitted.network and examples.chain
    forecast = None
    if held and options.weighs_evidence(data):
        idle = _idle(held, examples, fitted) if options.idle else None
        stops_early = options.stop == "auto"
        forecast = stopping.calibrate_on(held, options.error_rate, rehearsal, idle, stops_early)
    info = ModelInfo(
        name,
        fitted.n_parameters,
        final.sensors,
        data.task,
        examples.chain,
        _with_expectation(forecast) if forecast else None,
        data.simulated,
        data.in_microvolts,
        language,
    )
    drawn = np.random.default_rng(options.seed).permutation(len(data))[:_N_CALIBRATION_WINDOWS]
    onnx = to_onnx(fitted.network, info)
    notes = _notes(forecast) if forecast else ()
    return Trained(name, onnx, examples.windows[drawn], auc_by_model, notes, fitted.n_passes_kept)


def _cross_validate(
    data: EventSet, examples: Examples, by_fold: Sequence[Sequence[str]], options: Training
) -> tuple[str, Scored, dict[str, float]]:
    """The model's name, its held-out scores, and the AUC of each model tried."""
    (name, model), folds = deployable_model(data, options), validation.checked_folds(data)
    used = list(dict.fromkeys(sensor for names in by_fold for sensor in names))
    montages = [[used.index(sensor) for sensor in names] for names in by_fold]
    if used:
        examples = validation.cut(data.pick(used), model, options.recipe)
    if options.model == "auto":
        name, outputs, areas = validation.choose_model(examples, options.seed, montages)
    else:
        outputs = validation.out_of_fold(model, examples, folds, options.seed, montages)
        areas = {name: validation.quality(data, outputs)}
    return name, validation.scored(examples, outputs, folds, montages), areas


def _idle(held: Scored, examples: Examples, fitted: Fitted) -> Scored:
    """The recorded idle trials, on which no model was fitted, or else an imitation of some."""
    recorded = examples.data.idle
    if not recorded:
        return held.without_response()
    assert examples.chain
    windows = examples.chain.windows(recorded)
    return Scored(recorded, target_score(fitted.outputs(windows)), window_powers(windows))


def _with_expectation(forecast: Forecast) -> Stopping:
    n_characters = len(forecast.by_character)
    _, bound = accuracy_interval(round(forecast.error_rate * n_characters), n_characters)
    expected = Expectation(
        n_characters,
        forecast.error_rate,
        bound,
        forecast.mean_flashes,
        forecast.idle_typed,
        forecast.untyped,
    )
    return replace(forecast.stopping, expected=expected)


def _notes(forecast: Forecast) -> tuple[str, ...]:
    notes, error_rate = [], forecast.stopping.error_rate
    if forecast.error_rate - standard_error(forecast.by_character) > error_rate:
        notes.append(
            f"An error rate of {error_rate:.1%} is out of reach: held-out training characters "
            f"erred {forecast.error_rate:.1%} of the time, and "
            f"{1 - forecast.accuracy_without_stopping:.1%} with every repetition."
        )
    if (forecast.idle_typed or 0) > error_rate:
        notes.append(
            f"--idle: expect {forecast.idle_typed:.0%} of the trials in which nobody attends to "
            "type something. Record more characters, with less movement."
        )
    if forecast.untyped > _NOTABLE_UNTYPED:
        notes.append(
            f"--idle: expect {forecast.untyped:.0%} of the trials in which the person attends to "
            "type nothing. Record more characters or repetitions."
        )
    return tuple(notes)
