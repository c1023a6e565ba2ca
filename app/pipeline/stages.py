"""The stages, one function each. They meet only in the files of the output folder.

Stages that take `data` or `training` fall back on what the folder remembers.
"""

import logging
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from edgespell.base.errors import InputError
from edgespell.base.storage import digest
from edgespell.eeg.event_set import EventSet
from edgespell.eeg.loading import Data, load, load_test
from edgespell.export import exporting, graph, judge
from edgespell.firmware import flashing
from edgespell.firmware.board import VIRTUAL
from edgespell.firmware.building import MODEL_FILES
from edgespell.pipeline import device as devices
from edgespell.pipeline import evaluation, metering
from edgespell.pipeline.device import Device
from edgespell.pipeline.folder import Folder, PathLike
from edgespell.pipeline.products import Built, built, exported
from edgespell.train import montage
from edgespell.train.montage import Selection
from edgespell.train.options import Training

log = logging.getLogger("edgespell")

__all__ = ["build", "export", "flash", "meter", "select", "stream", "train"]


def select(
    data: Data, out: PathLike, training: Training | None = None, device: Device | None = None
) -> tuple[str, ...]:
    """Choose the sensors. `device` gives the power profile for `sensors="auto"`."""
    folder, training = Folder.at(out), training or Training()
    power_mw, train_set = (device or Device()).power_profile().idle_mw, load(data)[0]
    selection = montage.select(train_set, training, power_mw)
    folder.remember(data)
    save_selection(folder, train_set, training, selection)
    return selection.sensors


def save_selection(
    folder: Folder, data: EventSet, training: Training, selection: Selection
) -> None:
    for note in selection.notes:
        log.warning("%s", note)
    record = {"made_from": data.fingerprint(), "training": asdict(training), **asdict(selection)}
    folder.write_record("selection", record)


def train(out: PathLike, data: Data | None = None, training: Training | None = None) -> str:
    """Write `model.onnx` for the selected sensors, and return the model's name."""
    folder = Folder.at(out)
    train_set = load(data or folder.recall())[0]
    record = folder.read_record("selection", "select", train_set.fingerprint())
    return train_on(folder, train_set, record, training or Training(**record["training"]))


def train_on(folder: Folder, data: EventSet, selection: dict[str, Any], training: Training) -> str:
    from edgespell.train import training as trainer

    trained = trainer.train(data.pick(selection["sensors"]), training)
    for note in trained.notes:
        log.warning("%s", note)
    folder.write("model.onnx", trained.onnx)
    folder.write_array("calibration.npy", trained.calibration)
    record = {
        "made_from": digest(trained.onnx),
        "options": asdict(training),
        "selection": {key: selection[key] for key in asdict(Selection((), ()))},
        "auc_by_model": trained.auc_by_model,
        "notes": trained.notes,
    }
    folder.write_record("training", record)
    return trained.model


def export(out: PathLike) -> tuple[str, ...]:
    """Write `model.tflite` and the C files, and return the operators."""
    folder = Folder.at(out)
    onnx = folder.read("model.onnx", "train")
    folder.read_record("training", "train", digest(onnx))
    result = exporting.export(onnx, folder.read_array("calibration.npy", "train"))
    for name, content in result.files.items():
        folder.write(name, content)
    record = asdict(replace(result, files={}))
    del record["files"]
    folder.write_record(
        "export", {"made_from": digest(onnx, result.files["model.tflite"]), **record}
    )
    return result.operators


def build(out: PathLike, device: Device | None = None) -> dict[str, Any]:
    """Write `firmware.elf`, `.hex` and `.bin`, and return their sizes and settings."""
    folder, device = Folder.at(out), device or Device()
    tflite, record = exported(folder)
    model = {name: folder.read(name, "export") for name in MODEL_FILES}
    ample_bytes = judge.ample_arena_bytes(graph.parse(tflite))
    image, arena_bytes = devices.build_image(model, ample_bytes, device)
    folder.write("firmware.elf", image.elf)
    folder.write("firmware.hex", image.intel_hex())
    folder.write("firmware.bin", image.binary)
    board = device.get_board()
    summary = {
        "made_from": record["model_id"],
        "board": str(board.folder) if Path(device.board).name != device.board else device.board,
        "engine": device.engine,
        "compiler": "gcc" if device.toolchain().gcc else "zig",
        "baud": board.baud,
        "build_id": image.build_id,
        "flash_bytes": len(image.binary),
        "static_ram_bytes": image.ram_bytes,
        "weight_bits": image.weight_bits,
        "arena_bytes": arena_bytes,
    }
    folder.write_record("build", summary)
    return summary


def flash(out: PathLike, device: Device | None = None) -> str:
    """Put the image on its board, confirm it by handshake, and say which way it went."""
    product = built(Folder.at(out), device)
    with metering.opened(product.device):
        return flash_built(product)


def flash_built(product: Built) -> str:
    device = product.device
    if device.board == VIRTUAL:
        raise InputError("The virtual board needs no flashing. Build with --board for a real one.")
    drive = Path(device.drive) if device.drive else None
    way = flashing.flash(device.get_board(), product.folder.path, drive)
    devices.confirm(device, product.elf, product.model_id, product.record["build_id"])
    return way


def stream(out: PathLike, data: Data | None = None, device: Device | None = None) -> dict[str, Any]:
    """Score the test set on the device, write the results and the report, and return the results.

    Raises `DeviceError`, after saving, if the link fails or the device differs from the reference.
    """
    folder = Folder.at(out)
    product, data = built(folder, device), data or folder.recall()
    folder.protect(data)
    test = load_test(data)
    with metering.opened(product.device) as opened:
        return evaluation.evaluate(product, test, opened)


def meter(
    out: PathLike,
    data: Data | None = None,
    device: Device | None = None,
    trace: PathLike | None = None,
) -> dict[str, Any] | None:
    """Work with a meter that edgespell does not drive.

    Without `trace`, run the marked windows while you record. With it, read that recording into
    the folder's results, and return them.
    """
    folder = Folder.at(out)
    product = built(folder, device)
    if trace is not None:
        return metering.import_trace(product, Path(trace))
    metering.run_for_recording(product, load_test(data or folder.recall()))
    return None
