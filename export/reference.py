"""What the device must answer, and what the float model says, for a whole test set."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import onnx

from edgespell.base.errors import InputError
from edgespell.eeg.event_set import EventSet
from edgespell.eeg.model_info import METADATA_KEY, ModelInfo
from edgespell.export import decision_v1
from edgespell.export.decision import Decider, Text
from edgespell.export.graph import Graph
from edgespell.export.signal import IntegerChain

_VALUES_AT_ONCE = 1 << 23
_FLOAT_BATCH = 64


@dataclass(frozen=True)
class Expected:
    """`outputs` is (n_events, n_outputs) int8, also for events that stopping leaves unscored.
    `decisions` maps a trial to its cell or class and its number of scored events. `powers` is
    (n_events,): what the decision makes of each window's size."""

    outputs: np.ndarray
    is_scored: np.ndarray
    decisions: dict[int, tuple[int, int]]
    powers: np.ndarray = field(default_factory=lambda: np.zeros(0, int))


def read_onnx(content: bytes, name: str = "model.onnx") -> tuple[onnx.ModelProto, ModelInfo]:
    from google.protobuf.message import DecodeError

    try:
        model = onnx.load_model_from_string(content)
        text = {entry.key: entry.value for entry in model.metadata_props}[METADATA_KEY]
    except (DecodeError, KeyError) as error:
        raise InputError(f"{name}: is damaged or not from edgespell. Train again.") from error
    return model, ModelInfo.from_json(text, name)


def expect(info: ModelInfo, graph: Graph, data: EventSet, wire_format: int = 2) -> Expected:
    chain = IntegerChain(info.preprocessing, graph.input)
    n_at_once = max(1, _VALUES_AT_ONCE // max(run.signal.size for run in data.runs))
    decider = Decider.of(info, graph.output)
    numbers, pieces = np.unique(data.run), []
    for start in range(0, len(numbers), n_at_once):
        runs = numbers[start : start + n_at_once]
        counts = [info.preprocessing.counts(data.runs[run].signal) for run in runs]
        for run, filtered in zip(runs, chain.filtered(counts), strict=True):
            windows = chain.windows(filtered, data.onset[data.run == run])
            pieces.append((graph.run(windows), decider.powers(windows)))
    outputs, powers = map(np.concatenate, zip(*pieces, strict=True))
    if wire_format == 1 and info.task.matrix:
        decisions = decision_v1.decisions(info, graph.output, data, outputs)
    else:
        decisions = _decisions(decider, data, outputs, powers)
    is_scored = np.ones(len(data), bool)
    for trial, (_, n_scored) in decisions.items():
        is_scored[np.flatnonzero(data.trial == trial)[n_scored:]] = False
    return Expected(outputs, is_scored, decisions, powers)


def _decisions(
    decider: Decider, data: EventSet, outputs: np.ndarray, powers: np.ndarray
) -> dict[int, tuple[int, int]]:
    """Each file is a text of its own."""
    texts, decisions = defaultdict[int, Text](lambda: Text(decider)), {}
    for trial in np.unique(data.trial[data.trial >= 0]).tolist():
        events = np.flatnonzero(data.trial == trial)
        text = texts[data.runs[data.run[events[0]]].file]
        decisions[trial] = text.decide(outputs[events], data.cells[events], powers[events])
    return decisions


def float_outputs(onnx_content: bytes, info: ModelInfo, data: EventSet) -> np.ndarray:
    """(n_events, n_outputs) logits of `model.onnx` on floating-point preprocessing."""
    import onnxruntime

    session = onnxruntime.InferenceSession(onnx_content, providers=["CPUExecutionProvider"])
    outputs = []
    for run in np.unique(data.run):
        windows = info.preprocessing.windows(data.only(data.run == run))[:, None]
        for start in range(0, len(windows), _FLOAT_BATCH):
            outputs += session.run(None, {"window": windows[start : start + _FLOAT_BATCH]})
    return np.concatenate(outputs)
