"""Memory and time on the device. Fields are the keys of `results.json`."""

from dataclasses import dataclass

import numpy as np

from edgespell.pipeline.outcome import Outcome


@dataclass(frozen=True)
class Costs:
    board: str
    engine: str
    compiler: str
    mismatches: int
    flash_bytes: int
    ram_bytes: int
    stack_bytes: int
    weight_bits: int
    arena_bytes: int | None
    clock_hz: int
    instructions_per_inference: int
    instructions_per_flash: int
    instructions_by_stage: dict[str, int]
    instructions_source: str
    cycles_per_flash: int
    cycles_source: str
    retries: int
    restarts: int


@dataclass(frozen=True)
class Latency:
    value: float
    range: list[float]
    source: str


@dataclass(frozen=True)
class Delays:
    p50_ms: float
    p95_ms: float
    p99_ms: float
    max_ms: float
    deadline_ms: float
    missed_deadlines: int
    source: str


def costs(outcome: Outcome, is_complete: bool) -> tuple[Costs, Latency]:
    record, profile, transcript = outcome.product.record, outcome.profile, outcome.transcript
    test, to_ms = outcome.test, 1000 / outcome.clock_hz
    counted = [score.cycles for score in transcript.scores.values()]
    latency, per_flash, source = profile.latency_cycles, profile.cycles_per_flash, "estimated"
    if outcome.is_hardware and min(counted) > 0:
        latency, source = np.quantile(counted, [0, 0.5, 1]), "measured"
        per_sample = transcript.filter_cycles / max(1, transcript.n_samples)
        per_flash = latency + per_sample * test.timing.interval_s * test.rate_hz
    device = Costs(
        board=outcome.product.device.get_board().name,
        engine=record["engine"],
        compiler=record["compiler"],
        mismatches=outcome.n_mismatches(is_complete),
        flash_bytes=record["flash_bytes"],
        ram_bytes=record["static_ram_bytes"] + profile.stack_bytes,
        stack_bytes=profile.stack_bytes,
        weight_bits=record["weight_bits"],
        arena_bytes=record["arena_bytes"],
        clock_hz=outcome.clock_hz,
        instructions_per_inference=profile.instructions["inference"],
        instructions_per_flash=sum(profile.instructions.values()),
        instructions_by_stage=profile.instructions,
        instructions_source="estimated",
        cycles_per_flash=round(per_flash[1]),
        cycles_source=source,
        retries=outcome.n_retries,
        restarts=transcript.n_restarts,
    )
    low, value, high = (float(cycles * to_ms) for cycles in latency)
    return device, Latency(value, [low, high], source)


def delays(outcome: Outcome) -> Delays:
    delays_ms = 1000 * np.array(list(outcome.transcript.delays_s.values()))
    deadline_ms = 1000 * outcome.test.timing.interval_s
    p50, p95, p99, most = np.percentile(delays_ms, [50, 95, 99, 100]).tolist()
    source = "measured" if outcome.is_hardware else "estimated"
    return Delays(p50, p95, p99, most, deadline_ms, int((delays_ms > deadline_ms).sum()), source)
