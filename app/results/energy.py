"""The power and energy figures of a result. Fields are the keys of `results.json`."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from edgespell.hostlink.meters.procedure import Measurement
from edgespell.hostlink.power import PowerProfile

_N_DRAWS = 4001


@dataclass(frozen=True)
class Parts:
    front_end: float
    mcu: float
    radio: float


@dataclass(frozen=True)
class Power:
    value: float
    source: str
    parts: Parts
    mcu_source: str
    busy_share: float
    chips: int
    by_channel: float
    whole_chips: float
    on_device: float
    radio_streaming: float
    profile: PowerProfile


@dataclass(frozen=True)
class Hours:
    value: float
    source: str = "estimated"


@dataclass(frozen=True)
class Joules:
    """A figure is None where no character is right."""

    value: float | None = None
    interval: list[float | None] | None = None
    source: str = "estimated"


@dataclass(frozen=True)
class Energy:
    power_mw: Power
    battery_hours: Hours
    joules_per_correct_character: Joules
    meter: Measurement | None


def power_results(
    results: dict[str, Any], profile: PowerProfile, measurement: Measurement | None
) -> dict[str, Any]:
    """The front end and the radio are always modelled, so every total is `estimated`."""
    power = _power(results, profile, measurement)
    joules = _joules(results["spelling"] or {}, power.value)
    return asdict(Energy(power, Hours(profile.battery.hours(power.value)), joules, measurement))


def _power(
    results: dict[str, Any], profile: PowerProfile, measurement: Measurement | None
) -> Power:
    device, n_sensors = results["device"], len(results["sensors"])
    front_end, processor, radio = profile.front_end, profile.processor, profile.radio
    interval_s = results["flash_interval_s"]
    busy_share, reading_share = (
        _busy_s(costs, device["clock_hz"]) / interval_s
        for costs in (device, device.get("front_end") or {})
    )
    # A meter's windows do not read the chip, and a board that only streamed would have to.
    reading_mw = processor.power_mw(reading_share)
    parts = Parts(
        front_end.power_mw(n_sensors),
        measurement.mean_mw + (reading_mw - processor.power_mw(0))
        if measurement
        else processor.power_mw(busy_share),
        radio.announcing_mw((results["spelling"] or {}).get("seconds_per_character") or interval_s),
    )
    processing_mw = parts.mcu + parts.radio
    return Power(
        value=parts.front_end + processing_mw,
        source="estimated",
        parts=parts,
        mcu_source=measurement.source if measurement and not reading_share else "estimated",
        busy_share=busy_share,
        chips=front_end.n_chips(n_sensors),
        by_channel=front_end.by_channel_mw(n_sensors) + processing_mw,
        whole_chips=front_end.by_chip_mw(n_sensors) + processing_mw,
        on_device=processing_mw,
        radio_streaming=reading_mw + radio.streaming_mw(n_sensors, results["rate_hz"]),
        profile=profile,
    )


def _busy_s(costs: dict[str, Any], clock_hz: int | None) -> float:
    """For one flash. A board that knows its time but not its clock gives no cycles."""
    if clock_hz and (cycles := costs.get("cycles_per_flash")):
        return float(cycles / clock_hz)
    return costs.get("seconds_per_flash") or 0.0


def _joules(spelling: dict[str, Any], power_mw: float) -> Joules:
    if not (seconds := spelling.get("seconds_per_character")):
        return Joules()
    # The first release's results keep no figures by character.
    n_right, n_decided = spelling["correct"], spelling["decided"]
    is_right = np.array(spelling.get("right_by_character", np.arange(n_decided) < n_right))
    each_s = np.array(spelling.get("seconds_by_character", np.full(n_decided, seconds)))
    ends = seconds_per_correct_interval(each_s, is_right)
    return Joules(
        power_mw / 1000 * seconds / spelling["accuracy"] if n_right else None,
        [power_mw / 1000 * end_s if np.isfinite(end_s) else None for end_s in ends],
    )


def seconds_per_correct_interval(seconds: np.ndarray, is_right: np.ndarray) -> list[float]:
    """The 95% interval from (n_characters,) arrays.

    Resampling alone would show no doubt about the accuracy when every character is right. So each
    draw takes its accuracy from the distribution behind Wilson's interval, and the times of right
    and of wrong characters from a resample of each.
    """
    rng, n, share = np.random.default_rng(0), len(seconds), is_right.mean()
    z = ndtri((np.arange(_N_DRAWS) + 0.5) / _N_DRAWS)
    spread = z * np.sqrt(z**2 + 4 * n * share * (1 - share))
    accuracy = (2 * n * share + z**2 + spread) / (2 * (n + z**2))
    right_s, wrong_s = (
        rng.choice(times, (_N_DRAWS, len(times))).mean(1)
        for times in (seconds[kind] if kind.any() else seconds for kind in (is_right, ~is_right))
    )
    mean_s = accuracy * right_s + (1 - accuracy) * wrong_s
    draws = np.divide(mean_s, accuracy, out=np.full(_N_DRAWS, np.inf), where=accuracy > 1e-12)
    return [float(end) for end in np.quantile(draws, [0.025, 0.975], method="nearest")]
