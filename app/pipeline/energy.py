"""The power and energy figures of a result."""

from dataclasses import asdict
from typing import Any

from edgespell.hostlink.meters.procedure import Measurement
from edgespell.hostlink.power import PowerProfile


def power_results(
    results: dict[str, Any], profile: PowerProfile, measurement: Measurement | None
) -> dict[str, Any]:
    """The front end and the radio are always modelled, so every total is `estimated`."""
    device, spelling, n_sensors = (
        results["device"],
        results["spelling"] or {},
        len(results["sensors"]),
    )
    interval_s, seconds = results["flash_interval_s"], spelling.get("seconds_per_character")
    busy_share = device["cycles_per_flash"] / device["clock_hz"] / interval_s
    front_end = profile.front_end
    parts = {
        "front_end": front_end.power_mw(n_sensors),
        "mcu": measurement.mean_mw if measurement else profile.processor.power_mw(busy_share),
        "radio": profile.radio.announcing_mw(seconds or interval_s),
    }
    total_mw, processing_mw = sum(parts.values()), parts["mcu"] + parts["radio"]
    streaming_mw = profile.processor.power_mw(0) + profile.radio.streaming_mw(
        n_sensors, results["rate_hz"]
    )

    def joules(accuracy: float | None) -> float | None:
        return total_mw / 1000 * seconds / accuracy if seconds and accuracy else None

    bounds = spelling.get("accuracy_interval")
    return {
        "power_mw": {
            "value": total_mw,
            "source": "estimated",
            "parts": parts,
            "mcu_source": measurement.source if measurement else "estimated",
            "busy_share": busy_share,
            "chips": front_end.n_chips(n_sensors),
            "by_channel": front_end.by_channel_mw(n_sensors) + processing_mw,
            "whole_chips": front_end.by_chip_mw(n_sensors) + processing_mw,
            "on_device": processing_mw,
            "radio_streaming": streaming_mw,
            "profile": asdict(profile),
        },
        "battery_hours": {"value": profile.battery.hours(total_mw), "source": "estimated"},
        "joules_per_correct_character": {
            "value": joules(spelling.get("accuracy")),
            "interval": bounds and [joules(bounds[1]), joules(bounds[0])],
            "source": "estimated",
        },
        "meter": measurement and asdict(measurement),
    }
