"""`results.json` and `scores.csv`, from what the device answered: see docs/results.md."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from edgespell.base.storage import FORMAT
from edgespell.eeg import metrics
from edgespell.eeg.event_set import EventSet
from edgespell.eeg.spelling import accuracy_interval, itr_bits_per_minute
from edgespell.export.reference import Expected
from edgespell.hostlink.meters.procedure import Measurement
from edgespell.hostlink.profiler import Workload
from edgespell.hostlink.streaming import Transcript
from edgespell.pipeline import energy
from edgespell.pipeline.products import Built

SCORE_COLUMNS = ("run", "sample", "code", "label", "score", "float_score", "matches_reference")


@dataclass
class Outcome:
    """What is known of one stream. The last fields are filled as it goes."""

    product: Built
    test: EventSet
    expected: Expected
    float_outputs: np.ndarray
    profile: Workload
    transcript: Transcript
    clock_hz: int = 0
    is_hardware: bool = False
    n_retries: int = 0
    measurement: Measurement | None = None

    def scored(self) -> tuple[np.ndarray, np.ndarray]:
        """The events that the device scored, and its (n_scored, n_outputs) int8 outputs."""
        events = sorted(self.transcript.scores)
        return np.array(events), np.array([self.transcript.scores[e].outputs for e in events])

    def logits(self, outputs: np.ndarray) -> np.ndarray:
        tensor = self.product.graph.output
        return np.asarray((outputs.astype(float) - tensor.zero_point) * tensor.scale)

    def matches(self) -> np.ndarray:
        events, outputs = self.scored()
        is_equal = (outputs == self.expected.outputs[events]).all(1)
        return np.asarray(is_equal & self.expected.is_scored[events])

    def n_mismatches(self, is_complete: bool) -> int:
        """Scores and decisions that differ from the reference, are extra, or are missing."""
        expected, decisions = self.expected, self.transcript.decisions
        count = int((~self.matches()).sum())
        count += sum(
            (d.choice, d.n_scored) != expected.decisions.get(t) for t, d in decisions.items()
        )
        if is_complete:
            count += len(set(np.flatnonzero(expected.is_scored)) - self.transcript.scores.keys())
            count += len(expected.decisions.keys() - decisions.keys())
        return count

    def score_rows(self) -> Iterator[tuple[object, ...]]:
        (events, outputs), test = self.scored(), self.test
        scores = metrics.target_score(self.logits(outputs))
        floats = metrics.target_score(self.float_outputs)
        if test.task.kind == "imagery":
            scores, floats = outputs.argmax(1), self.float_outputs.argmax(1)
        for event, score, matches in zip(events, scores.tolist(), self.matches(), strict=True):
            run = test.runs[test.run[event]]
            place = (run.name, run.first_sample + test.onset[event], str(test.code[event]))
            values = (round(score, 6), round(floats[event].item(), 6))
            yield *place, test.label[event], *values, int(matches)


def summarise(outcome: Outcome, is_complete: bool) -> dict[str, Any]:
    product, test = outcome.product, outcome.test
    info, training = product.info, product.folder.read_record("training", "train")
    spelling = _spelling(outcome) if test.task.matrix else None
    summary = {
        "format": FORMAT,
        "complete": is_complete,
        "simulated": info.simulated or test.simulated,
        "task": test.task.kind,
        "sensors": list(info.sensors),
        "rate_hz": test.rate_hz,
        "flash_interval_s": test.timing.interval_s,
        "model": {
            "name": info.model,
            "id": product.model_id,
            "recipe": info.preprocessing.recipe,
            "parameters": info.n_parameters,
            "operators": list(product.graph.operators),
            "reference_checked_by": product.folder.read_record("export", "export")["judge"],
            "cross_validated_auc": training["auc_by_model"],
            "stopping": info.stopping and asdict(info.stopping),
        },
        "selection": training["selection"],
        "notes": training["selection"]["notes"] + training["notes"],
        "spelling": spelling,
        "classes": _classes(outcome) if test.task.kind == "imagery" else None,
        "flash": _flashes(outcome),
        **_device(outcome, is_complete),
    }
    return summary | energy.power_results(
        summary, product.device.power_profile(), outcome.measurement
    )


def _flashes(outcome: Outcome) -> dict[str, Any]:
    (events, outputs), test = outcome.scored(), outcome.test
    labels, logits = test.label[events], outcome.logits(outputs)
    predicted, scores = metrics.predicted_labels(logits), metrics.target_score(logits)
    has_auc = len(test.task.classes) == 2 and len(np.unique(labels)) == 2
    everything = metrics.target_score(outcome.logits(outcome.expected.outputs))
    areas = {
        "auc_float": metrics.auc(labels, metrics.target_score(outcome.float_outputs[events])),
        "auc_device": metrics.auc(labels, scores),
        "auc_interval": list(metrics.auc_interval(labels, scores, _units(test)[events])),
        "auc_all_flashes": metrics.auc(test.label, everything),
        "auc_all_flashes_interval": list(
            metrics.auc_interval(test.label, everything, _units(test))
        ),
    }
    return {
        **{name: value if has_auc else None for name, value in areas.items()},
        "accuracy": float((predicted == labels).mean()),
        "balanced_accuracy": metrics.balanced_accuracy(labels, predicted),
        "scored": len(events),
        "recorded": len(test),
    }


def _units(test: EventSet) -> np.ndarray:
    return test.trial if test.task.kind == "imagery" else test.groups()


def _trials(outcome: Outcome) -> tuple[list[int], list[int], dict[str, Any]]:
    """The device's choices, the truth, and the share that agree."""
    test, decisions = outcome.test, outcome.transcript.decisions
    truths = dict(zip(np.unique(test.trial).tolist(), test.trial_truths().tolist(), strict=True))
    choices = [decisions[trial].choice for trial in sorted(decisions)]
    n_correct = sum(decision.choice == truths[trial] for trial, decision in decisions.items())
    shares = {
        "correct": n_correct,
        "decided": len(choices),
        "accuracy": n_correct / len(choices) if choices else None,
        "accuracy_interval": list(accuracy_interval(n_correct, len(choices))) if choices else None,
    }
    return choices, list(truths.values()), shares


def _classes(outcome: Outcome) -> dict[str, Any]:
    names, (choices, truths, shares) = outcome.test.task.classes, _trials(outcome)
    return {
        "names": list(names),
        "reported": [names[choice % len(names)] for choice in choices],
        "truth": [names[truth] for truth in truths],
        **shares,
    }


def _spelling(outcome: Outcome) -> dict[str, Any]:
    test, info, (choices, truths, shares) = outcome.test, outcome.product.info, _trials(outcome)
    matrix, timing = test.task.matrix, test.timing
    assert matrix
    # Flashes that stopping skipped count here with the reference's scores.
    outputs, (events, on_device) = outcome.expected.outputs.copy(), outcome.scored()
    outputs[events] = on_device
    curve = test.accuracy_by_repetition(metrics.target_score(outputs.astype(np.int64))).tolist()
    n_symbols, n_flashes = (
        len(matrix.symbols),
        [d.n_scored for d in outcome.transcript.decisions.values()],
    )
    seconds = itr = None
    if n_flashes:
        mean = float(np.mean(n_flashes))
        window_s = info.preprocessing.window_s
        seconds = timing.stopped_s(mean, window_s) if info.stopping else timing.fixed_s(mean)
        itr = itr_bits_per_minute(shares["accuracy"], n_symbols, seconds)
    return {
        "text": matrix.text(choice % n_symbols for choice in choices),
        "truth": matrix.text(truths),
        **shares,
        "accuracy_by_repetition": curve,
        "itr_by_repetition": test.itr_by_repetition(curve),
        "seconds_per_character": seconds,
        "itr": itr,
        "flashes_by_character": n_flashes,
        "pause_s": timing.pause_s,
    }


def _device(outcome: Outcome, is_complete: bool) -> dict[str, Any]:
    record, profile, transcript = outcome.product.record, outcome.profile, outcome.transcript
    test, to_ms = outcome.test, 1000 / outcome.clock_hz
    counted = [score.cycles for score in transcript.scores.values()]
    latency, per_flash, source = profile.latency_cycles, profile.cycles_per_flash, "estimated"
    if outcome.is_hardware and min(counted) > 0:
        latency, source = np.quantile(counted, [0, 0.5, 1]), "measured"
        per_sample = transcript.filter_cycles / max(1, transcript.n_samples)
        per_flash = latency + per_sample * test.timing.interval_s * test.rate_hz
    device = {
        "board": outcome.product.device.get_board().name,
        "engine": record["engine"],
        "compiler": record["compiler"],
        "mismatches": outcome.n_mismatches(is_complete),
        "flash_bytes": record["flash_bytes"],
        "ram_bytes": record["static_ram_bytes"] + profile.stack_bytes,
        "stack_bytes": profile.stack_bytes,
        "weight_bits": record["weight_bits"],
        "arena_bytes": record["arena_bytes"],
        "clock_hz": outcome.clock_hz,
        "instructions_per_inference": profile.instructions["inference"],
        "instructions_per_flash": sum(profile.instructions.values()),
        "instructions_by_stage": profile.instructions,
        "instructions_source": "estimated",
        "cycles_per_flash": round(per_flash[1]),
        "cycles_source": source,
        "retries": outcome.n_retries,
        "restarts": transcript.n_restarts,
    }
    low, value, high = (float(cycles * to_ms) for cycles in latency)
    return {
        "device": device,
        "latency_ms": {"value": value, "range": [low, high], "source": source},
        "realtime": _realtime(outcome) if transcript.delays_s else None,
    }


def _realtime(outcome: Outcome) -> dict[str, Any]:
    delays_ms = 1000 * np.array(list(outcome.transcript.delays_s.values()))
    deadline_ms = 1000 * outcome.test.timing.interval_s
    return {
        **{f"p{share}_ms": float(np.percentile(delays_ms, share)) for share in (50, 95, 99)},
        "max_ms": float(delays_ms.max()),
        "deadline_ms": deadline_ms,
        "missed_deadlines": int((delays_ms > deadline_ms).sum()),
        "source": "measured" if outcome.is_hardware else "estimated",
    }
