"""The messages that tell the page what to show."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from edgespell.eeg import sensors as sensor_names
from edgespell.eeg.spelling import NOBODY
from edgespell.live import keys
from edgespell.live.course import Course
from edgespell.live.feed import Feed
from edgespell.live.sources.base import Source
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


def state(course: Course, source: Source) -> Message:
    options, notebook, job = source.setup.options, course.notebook, course.preparation
    labels = keys.labels(course.matrix)
    if calibration := notebook.calibration:
        cells, done = calibration.cells, calibration.cells[: calibration.n_done]
    else:
        cells, done = course.check.cells, course.check.typed
    product = course.product
    return {
        "type": "state",
        "stage": course.stage,
        "person": source.has_person,
        "simulated": source.simulated,
        "labels": labels,
        "columns": course.matrix.n_columns,
        "cue": course.cue,
        "copy": [labels[cell] for cell in cells],
        "copied": [None if cell == NOBODY else labels[cell] for cell in done],
        "repetitions": options.repetitions,
        "text": keys.joined(notebook.text),
        "goal": keys.joined(course.goal),
        "interval": notebook.interval_ms,
        "pause": notebook.pause_s,
        "delay": notebook.delay_ms,
        "patch": options.patch or bool(options.photodiode),
        "training": job and {"steps": job.steps, "done": job.n_done, "failure": job.failure},
        "notes": list(job.notes) if job else [],
        "doubt": doubt(course, source),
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


def doubt(course: Course, source: Source) -> str:
    """Why the model may not suit the source."""
    if not (product := course.active_product):
        return ""
    doubts = {
        "This model was trained on simulated EEG": product.info.simulated and not source.simulated,
        "This model was not trained on a simulated person": (
            source.simulated and not product.info.simulated
        ),
        "This model's recordings were not known to be in µV": not product.info.in_microvolts,
    }
    return next((f"{why}. Calibrate again." for why, holds in doubts.items() if holds), "")
