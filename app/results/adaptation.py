"""What the device made of delays and failed sensors. Fields are the keys of `results.json`."""

from dataclasses import dataclass

import numpy as np

from edgespell.export.sensor_watch import GOOD, STATES, are_too_few
from edgespell.results.outcome import Outcome


@dataclass(frozen=True)
class SensorChange:
    """A sensor failed or recovered at the flash that begins at `sample` of the test file `run`.

    `trial` counts the test's trials from 1.
    """

    sensor: str
    state: str
    run: str
    sample: int
    trial: int
    leaves_too_few: bool


@dataclass(frozen=True)
class Adaptation:
    """`delay_ms_by_trial` is the device's estimate at the end of each trial."""

    spares: int
    delay_ms_by_trial: list[int]
    sensor_changes: list[SensorChange]

    def warnings(self) -> list[str]:
        """One for each sensor that failed, and one if too few were left."""
        way = (
            "A spare model stood in" if self.spares else "This model has no spare, so it read zero"
        )
        failures = {c.sensor: c for c in self.sensor_changes[::-1] if c.state != STATES[GOOD]}
        texts = [
            f"The device found {c.sensor} {c.state} in trial {c.trial} and left it out. {way}."
            for c in sorted(failures.values(), key=lambda change: change.trial)
        ]
        if first := next((c for c in self.sensor_changes if c.leaves_too_few), None):
            texts.append(
                f"In trial {first.trial} more than half of the sensors had failed. The device "
                "types nothing while that lasts."
            )
        return texts


def adaptation(outcome: Outcome) -> Adaptation | None:
    """None for a model that does not adapt."""
    info, test, statuses = outcome.product.info, outcome.test, outcome.transcript.statuses
    if not info.preprocessing.reach:
        return None
    trials = np.unique(test.trial, return_inverse=True)[1]
    files = [test.runs[test.run[event]].file for event in sorted(statuses)]
    latest, changes = dict.fromkeys(files, np.full(len(info.sensors), GOOD)), []
    for file, (event, status) in zip(files, sorted(statuses.items()), strict=True):
        states, run = np.array(status.states[: len(info.sensors)]), test.runs[test.run[event]]
        place = (run.name, int(run.first_sample + test.onset[event]), int(trials[event]) + 1)
        changes += [
            SensorChange(info.sensors[s], STATES[states[s]], *place, are_too_few(states))
            for s in np.flatnonzero(states != latest[file])
        ]
        latest[file] = states
    return Adaptation(len(info.spares), list(outcome.delays_ms().values()), changes)
