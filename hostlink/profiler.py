"""Instructions and estimated cycles of each stage, from a short stream through an image."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import unicorn
from unicorn import arm_const

from edgespell.eeg.event_set import EventSet, Run
from edgespell.eeg.preprocessing import Preprocessing
from edgespell.hostlink.cycles import block_cost
from edgespell.hostlink.link import Link
from edgespell.hostlink.machine import DirectPort
from edgespell.hostlink.streaming import Transcript, stream

# The functions of each stage. Those that start with `es_` are in images of the first release.
STAGES = {
    "filter": ("edgespell_signal_push", "es_signal_push"),
    "window": ("edgespell_signal_window", "es_signal_window"),
    "inference": ("edgespell_engine_invoke", "es_engine_invoke"),
    "decision": ("edgespell_decider_weigh", "edgespell_decider_add", "es_decision_add"),
}
_N_FLASHES = 3
# The main loop's frame and one interrupt's, with the FPU's registers. The profile passes them by.
_UNSEEN_STACK_BYTES = 144


@dataclass(frozen=True)
class Workload:
    """For one flash interval, by stage and without the link. Cycles: (fewest, typical, most)."""

    instructions: dict[str, int]
    cycles: dict[str, tuple[int, ...]]
    stack_bytes: int

    @property
    def cycles_per_flash(self) -> np.ndarray:
        return np.asarray(np.sum(list(self.cycles.values()), axis=0))

    @property
    def latency_cycles(self) -> np.ndarray:
        """From a window's last filtered sample to its result."""
        return np.asarray(self.cycles_per_flash - self.cycles["filter"])


class Tracer:
    """Counts how often each block runs within each stage, and whether it ends in a jump."""

    def __init__(self, port: DirectPort, core: str, stages: dict[str, tuple[str, ...]]) -> None:
        machine = port.machine
        self._cpu, self._core = machine.cpu, core
        self._entries = {
            machine.address(function): stage
            for stage, functions in stages.items()
            for function in functions
            if function in machine.symbols
        }
        self._blocks = Counter[tuple[str, int, int, bool]]()
        self._stage: str | None = None
        self._start = self._size = self._return = 0
        self.n_calls = Counter[str]()
        port.watch_blocks(self._on_block)

    def _on_block(self, cpu: unicorn.Uc, address: int, size: int, _: object) -> None:
        if self._stage:
            self._blocks[
                self._stage, self._start, self._size, address != self._start + self._size
            ] += 1
            if address == self._return:
                self._stage = None
        elif address in self._entries:
            self._stage = self._entries[address]
            self._return = cpu.reg_read(arm_const.UC_ARM_REG_LR) & ~1
            self.n_calls[self._stage] += 1
        self._start, self._size = address, size

    def total(self, stage: str) -> np.ndarray:
        """Instructions, and fewest, typical and most cycles."""
        total = np.zeros(4)
        for (owner, start, size, jumps), count in self._blocks.items():
            if owner == stage:
                cost = block_cost(bytes(self._cpu.mem_read(start, size)), self._core, jumps)
                total += count * np.r_[cost.n_instructions, cost.cycles]
        return total


def profile(
    elf: bytes, core: str, model_id: str, data: EventSet, chain: Preprocessing, n_outputs: int
) -> Workload:
    """A hook on every block is slow, so only the first flashes of `data` are traced."""
    port = DirectPort(elf)
    link, tracer = Link(port, model_id), Tracer(port, core, STAGES)
    stream(link, excerpt(data, _N_FLASHES), chain, n_outputs, transcript := Transcript())
    shares = dict.fromkeys(STAGES, 1 / max(1, len(transcript.scores)))
    shares["filter"] = data.timing.interval_s * data.rate_hz / transcript.n_samples
    costs = {stage: np.rint(tracer.total(stage) * n).astype(int) for stage, n in shares.items()}
    return Workload(
        {stage: int(cost[0]) for stage, cost in costs.items()},
        {stage: tuple(cost[1:].tolist()) for stage, cost in costs.items()},
        port.machine.stack_bytes() + _UNSEEN_STACK_BYTES,
    )


def excerpt(data: EventSet, n_events: int) -> EventSet:
    """The first events, with their run's signal from the first onset on."""
    head = data.only(np.flatnonzero(data.run == data.run[0])[:n_events])
    run, start = data.runs[head.run[0]], int(head.onset[0])
    runs = (Run(run.name, run.signal[start:], run.first_sample + start),)
    return replace(head, runs=runs, run=head.run * 0, onset=head.onset - start)


Profile = Workload  # Its name in the first release.
