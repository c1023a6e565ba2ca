"""From a ranking to a montage, and `--sensors auto`."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from edgespell.base.errors import InputError
from edgespell.base.progress import progress
from edgespell.eeg import sensors
from edgespell.eeg.event_set import EventSet
from edgespell.eeg.metrics import lower_bound, target_score
from edgespell.eeg.preprocessing import RECIPES, design
from edgespell.eeg.spelling import accuracy_interval
from edgespell.train import stopping, validation
from edgespell.train.examples import Examples
from edgespell.train.options import Training
from edgespell.train.selectors import default_selector, rank
from edgespell.train.selectors.base import Ranking

_SIZES = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 20, 24, 32, 48, 64, 96, 128)
_IMAGERY_SIZES = (2, 4, 8, 12, 16, 20)
# A montage holds the full set's performance if its AUC is no further below than this.
_HOLD_TOLERANCE = 0.01
# Predicted accuracies this close count as equal.
_PREDICTION_TOLERANCE = 0.05


@dataclass(frozen=True)
class Candidate:
    """One sensor count on held-out training events. The rest is known where stopping is on."""

    n_sensors: int
    quality: float
    accuracy: float | None = None
    seconds: float | None = None
    joules: float | None = None
    predicted_accuracy: float = 0.0
    by_character: tuple[float, ...] = ()


@dataclass(frozen=True)
class Selection:
    """`frequency` is the share of resamples that rank a sensor as high as this montage is large."""

    sensors: tuple[str, ...]
    available: tuple[str, ...]
    selector: str | None = None
    ranking: tuple[str, ...] = ()
    frequency: dict[str, float] = field(default_factory=dict)
    candidates: tuple[Candidate, ...] = ()
    notes: tuple[str, ...] = ()


def allowed(train: EventSet, options: Training) -> EventSet:
    forbidden = sensors.find(options.forbid, train.sensors, "--forbid")
    if set(forbidden) & set(sensors.find(options.require, train.sensors, "--require")):
        raise InputError("--require and --forbid name the same sensor. Drop it from one.")
    names = [name for index, name in enumerate(train.sensors) if index not in forbidden]
    if not names:
        raise InputError("--forbid: leaves no sensor.")
    return train.pick(names)


def check_count(n_sensors: int, train: EventSet, options: Training) -> None:
    fewest = max(1, len(options.require))
    if not fewest <= n_sensors <= len(train.sensors):
        raise InputError(
            f"--sensors: {n_sensors} is not from {fewest} to {len(train.sensors)}, "
            "the number of usable sensors."
        )


def rank_sensors(train: EventSet, options: Training) -> Ranking:
    name = options.select or default_selector(train)
    return rank(name, train, options.seed, options.require, options.sles_step)


def from_ranking(
    train: EventSet,
    options: Training,
    ranking: Ranking,
    n_sensors: int,
    candidates: tuple[Candidate, ...] = (),
    notes: tuple[str, ...] = (),
) -> Selection:
    shares = ranking.frequency(n_sensors)
    return Selection(
        tuple(train.sensors[index] for index in ranking.best(n_sensors)),
        train.sensors,
        options.select or default_selector(train),
        tuple(train.sensors[index] for index in ranking.order),
        {} if shares is None else dict(zip(train.sensors, shares.tolist(), strict=True)),
        candidates,
        notes,
    )


def select(train: EventSet, options: Training, power_mw: Callable[[int], float]) -> Selection:
    """The montage that `options` ask for. `power_mw` gives the cost of a number of sensors."""
    train, wanted = allowed(train, options), options.sensors
    if wanted == "all":
        return Selection(train.sensors, train.sensors)
    if not isinstance(wanted, int | str):
        named = train.pick(wanted).sensors
        if len(set(named)) < len(named) or not named:
            raise InputError("--sensors: name each sensor once.")
        sensors.find(options.require, named, "--require")
        return Selection(named, train.sensors)
    if isinstance(wanted, int):
        check_count(wanted, train, options)
        return from_ranking(train, options, rank_sensors(train, options), wanted)
    folds = validation.checked_folds(train)
    ranking = rank_sensors(train, options)
    if ranking.automatic:
        return from_ranking(train, options, ranking, ranking.automatic)
    candidates = _candidates(train, options, folds, power_mw)
    n_sensors, notes = _choose(candidates, options.accuracy, len(np.unique(train.trial)))
    return from_ranking(train, options, ranking, n_sensors, candidates, notes)


def _candidates(
    train: EventSet, options: Training, folds: validation.Folds, power_mw: Callable[[int], float]
) -> tuple[Candidate, ...]:
    """Each fold ranks the sensors anew: one from all characters would flatter small sets."""
    name = validation.default_model(train) if options.model == "auto" else options.model
    model = validation.suitable_model(name, train)
    recipe = model.adapt(RECIPES[options.recipe])
    rankings = [rank_sensors(train.only(fit), options) for fit, _ in progress(folds, "folds")]
    examples, fewest = Examples.cut(train, recipe), max(1, len(options.require))
    ladder = _IMAGERY_SIZES if train.task.kind == "imagery" else (fewest, *_SIZES)
    sizes = {len(train.sensors), *(n for n in ladder if fewest <= n < len(train.sensors))}
    candidates = []
    for size in progress(sorted(sizes), "sensor counts"):
        outputs = np.concatenate(
            [
                validation.out_of_fold(model, examples.on(ranking.best(size)), [fold], options.seed)
                for ranking, fold in zip(rankings, folds, strict=True)
            ]
        )
        quality = validation.quality(train, outputs)
        if not train.task.matrix or options.stop == "never":
            candidates.append(Candidate(size, quality))
            continue
        forecast = stopping.calibrate(train, target_score(outputs), options.error_rate)
        window_s = design(recipe, train.rate_hz).window_s
        seconds = train.timing.stopped_s(forecast.mean_flashes, window_s)
        joules = power_mw(size) / 1000 * seconds / forecast.accuracy if forecast.accuracy else None
        predicted = stopping.predicted_accuracy(train, target_score(outputs))
        shares = tuple(forecast.by_character.tolist())
        candidates.append(
            Candidate(size, quality, forecast.accuracy, seconds, joules, predicted, shares)
        )
    return tuple(candidates)


def _choose(
    candidates: tuple[Candidate, ...], target: float, n_characters: int
) -> tuple[int, tuple[str, ...]]:
    if candidates[0].accuracy is None:
        floor = candidates[-1].quality - _HOLD_TOLERANCE
        return next(c.n_sensors for c in candidates if c.quality >= floor), ()
    if meeting := [c for c in candidates if min(c.accuracy or 0, c.predicted_accuracy) >= target]:
        best = min(meeting, key=lambda c: c.joules or math.inf)
        low, _ = accuracy_interval(round((best.accuracy or 0) * n_characters), n_characters)
        note = (
            f"The recording is too short to confirm {target:.0%} accuracy: the chosen montage met "
            f"it on {n_characters} held-out training characters, which shows only {low:.0%} or "
            "more with 95% confidence."
        )
        return best.n_sensors, (note,) * (low < target)
    top = max(candidates, key=lambda c: (c.accuracy or 0, c.quality))

    def is_as_good(candidate: Candidate) -> bool:
        losses = np.subtract(top.by_character, candidate.by_character)
        return bool(lower_bound(losses) <= 0)

    peers = list(filter(is_as_good, candidates))
    floor = max(c.predicted_accuracy for c in peers) - _PREDICTION_TOLERANCE
    best = min(
        (c for c in peers if c.predicted_accuracy >= floor), key=lambda c: c.joules or math.inf
    )
    return best.n_sensors, (
        f"No montage can be expected to reach {target:.0%} accuracy: the recording is too weak or "
        f"too short. The cheapest that is not clearly worse than the best is used. Its "
        f"{best.n_sensors} sensor(s) spelled {best.accuracy:.0%} of {n_characters} held-out "
        f"training characters, by margins that predict {best.predicted_accuracy:.0%} for new ones. "
        "Record more characters or repetitions.",
    )
