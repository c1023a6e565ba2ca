"""Keeping a folder's exported files whole and current."""

import logging
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from edgespell.base.errors import InputError
from edgespell.base.storage import digest
from edgespell.export import exporting
from edgespell.export.reference import read_onnx
from edgespell.pipeline import library, records
from edgespell.pipeline.folder import Folder, code_digest
from edgespell.pipeline.products import exported

log = logging.getLogger("edgespell")


def save(folder: Folder, result: exporting.Exported) -> tuple[str, ...]:
    onnx = folder.read("model.onnx", "train")
    files = library.files(result, read_onnx(onnx)[1])
    _remove_leftovers(folder, files)
    for name, content in files.items():
        folder.write(name, content)
    record = asdict(replace(result, files={})) | {"files": records.digests(files)}
    made_from = digest(onnx, files["model.tflite"])
    folder.write_record("export", {"made_from": made_from, "written_by": code_digest(), **record})
    return result.operators


def _remove_leftovers(folder: Folder, files: Mapping[str, bytes]) -> None:
    """Build systems compile all of `src`, so an earlier export's sources must not stay there."""
    try:
        earlier = folder.read_record("export", "export").get("files", {})
    except InputError:
        return
    for path in folder.path.glob("library/src/*"):
        if (name := f"library/src/{path.name}") in earlier and name not in files:
            path.unlink()


def current(folder: Folder) -> tuple[bytes, dict[str, Any]]:
    """C that another release wrote is written anew, from the same `model.tflite`."""
    tflite, record = exported(folder)
    if record.get("written_by") == code_digest():
        return tflite, record
    log.info("Writing this release's library for the model")
    info = read_onnx(folder.read("model.onnx", "train"))[1]
    calibration = folder.read_array("calibration.npy", "train")
    save(folder, exporting.generate(info, tflite, calibration))
    return exported(folder)
