"""`edgespell bench`: the engines side by side, on the same `.tflite`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from edgespell.base.errors import DeviceError, InputError, look_up
from edgespell.base.progress import progress
from edgespell.eeg.event_set import EventSet
from edgespell.eeg.loading import Data, load
from edgespell.eeg.preprocessing import RECIPES
from edgespell.eeg.simulate import simulate
from edgespell.export import exporting, graph, judge, reference
from edgespell.export.layers import Product
from edgespell.hostlink import profiler
from edgespell.hostlink.link import Link
from edgespell.hostlink.machine import DirectPort
from edgespell.hostlink.streaming import Transcript, stream
from edgespell.pipeline.device import Device, build_image
from edgespell.train.options import Training

MODELS = ("oclnn", "osln")
COUNTS = (4, 8, 16, 64)
_N_COMPARED = 12


def bench(
    models: Sequence[str] = MODELS,
    counts: Sequence[int] = COUNTS,
    recipe: str = "paper",
    device: Device | None = None,
) -> list[dict[str, Any]]:
    """One row for each model, sensor count and engine; TFLM joins in if `device.tflm` is given.

    Models are trained briefly on simulated EEG at 240 Hz. All counts come from the emulator.
    """
    device = device or Device()
    look_up(RECIPES, recipe, "--recipe")
    engines = [replace(device, engine="native")]
    engines += [replace(device, engine="tflm", cc=None)] if device.tflm else []
    for engine in engines:
        engine.check()
    train, test = load(Data([simulate("EDGE", repetitions=3)], holdout=0.25))
    if not all(1 <= count <= len(train.sensors) for count in counts):
        raise InputError(f"--sensors: each count must be from 1 to {len(train.sensors)}.")
    rows = []
    for model, count in progress([(m, c) for m in models for c in counts], "bench"):
        sensors, options = (
            train.sensors[-count:],
            Training(model=model, recipe=recipe, stop="never"),
        )
        rows += _rows(train.pick(sensors), test.pick(sensors), options, engines)
    return rows


def _rows(
    train: EventSet, test: EventSet, options: Training, engines: list[Device]
) -> list[dict[str, Any]]:
    from edgespell.train import training

    trained = training.train(train, options)
    exported = exporting.export(trained.onnx, trained.calibration)
    info, layers = reference.read_onnx(trained.onnx)[1], graph.parse(exported.files["model.tflite"])
    chain, n_outputs, test = (
        info.preprocessing,
        layers.output.size,
        profiler.excerpt(test, _N_COMPARED),
    )
    expected = reference.expect(info, layers, test).outputs
    products = [step.layer for step in layers.steps if isinstance(step.layer, Product)]
    n_multiplications = sum(p.weights.size * int(np.prod(p.patches.positions)) for p in products)
    rows = []
    for device in engines:
        image, arena_bytes = build_image(exported.files, judge.ample_arena_bytes(layers), device)
        transcript = Transcript()
        stream(Link(DirectPort(image.elf), exported.model_id), test, chain, n_outputs, transcript)
        if not np.array_equal([score.outputs for score in transcript.scores.values()], expected):
            raise DeviceError(f"The {device.engine} engine disagreed with the reference.")
        core = device.get_board().core
        profile = profiler.profile(image.elf, core, exported.model_id, test, chain, n_outputs)
        rows.append(
            {
                "model": info.model,
                "sensors": len(info.sensors),
                "engine": device.engine,
                "cmsis_nn": device.engine == "tflm" and device.library().has_cmsis_nn,
                "floor_instructions": n_multiplications // 2,
                "instructions": profile.instructions,
                "cycles": {stage: cycles[1] for stage, cycles in profile.cycles.items()},
                "flash_bytes": len(image.binary),
                "ram_bytes": image.ram_bytes + profile.stack_bytes,
                "arena_bytes": arena_bytes,
                "source": "estimated",
            }
        )
    return rows
