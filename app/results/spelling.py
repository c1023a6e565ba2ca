"""What was typed, or which classes were reported. Fields are the keys of `results.json`."""

from dataclasses import asdict, dataclass

import numpy as np

from edgespell.eeg import metrics
from edgespell.eeg.calls import Resume, Writer
from edgespell.eeg.spelling import NOBODY, accuracy_interval, itr_bits_per_minute
from edgespell.results.outcome import Outcome


@dataclass(frozen=True)
class Tally:
    """How many trials were right, of those in which the person attended and the device decided."""

    correct: int
    decided: int
    accuracy: float | None
    accuracy_interval: list[float] | None


@dataclass(frozen=True)
class Classes(Tally):
    names: list[str]
    reported: list[str]
    truth: list[str]


@dataclass(frozen=True)
class Idle:
    """The trials in which nobody attended, and how many of them typed a symbol."""

    trials: int
    typed: int


@dataclass(frozen=True)
class Spelling(Tally):
    """The lists by character have one entry for each attended trial.

    `text` has the symbol of each key that was chosen. `written` are the texts that those keys and
    the recording's calls left, or None without word keys or calls. `page_choices` are the labels of
    the keys chosen on pages.
    """

    text: str
    truth: str
    idle: Idle
    accuracy_by_repetition: list[float]
    itr_by_repetition: list[float]
    seconds_per_character: float | None
    itr: float | None
    correct_per_minute: float | None
    flashes_by_character: list[int]
    seconds_by_character: list[float]
    right_by_character: list[bool]
    pause_s: float
    written: list[str] | None
    page_choices: list[str]


def _decided(outcome: Outcome) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(n_decided,) choices, truths and numbers of scored events."""
    test, decisions = outcome.test, outcome.transcript.decisions
    truths = dict(zip(np.unique(test.trial).tolist(), test.trial_truths().tolist(), strict=True))
    rows = [(d.choice, truths[trial], d.n_scored) for trial, d in sorted(decisions.items())]
    choices, truth, n_scored = np.array(rows, int).reshape(-1, 3).T
    return choices, truth, n_scored


def _tally(is_right: np.ndarray) -> Tally:
    n_correct, n_decided = int(is_right.sum()), len(is_right)
    if not n_decided:
        return Tally(0, 0, None, None)
    interval = list(accuracy_interval(n_correct, n_decided))
    return Tally(n_correct, n_decided, n_correct / n_decided, interval)


def classes(outcome: Outcome) -> Classes:
    names, (choices, truths, _) = outcome.test.task.classes, _decided(outcome)
    return Classes(
        **asdict(_tally(choices == truths)),
        names=list(names),
        reported=[names[choice % len(names)] for choice in choices],
        truth=[names[truth] for truth in outcome.test.trial_truths()],
    )


def writer_of(outcome: Outcome, symbols: tuple[str, ...]) -> Writer:
    """Each file begins a new text. The last one is finished too."""
    test, writer = outcome.test, Writer(outcome.product.info.language, symbols)
    for part in test.by_file():
        for trial in np.unique(part.trial).tolist():
            if decision := outcome.transcript.decisions.get(trial):
                for call in test.calls.get(trial, ()):
                    writer.make(call)
                writer.choose(decision.choice if 0 <= decision.choice < len(symbols) else NOBODY)
        writer.make(Resume())
    return writer


def spelling(outcome: Outcome) -> Spelling:
    test, info, (choices, truths, n_scored) = outcome.test, outcome.product.info, _decided(outcome)
    matrix, timing = test.task.matrix, test.timing
    assert matrix
    scores = metrics.target_score(outcome.all_outputs().astype(np.int64))
    curve = test.accuracy_by_repetition(scores).tolist()
    is_attended, n_symbols = truths != NOBODY, len(matrix.symbols)
    is_right, n_flashes = (choices == truths)[is_attended], n_scored[is_attended].tolist()
    window_s, tally = info.preprocessing.window_s, _tally(is_right)
    stops_early = info.stopping and info.stopping.doubt
    each_s = [
        timing.stopped_s(n, window_s) if stops_early else timing.fixed_s(n) for n in n_flashes
    ]
    seconds = itr = per_minute = None
    if tally.accuracy is not None:
        seconds = float(np.mean(each_s))
        itr = itr_bits_per_minute(tally.accuracy, n_symbols, seconds)
        per_minute = 60 * tally.accuracy / seconds
    writer = writer_of(outcome, matrix.symbols)
    return Spelling(
        **asdict(tally),
        # A corrupted image can answer with any number.
        text=matrix.text(choice % n_symbols for choice in choices if choice != NOBODY),
        truth=matrix.text(test.trial_truths()),
        idle=Idle(int((~is_attended).sum()), int((choices[~is_attended] != NOBODY).sum())),
        accuracy_by_repetition=curve,
        itr_by_repetition=test.itr_by_repetition(curve),
        seconds_per_character=seconds,
        itr=itr,
        correct_per_minute=per_minute,
        flashes_by_character=n_flashes,
        seconds_by_character=each_s,
        right_by_character=is_right.tolist(),
        pause_s=timing.pause_s,
        written=writer.finished if info.word_keys or any(test.calls.values()) else None,
        page_choices=writer.page_choices,
    )
