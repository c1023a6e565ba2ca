"""Recognising training signal in a test set, whatever its file's name, format, unit or length.

A training run is remembered by the *signs* of a few sensors' band-passed signal, about 64 a second.
Gain and offset do not change the signs, and the band leaves out drift and mains hum. Wherever 64
signs in a row recur in a test run, the two runs are lined up and a few seconds are compared. Those
seconds show a copy only if, on two sensors:

- nearly all signs are equal, which chance cannot give;
- the signal is of its usual size, with and without its steady tones, so that a shared start-up
  transient does not count even where hum hides it;
- the signs match the other run far better than they match themselves at any delay, so that
  nothing periodic counts.

Where there is only one live sensor, it must agree for twice as long.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d
from scipy.signal import oaconvolve

from edgespell.base.errors import InputError
from edgespell.eeg import sensors as sensor_names
from edgespell.eeg.event_set import EventSet

_VERSION = 2
_SIGNS_PER_S = {1: 128, 2: 64}  # By version.
_MAX_SENSORS = 6
# The band is a difference of two Gaussian smoothers. It peaks near 9 Hz and is 80 dB down at 50 Hz.
_SMOOTHING_S = (0.014, 0.04)
# A signal is of its usual size up to this many times the power of the run's quietest quarter.
_USUAL_POWER = 16
# The same limit for how far a second's spectrum is from the run's quiet one, which varies more.
_USUAL_CHANGE = 64

_MARK_SIGNS = 64
_MAX_MARK_REPEATS = 8
_MAX_ALIGNMENTS = 100
_PLACES_PER_ALIGNMENT = 4

_COMPARED_S = 5
_MIN_SIGNS = 128
_MAX_UNEQUAL_SHARE = 0.05
# Against itself at a delay, a copy has this many times as many unequal signs, and this many more.
_SELF_FACTOR, _SELF_MARGIN = 3, 16


@dataclass(frozen=True)
class Stretch:
    """One training run, as `trained_on.json` keeps it. The signs do not give back the signal.

    Its windows cover the samples from `start` to `end`. `marks` has the signs of each of `sensors`
    from sample 0 on, in hexadecimal. `truths` are the cells or classes that were attended in it.
    In version 1, which 1f1728a wrote, `marks` is one string: the model's first sensor's.
    """

    name: str
    start: int
    end: int
    marks: str | Sequence[str]
    truths: Sequence[int] = ()
    sensors: Sequence[str] = ()
    rate_hz: float = 0
    version: int = 1


def stretches(train: EventSet) -> list[Stretch]:
    """What to remember of a training set, so that `refuse_overlap` can recognise it."""
    n_sensors, stride = len(train.sensors), _stride(train.rate_hz, _VERSION)
    columns = np.linspace(0, n_sensors - 1, min(n_sensors, _MAX_SENSORS)).round().astype(int)
    names, found = [train.sensors[column] for column in columns], []
    for run, (start, end) in _covered(train).items():
        own, marks = train.runs[run], []
        for column in columns:
            signs = _wave(own.signal[:, column], train.rate_hz, _VERSION)[::stride] > 0
            marks.append(np.packbits(signs[: len(signs) // 8 * 8], bitorder="little").data.hex())
        truths = _truths(train, run)
        found.append(Stretch(own.name, start, end, marks, truths, names, train.rate_hz, _VERSION))
    return found


def refuse_overlap(test: EventSet, trained_on: list[Stretch]) -> None:
    """Raise `InputError` if a test window holds signal that a training window held.

    Sensors are matched by name. For stretches of version 1, `test` must be on the model's sensors.
    """
    memory = _Memory(trained_on, test)
    for run, (start, end) in _covered(test).items():
        signs = memory.signs_of(test.runs[run].signal)
        for owner, shift, places in memory.alignments(signs):
            stretch = trained_on[owner]
            first, last = max(start, stretch.start - shift), min(end, stretch.end - shift)
            # The simulator gives the same background to every text of one seed.
            is_twin = test.simulated and not set(_truths(test, run)) & set(stretch.truths)
            # An alignment can be a few samples off, which must not make neighbours overlap.
            if is_twin or last - first <= memory.stride:
                continue
            places = np.unique(np.clip(places, first, last))
            spread = places[:: -(-len(places) // _PLACES_PER_ALIGNMENT)]
            if any(memory.is_copy(signs, owner, shift, place) for place in spread):
                raise InputError(
                    f"{test.runs[run].name}: the model was trained on "
                    f"{(last - first) / test.rate_hz:.1f} s of this test data, as {stretch.name}. "
                    "Test on other recordings, or train again without this one."
                )


class _Memory:
    """The training runs' signs, on the sensors that a test set has too.

    Signs are 1 or -1.
    """

    def __init__(self, trained_on: list[Stretch], test: EventSet) -> None:
        any_run = trained_on[0]
        self._version, self._rate_hz = any_run.version, any_run.rate_hz or test.rate_hz
        self.stride = _stride(self._rate_hz, self._version)
        keys = [sensor_names.key(name) for name in test.sensors]
        stored = [sensor_names.key(name) for name in any_run.sensors] or keys[:1]
        shared = [row for row, key in enumerate(stored) if key in keys]
        self._columns = [keys.index(stored[row]) for row in shared]
        self._signs = [[_unpacked(stretch, row) for stretch in trained_on] for row in shared]
        self._indexes = [self._index(by_run) for by_run in self._signs]

    def _index(self, by_run: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """One sensor's marks in sorted order, with the run and the sample at which each starts."""
        marks = [_marks(signs, 1)[::_MARK_SIGNS] for signs in by_run]
        owners = np.repeat(np.arange(len(marks)), [len(own) for own in marks])
        starts = np.concatenate([np.arange(len(own)) for own in marks]) * _MARK_SIGNS * self.stride
        known, at, counts = np.unique(np.concatenate(marks), return_index=True, return_counts=True)
        # A flat or periodic signal repeats its marks, so they say nothing of where it is from.
        is_rare = counts <= _MAX_MARK_REPEATS
        return known[is_rare], owners[at[is_rare]], starts[at[is_rare]]

    def signs_of(self, signal: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each shared sensor: a test run's sign at every sample, and whether it counts."""
        found = []
        for column in self._columns:
            own = signal[:, column]
            wave = _wave(own, self._rate_hz, _VERSION)
            counts = _is_usual(own, wave, self._rate_hz)
            counts = _without_hidden_transients(counts, wave, self._rate_hz)
            if self._version != _VERSION:
                wave = _wave(own, self._rate_hz, self._version)
                n_more = len(wave) - len(counts)
                counts = np.pad(counts, (n_more // 2, n_more - n_more // 2))
            found.append((np.where(wave > 0, np.int8(1), np.int8(-1)), counts))
        return found

    def alignments(
        self, signs: list[tuple[np.ndarray, np.ndarray]]
    ) -> Iterator[tuple[int, int, np.ndarray]]:
        """Ways to line a test run up with a training run, the likeliest first.

        Each is the training run's number, what to add to a test sample's index to get the training
        sample's, and the test samples at which a mark recurs.
        """
        places = defaultdict(list)
        for (own, counts), (known, owners, starts) in zip(signs, self._indexes, strict=True):
            marks = _marks(own, self.stride)
            hits = np.flatnonzero(np.isin(marks, known) & counts[: len(marks)])
            at = np.searchsorted(known, marks[hits])
            for hit, owner, start in np.column_stack([hits, owners[at], starts[at]]).tolist():
                places[owner, start - hit].append(hit + _MARK_SIGNS * self.stride // 2)
        for key in sorted(places, key=lambda key: -len(places[key]))[:_MAX_ALIGNMENTS]:
            yield *key, np.array(places[key])

    def is_copy(
        self, signs: list[tuple[np.ndarray, np.ndarray]], owner: int, shift: int, place: int
    ) -> bool:
        """Whether the seconds around the test sample `place` are those of the training run."""
        n_test, n_trained = len(signs[0][0]), len(self._signs[0][owner])
        low = max(0, -(-shift // self.stride))
        high = min(n_trained, (n_test - 1 + shift) // self.stride + 1)
        width = round(_COMPARED_S * self._rate_hz / self.stride)
        first = max(low, min((place + shift) // self.stride - width // 2, high - width))
        in_trained = np.arange(first, min(first + width, high))
        in_test = in_trained * self.stride - shift
        pairs = [
            (own[in_test] * counts[in_test], by_run[owner][in_trained])
            for (own, counts), by_run in zip(signs, self._signs, strict=True)
            if counts.any()
        ]
        if len(pairs) == 1:
            return _are_equal(*pairs[0], 2 * _MIN_SIGNS)
        return sum(_are_equal(*pair, _MIN_SIGNS) for pair in pairs) >= 2


def _are_equal(tested: np.ndarray, trained: np.ndarray, min_signs: int) -> bool:
    """Whether two rows of signs are of one signal or its inverse. A 0 in `tested` is skipped."""
    signs, counts = tested.astype(float), np.abs(tested).astype(float)
    n_signs = counts.sum()
    n_unequal = (n_signs - abs(signs @ trained)) / 2
    if n_signs < min_signs or n_unequal > _MAX_UNEQUAL_SHARE * n_signs:
        return False
    products, n_pairs = (np.correlate(row, row, "full")[len(row) :] for row in (signs, counts))
    is_long = n_pairs >= n_signs / 3
    likeness = np.max(np.abs(products[is_long]) / n_pairs[is_long], initial=0)
    return bool(n_signs * (1 - likeness) / 2 >= _SELF_FACTOR * n_unequal + _SELF_MARGIN)


def _wave(signal: np.ndarray, rate_hz: float, version: int) -> np.ndarray:
    """The filtered signal whose signs are kept. Each value depends only on the samples just after
    its own, so a cropped copy gives the same values."""
    signal = signal.astype(float)
    if version == 1:
        lag = round(rate_hz / 10)
        return np.diff(signal[lag:] - signal[:-lag])
    reach = round(4 * _SMOOTHING_S[1] * rate_hz)
    if len(signal) <= 2 * reach:
        return np.zeros(0)
    times_s = np.arange(-reach, reach + 1) / rate_hz
    narrow, wide = (np.exp(-np.square(times_s / sigma_s) / 2) for sigma_s in _SMOOTHING_S)
    kernel = narrow / narrow.sum() - wide / wide.sum()
    return np.asarray(oaconvolve(signal - signal[0], kernel, "valid"))


def _is_usual(signal: np.ndarray, wave: np.ndarray, rate_hz: float) -> np.ndarray:
    """For each value of `wave`: whether the half second around it is neither flat nor large."""
    width, start = max(1, round(rate_hz / 2)), (len(signal) - len(wave)) // 2
    moves = (np.diff(signal) != 0)[start : start + len(wave)]
    is_live = uniform_filter1d(moves.astype(float), width) > 0.05
    if not is_live.any():
        return np.zeros(len(wave), bool)
    power = np.square(uniform_filter1d(np.abs(wave), width))
    return np.asarray(is_live & (power <= _USUAL_POWER * np.percentile(power[is_live], 25)))


def _without_hidden_transients(counts: np.ndarray, wave: np.ndarray, rate_hz: float) -> np.ndarray:
    """`counts`, less the seconds whose spectrum is far from the run's usual one.

    Harmonics of the mains above half the rate fold into the band, and can be as large as a
    transient. They are steady, so they drop out of the difference between two spectra.
    """
    stride = _stride(rate_hz, _VERSION)
    width = round(rate_hz / stride)
    hop = max(1, width // 4)
    if len(wave) < width * stride:
        return counts
    seconds = sliding_window_view(wave[::stride], width)[::hop]
    is_counted = sliding_window_view(counts[::stride], width)[::hop].all(1)
    if not is_counted.any():
        return counts
    sizes = np.abs(np.fft.rfft(seconds * np.hanning(width)))
    change = np.square(sizes - np.percentile(sizes[is_counted], 25, axis=0)).sum(1)
    is_usual = change <= _USUAL_CHANGE * np.percentile(change[is_counted], 25)
    nearest = (np.arange(len(wave)) // stride - (width - hop) // 2) // hop
    return np.asarray(counts & is_usual[nearest.clip(0, len(is_usual) - 1)])


def _marks(signs: np.ndarray, stride: int) -> np.ndarray:
    """For each place, the 64 signs from there on as one number. An inverted signal has the same."""
    marks, width = (signs > 0).astype(np.uint64), 1
    while width < _MARK_SIGNS:
        step = width * stride
        marks = marks[:-step] | marks[step:] << np.uint64(width)
        width *= 2
    return np.asarray(np.minimum(marks, ~marks))


def _unpacked(stretch: Stretch, row: int) -> np.ndarray:
    text = stretch.marks if isinstance(stretch.marks, str) else stretch.marks[row]
    bits = np.unpackbits(np.frombuffer(bytes.fromhex(text), np.uint8), bitorder="little")
    return np.asarray(2 * bits.astype(np.int8) - 1)


def _stride(rate_hz: float, version: int) -> int:
    """Samples from one kept sign to the next."""
    return max(1, round(rate_hz / _SIGNS_PER_S[version]))


def _truths(data: EventSet, run: int) -> list[int]:
    return list(np.unique(data.truth[data.run == run]).tolist())


def _covered(data: EventSet) -> dict[int, tuple[int, int]]:
    """For each run with events: its first window's first sample, and its last window's end."""
    sets, reach = [data, *filter(None, [data.idle])], int(data.task.window_s * data.rate_hz)
    runs, onsets = np.concatenate([s.run for s in sets]), np.concatenate([s.onset for s in sets])
    return {
        run: (int(onsets[runs == run].min()), int(onsets[runs == run].max()) + reach)
        for run in np.unique(runs).tolist()
    }
