"""Memory and time on the device. Fields are the keys of `results.json`."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from edgespell.hostlink import ads1299, reading_cost
from edgespell.results.outcome import Outcome

log = logging.getLogger("edgespell")


@dataclass(frozen=True)
class FrontEndCosts:
    """`channels` are by sensor. `channels_off` is what the chip's model showed, and None if the
    samples took the serial link. The costs are estimated, and are part of the device's."""

    name: str
    channels: list[int]
    channels_off: list[int] | None
    samples_through: str
    instructions_per_flash: int
    cycles_per_flash: int
    stack_bytes: int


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
    front_end: FrontEndCosts | None = None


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
    elif outcome.is_hardware:
        log.warning(
            "The board counted no cycles, so its latency is estimated. If its core has a counter, "
            "disconnect the debugger and reset the board; see es_board_cycles in docs/boards.md."
        )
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
    if outcome.product.device.has_ads1299:
        device = _with_front_end(device, _front_end(outcome))
    low, value, high = (float(cycles * to_ms) for cycles in latency)
    return device, Latency(value, [low, high], source)


def _front_end(outcome: Outcome) -> FrontEndCosts:
    product, channels_on = outcome.product, outcome.transcript.channels_on
    board, wiring = product.device.get_board(), product.device.wiring(product.info.sensors)
    reading = reading_cost.reading(product.elf, board.core, product.model_id, wiring, board.spi_hz)
    n_samples = outcome.test.timing.interval_s * outcome.test.rate_hz
    every_channel = range(1, ads1299.N_CHANNELS + 1)
    return FrontEndCosts(
        name=ads1299.NAME,
        channels=list(wiring.channels),
        channels_off=[n for n in every_channel if n not in channels_on] if channels_on else None,
        samples_through="the chip's model" if channels_on else "the serial link",
        instructions_per_flash=round(n_samples * reading.instructions),
        cycles_per_flash=round(n_samples * (reading.cycles + reading.bus_s * outcome.clock_hz)),
        stack_bytes=reading.stack_bytes,
    )


def _with_front_end(device: Costs, front_end: FrontEndCosts) -> Costs:
    stages = {reading_cost.STAGE: front_end.instructions_per_flash} | device.instructions_by_stage
    return replace(
        device,
        ram_bytes=device.ram_bytes + front_end.stack_bytes,
        stack_bytes=device.stack_bytes + front_end.stack_bytes,
        instructions_per_flash=sum(stages.values()),
        instructions_by_stage=stages,
        cycles_per_flash=device.cycles_per_flash + front_end.cycles_per_flash,
        cycles_source="estimated",
        front_end=front_end,
    )


def delays(outcome: Outcome) -> Delays:
    delays_ms = 1000 * np.array(list(outcome.transcript.delays_s.values()))
    deadline_ms = 1000 * outcome.test.timing.interval_s
    p50, p95, p99, most = np.percentile(delays_ms, [50, 95, 99, 100]).tolist()
    source = "measured" if outcome.is_hardware else "estimated"
    return Delays(p50, p95, p99, most, deadline_ms, int((delays_ms > deadline_ms).sum()), source)
