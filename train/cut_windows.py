"""Windows that a user cut: arrays or `mne.Epochs`, checked and scaled."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import median_abs_deviation

from edgespell.base.errors import InputError
from edgespell.eeg.event_set import EventSet, Task
from edgespell.eeg.spelling import Timing

_N_BLOCKS = 10


@dataclass(frozen=True)
class CutWindows:
    """`values` is (n_events, n_sensors, n_times). The rest is known only from `mne.Epochs`."""

    values: np.ndarray
    names: tuple[str, ...] | None = None
    times_s: np.ndarray | None = None
    codes: np.ndarray | None = None

    @classmethod
    def of(cls, given: Any, names: tuple[str, ...] | None = None) -> "CutWindows":
        """From `mne.Epochs` it takes the sensors `names`, or else all that are not marked bad."""
        # Cross-validation in scikit-learn turns Epochs into a list of single ones.
        pieces = given if isinstance(given, list) else [given]
        if not len(pieces) or not all(hasattr(piece, "ch_names") for piece in pieces):
            return cls(_checked(given))
        first = pieces[0]
        names = names or _data_channels(first.info)
        if missing := [name for name in names if name not in first.ch_names]:
            raise InputError(f"X: lacks the sensors {', '.join(missing)}, which `fit` was given.")
        values = np.concatenate([piece.get_data(list(names), verbose=False) for piece in pieces])
        codes = np.concatenate([piece.events[:, 2] for piece in pieces])
        return cls(_checked(values), names, first.times, codes)

    def classes_and_labels(self, y: Any) -> tuple[np.ndarray, np.ndarray]:
        """The two classes in order, and for each event 0 or 1. By default they are the codes."""
        given = np.asarray(self.codes if y is None else y)
        if given.shape != (len(self.values),):
            raise InputError(f"y: give one label for each of the {len(self.values)} windows.")
        # NumPy turns a NaN among strings into the string "nan", so look at the labels as given.
        as_given = np.asarray(self.codes if y is None else y, object).tolist()
        if n_missing := sum(map(_is_missing, as_given)):
            raise InputError(
                f"y: {n_missing} label(s) are NaN, None or infinite. Drop those windows."
            )
        try:
            classes, labels, counts = np.unique(given, return_inverse=True, return_counts=True)
        except TypeError as error:
            raise InputError("y: mixes labels of different types. Give them one type.") from error
        if len(classes) != 2:
            raise InputError(
                f"y: holds {len(classes)} class(es). Give two, such as target and non-target."
            )
        if counts.min() < 2:
            raise InputError(f"y: has one window of class {classes[counts.argmin()]}. Give more.")
        return classes, labels


def _is_missing(label: Any) -> bool:
    try:
        return bool(label is None or label != label or label in (np.inf, -np.inf))
    except TypeError:  # pandas' NA is neither true nor false.
        return True


def _data_channels(info: Any) -> tuple[str, ...]:
    from mne import pick_types

    kinds = dict.fromkeys(("eeg", "meg", "csd", "ecog", "seeg", "dbs"), True)
    names = tuple(info["ch_names"][index] for index in pick_types(info, ref_meg=False, **kinds))
    if not names:
        raise InputError("X: has no EEG channel that is not marked bad. Set the channels' types.")
    return names


def _checked(given: Any) -> np.ndarray:
    values = np.asarray(given)
    if values.dtype.kind not in "fiu" or values.ndim != 3 or not values.size:
        raise InputError(
            "X: must be mne.Epochs, or numbers of shape (n_events, n_sensors, n_times), "
            f"not {values.dtype} of shape {values.shape}."
        )
    if not np.isfinite(values).all():
        raise InputError("X: holds NaN or infinity. Drop those windows or sensors.")
    return values


@dataclass(frozen=True)
class Scaling:
    """Each sensor's median and robust deviation. Scaling by them removes the input's unit."""

    centres: np.ndarray
    deviations: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> "Scaling":
        by_sensor = values.transpose(1, 0, 2).reshape(values.shape[1], -1)
        deviations = median_abs_deviation(by_sensor, 1, scale="normal")
        deviations = np.where(deviations > 0, deviations, np.ptp(by_sensor.astype(float), axis=1))
        return cls(np.median(by_sensor, 1), deviations)

    @property
    def gains(self) -> np.ndarray:
        """(n_sensors,) factors that make each deviation 1, or 0 for a sensor that was flat."""
        return 1 / np.where(self.deviations > 0, self.deviations, np.inf)

    def windows(self, values: np.ndarray, clip: float | None) -> np.ndarray:
        return _as_windows((values - self.centres[:, None]) * self.gains[:, None], clip)


def z_scored(values: np.ndarray, clip: float) -> np.ndarray:
    """Windows that are scaled one by one, as in the `paper` recipe."""
    centred = values - values.mean(2, keepdims=True)
    return _as_windows(centred / np.maximum(centred.std(2, keepdims=True), 1e-30), clip)


def _as_windows(scaled: np.ndarray, clip: float | None) -> np.ndarray:
    """(n_events, n_times, n_sensors) float32, as models take them."""
    limited = scaled.clip(-clip, clip) if clip else scaled
    return np.ascontiguousarray(limited.transpose(0, 2, 1), np.float32)


def blocks(labels: np.ndarray) -> np.ndarray:
    """(n_events,) numbers of consecutive blocks, each with its share of both classes."""
    places = np.where(labels == 1, np.cumsum(labels), np.cumsum(1 - labels)) - 1
    counts = np.bincount(labels)
    return np.asarray(places * min(_N_BLOCKS, counts.min()) // counts[labels])


def as_events(labels: np.ndarray, groups: np.ndarray, names: tuple[str, ...]) -> EventSet:
    """A stand-in `EventSet` for selectors: labels and groups, but no signal. `groups` is sorted."""
    unknown, order = np.full(len(labels), -1), np.arange(len(labels))
    return EventSet(
        Task("oddball"),
        rate_hz=1.0,
        sensors=names,
        timing=Timing(1.0, 0.0),
        simulated=False,
        runs=(),
        run=np.zeros_like(order),
        onset=order,
        code=labels,
        label=labels,
        line=unknown,
        trial=groups,
        truth=unknown,
    )
