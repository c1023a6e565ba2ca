"""What the device answered in one stream, beside what the reference expects."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from edgespell.eeg import metrics
from edgespell.eeg.event_set import EventSet
from edgespell.export.reference import Expected
from edgespell.hostlink.meters.procedure import Measurement
from edgespell.hostlink.profiler import Workload
from edgespell.hostlink.streaming import Transcript

if TYPE_CHECKING:
    from edgespell.pipeline.products import Built

SCORE_COLUMNS = ("run", "sample", "code", "label", "score", "float_score", "matches_reference")


@dataclass
class Outcome:
    """Everything known of one test on the device. Fields with defaults are filled in as it runs."""

    product: "Built"
    test: EventSet
    expected: Expected
    float_outputs: np.ndarray
    profile: Workload
    transcript: Transcript
    clock_hz: int = 0
    is_hardware: bool = False
    n_retries: int = 0
    measurement: Measurement | None = None
    warnings: list[str] = field(default_factory=list)

    def scored(self) -> tuple[np.ndarray, np.ndarray]:
        """The events that the device scored, and its (n_scored, n_outputs) int8 outputs."""
        events = sorted(self.transcript.scores)
        return np.array(events), np.array([self.transcript.scores[e].outputs for e in events])

    def all_outputs(self) -> np.ndarray:
        """(n_events, n_outputs): the device's, and the reference's for flashes that it skipped."""
        outputs, (events, on_device) = self.expected.outputs.copy(), self.scored()
        outputs[events] = on_device
        return outputs

    def logits(self, outputs: np.ndarray) -> np.ndarray:
        tensor = self.product.graph.output
        return np.asarray((outputs.astype(float) - tensor.zero_point) * tensor.scale)

    def matches(self) -> np.ndarray:
        events, outputs = self.scored()
        is_equal = (outputs == self.expected.outputs[events]).all(1)
        return np.asarray(is_equal & self.expected.is_scored[events])

    def delays_ms(self) -> dict[int, int]:
        """For each decided trial, the delay that the device reported at its end."""
        statuses, decided = sorted(self.transcript.statuses.items()), self.transcript.decisions
        last = {int(self.test.trial[event]): status.delay_ms for event, status in statuses}
        return {trial: delay_ms for trial, delay_ms in last.items() if trial in decided}

    def n_mismatches(self, is_complete: bool) -> int:
        """How many of the device's results differ from the reference, are extra, or are missing."""
        expected, decisions = self.expected, self.transcript.decisions
        count = int((~self.matches()).sum())
        count += sum(
            (d.choice, d.n_scored) != expected.decisions.get(t) for t, d in decisions.items()
        )
        offers = self.transcript.offers
        count += sum(d.edit != expected.edits.get(trial) for trial, d in decisions.items())
        count += sum(offers.get(trial) != expected.offers.get(trial) for trial in decisions)
        n_sensors, statuses = len(self.test.sensors), self.transcript.statuses
        count += sum(ms != expected.delays_ms.get(trial) for trial, ms in self.delays_ms().items())
        count += sum(
            statuses[event].states[:n_sensors] != states if event in statuses else is_complete
            for event, states in expected.sensor_states.items()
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
