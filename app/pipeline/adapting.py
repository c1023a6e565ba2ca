"""Recordings and options, adapted to the front end that the device will read."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy.signal import resample_poly

from edgespell.base.errors import InputError
from edgespell.eeg import sensors as sensor_names
from edgespell.eeg.event_set import EventSet, Run
from edgespell.eeg.model_info import ModelInfo
from edgespell.eeg.preprocessing import RECIPES, design
from edgespell.hostlink import ads1299
from edgespell.pipeline.device import Device
from edgespell.train.options import Training

log = logging.getLogger("edgespell")

# The robust deviation of scalp EEG in the band of the `edge` recipe, with a wide margin.
_PLAUSIBLE_UV = (1.0, 100.0)
_LARGEST_FACTOR = 2000
# Its ripple is so low that an electrode's drift of millivolts leaves no trace.
_WINDOW = ("kaiser", 11.0)
# Rounding an onset may move its window this far past the end.
_SPARE_SAMPLES = 2


def for_training(train: EventSet, training: Training, device: Device) -> tuple[EventSet, Training]:
    """The training set as the front end would have delivered it, and options that it can meet."""
    training = training.for_flash_memory(device.get_board().flash_kb)
    if not device.has_ads1299:
        return train, training
    if device.channels:
        train = _worn(train, device.channels)
    wanted = training.sensors
    if isinstance(wanted, int):
        ads1299.check_count(wanted)
    elif wanted == "all":
        ads1299.check_count(len(train.sensors) - len(training.forbid))
    elif wanted != "auto":
        device.wiring(wanted)
    ads1299.check_count(len(training.require), "--require")
    _check_unit(train, device.family)
    adapted = through_chip(train, device.family)
    return adapted, replace(training, most_sensors=ads1299.N_CHANNELS)


def check_model(info: ModelInfo, device: Device) -> None:
    if not device.has_ads1299:
        return
    device.wiring(info.sensors)
    if not ads1299.fits(info.preprocessing, device.family):
        raise InputError(
            f"--front-end {device.front_end}: the model was not trained at the chip's rate and "
            f"scale. Run `edgespell select --front-end {device.front_end}` and the stages after it."
        )


def through_chip(data: EventSet, family: ads1299.Family = ads1299.ADS1299) -> EventSet:
    """At the chip's rate and scale."""
    factor = Fraction(ads1299.RATE_HZ / data.rate_hz).limit_denominator(_LARGEST_FACTOR)
    runs = data.runs if factor == 1 else tuple(_resampled(run, factor) for run in data.runs)
    before, after = (np.array([run.first_sample for run in each]) for each in (data.runs, runs))

    def moved(events: EventSet) -> EventSet:
        in_file = np.rint((before[events.run] + events.onset) * float(factor)).astype(np.int64)
        return replace(
            events,
            rate_hz=float(ads1299.RATE_HZ),
            counts_per_unit=family.counts_per_uv,
            runs=runs,
            onset=in_file - after[events.run],
            idle=events.idle and moved(events.idle),
        )

    return moved(data)


def _resampled(run: Run, factor: Fraction) -> Run:
    """The new samples are counted from the file's start, so they do not depend on where the run
    was cut, and training signal is still recognised in a test set."""
    up, down = factor.as_integer_ratio()
    n_periods, n_before = divmod(run.first_sample, down)
    offset, n_dropped = run.signal[:1].astype(float), int(n_before * factor)
    signal = np.pad(run.signal - offset, ((n_before, 0), (0, 0)))
    signal = resample_poly(signal, up, down, window=_WINDOW, padtype="edge")[n_dropped:]
    signal = np.pad(signal + offset, ((0, _SPARE_SAMPLES), (0, 0)), "edge").astype(np.float32)
    return replace(run, signal=signal, first_sample=n_periods * up + n_dropped)


def _worn(train: EventSet, channels: Sequence[str]) -> EventSet:
    """Only sensors that are wired to the chip can be chosen."""
    keys = set(map(sensor_names.key, channels))
    worn = [name for name in train.sensors if sensor_names.key(name) in keys]
    return train.pick(worn or channels, "--channels")


def _check_unit(train: EventSet, family: ads1299.Family) -> None:
    """The chip gives microvolts, so a model that was trained in another unit would fail on it."""
    if train.in_microvolts:
        return
    size = float(np.median(design(RECIPES["edge"], train.rate_hz).deviations(train)))
    finding = f"{train.runs[0].name}: does not state its unit, and its EEG has a size of {size:.2g}"
    if not _PLAUSIBLE_UV[0] <= size <= _PLAUSIBLE_UV[1]:
        raise InputError(
            f"{finding}, which cannot be microvolts. --front-end {family.name} needs to know: "
            "give --unit, or convert the recordings to microvolts."
        )
    log.warning("%s. It is taken for microvolts. If that is wrong, give --unit.", finding)
