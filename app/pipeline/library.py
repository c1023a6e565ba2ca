"""`library/`: the generated C, the sources that go with it, and what each build system needs."""

import io
import json
import re
import zipfile
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path

import jinja2

from edgespell.eeg.model_info import ModelInfo
from edgespell.export import config
from edgespell.export.exporting import Exported
from edgespell.firmware import building, footprint

_NAME, _AUTHOR = "edgespell", "The edgespell authors"
_SUMMARY = "One person's P300 speller: EEG samples and flashes in, typed symbols out."


def files(exported: Exported, info: ModelInfo) -> dict[str, bytes]:
    """Every file of the export stage, by its path in the output folder."""
    made = building.library_sources() | exported.files
    made |= {f"library/examples/tflm/{n}": made[n] for n in ("model_data.cc", "model_data.h")}
    texts = {
        "README.md": _readme(info, exported.model_id, footprint.measure(made)),
        "library.properties": _arduino_manifest(exported.model_id),
        "library.json": _platformio_manifest(exported.model_id),
    }
    made |= {f"library/{name}": text.encode(errors="replace") for name, text in texts.items()}
    return made | {f"library/{_NAME}.zip": _zipped(made)}


def _readme(info: ModelInfo, model_id: str, sizes: footprint.Footprint) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["quoted"] = _quoted
    return environment.get_template("library.md").render(
        info=info,
        model_id=model_id,
        footprint=sizes,
        unit=config.unit(info),
        max_late_samples=config.max_late_samples(info),
        example_worth="0.02235f" if info.in_microvolts else "1.0f",
    )


def _quoted(text: str) -> str:
    """Names come from files, and must stay text in a Markdown table."""
    return re.sub(r"[^\w.]", lambda mark: f"&#{ord(mark[0])};", text).replace("_", r"\_")


def _arduino_manifest(model_id: str) -> str:
    fields = {
        "name": _NAME,
        "version": version(_NAME),
        "author": _AUTHOR,
        "maintainer": _AUTHOR,
        "sentence": _SUMMARY,
        "paragraph": f"Model {model_id}. For 32-bit boards.",
        "category": "Data Processing",
        "url": "",
        "architectures": "*",
        "includes": "edgespell.h",
    }
    return "".join(f"{key}={value}\n" for key, value in fields.items())


def _platformio_manifest(model_id: str) -> str:
    fields = {
        "name": _NAME,
        "version": version(_NAME),
        "description": f"{_SUMMARY} Model {model_id}.",
        "keywords": ["eeg", "bci", "p300"],
        "frameworks": "*",
        "platforms": "*",
        "headers": "edgespell.h",
        "build": {"srcDir": "src", "includeDir": "src"},
        "export": {"exclude": [f"{_NAME}.zip"]},
    }
    return json.dumps(fields, indent=1) + "\n"


def _zipped(made: Mapping[str, bytes]) -> bytes:
    """Arduino wants one folder, named for the library. Entries carry no date, so runs agree."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in sorted(made.items()):
            if name.startswith("library/"):
                entry = zipfile.ZipInfo(_NAME + name.removeprefix("library"))
                entry.external_attr = 0o100644 << 16
                archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()
