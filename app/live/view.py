"""The messages that tell the page what to show."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from edgespell.eeg import sensors as sensor_names
from edgespell.eeg.spelling import NOBODY
from edgespell.live import keys
from edgespell.live.feed import Feed
from edgespell.live.sources.base import Source
from edgespell.live.stages import Stages
from edgespell.pipeline.products import Built

Message = dict[str, Any]


@dataclass
class Counts:
    n_flashes: int = 0
    n_late: int = 0
    n_gaps: int = 0


def flash(number: int, cells: Sequence[int], interval_s: float) -> Message:
    return {"type": "flash", "id": number, "cells": cells, "interval": 1000 * interval_s}


def signal(feed: Feed, counts: Counts) -> Message:
    def place(sensor: str) -> list[float] | None:
        position = sensor_names.position(sensor)
        return None if position is None else position.tolist()

    return {
        "type": "signal",
        "sensors": [vars(r) | {"place": place(r.sensor)} for r in feed.monitor.readings()],
        "rate_hz": feed.clock.rate_hz if feed.clock.is_settled else None,
        "n_made_up": feed.n_made_up,
        **vars(counts),
    }


def state(stages: Stages, source: Source) -> Message:
    options, saved, job = source.setup.options, stages.saved, stages.preparation
    labels = keys.labels(stages.matrix)
    if calibration := saved.calibration:
        cells, done = calibration.cells, calibration.cells[: calibration.n_done]
    else:
        cells, done = stages.check.cells, stages.check.typed
    product = stages.product
    return {
        "type": "state",
        "stage": stages.stage,
        "person": source.has_person,
        "simulated": source.simulated,
        "labels": labels,
        "columns": stages.matrix.n_columns,
        "cue": stages.cue,
        "copy": [labels[cell] for cell in cells],
        "copied": [None if cell == NOBODY else labels[cell] for cell in done],
        "repetitions": options.repetitions,
        "text": keys.joined(saved.text),
        "goal": keys.joined(stages.goal),
        "interval": saved.interval_ms,
        "pause": saved.pause_s,
        "delay": saved.delay_ms,
        "patch": options.patch or bool(options.photodiode),
        "training": job and {"steps": job.steps, "done": job.n_done, "failure": job.failure},
        "notes": list(job.notes) if job else [],
        "doubt": doubt(stages, source),
        "model": product and _model(product),
    }


def _model(product: Built) -> Message:
    rule = product.info.stopping
    expected = rule and rule.expected
    return {
        "sensors": product.info.sensors,
        "board": product.device.board,
        "idle": bool(rule and rule.idle),
        "expected": expected and vars(expected),
    }


def doubt(stages: Stages, source: Source) -> str:
    """Why the model may not suit the source."""
    if not (product := stages.active_product):
        return ""
    doubts = {
        "This model was trained on simulated EEG": product.info.simulated and not source.simulated,
        "This model was not trained on a simulated person": (
            source.simulated and not product.info.simulated
        ),
        "This model's recordings were not known to be in µV": not product.info.in_microvolts,
    }
    return next((f"{why}. Calibrate again." for why, holds in doubts.items() if holds), "")
