"""`edgespell bench`: its flags, and what it prints."""

import json
from collections.abc import Sequence
from typing import Any

import edgespell
from edgespell.cli.command import Command, Given, make, only
from edgespell.cli.flags import COUNTS, flag, name_list, pick, switch
from edgespell.cli.flags.device import BUILD
from edgespell.cli.summaries import Result, table


def _summary(rows: Sequence[Result]) -> str:
    native = {(r["model"], r["sensors"]): r for r in rows if r["engine"] == "native"}

    def inference(r: Result, key: str) -> list[Any]:
        ratio = r[key]["inference"] / native[r["model"], r["sensors"]][key]["inference"]
        return [r[key]["inference"], f"{ratio:.2f}"]

    engines = table(
        [
            "model",
            "sensors",
            "engine",
            "floor",
            "instructions",
            "ratio",
            "cycles",
            "ratio",
            "flash, B",
            "RAM, B",
        ],
        [
            [
                *(r["model"], r["sensors"], r["engine"] + "+cmsis-nn" * r["cmsis_nn"]),
                *(r["floor_instructions"], *inference(r, "instructions"), *inference(r, "cycles")),
                *(r["flash_bytes"], r["ram_bytes"]),
            ]
            for r in rows
        ],
    )
    stages = list(rows[0]["instructions"]) if rows else []
    by_stage = table(
        ["model", "sensors", "engine", *stages],
        [
            [r["model"], r["sensors"], r["engine"]]
            + [f"{r['instructions'][stage]:,} / {r['cycles'][stage]:,}" for stage in stages]
            for r in rows
        ],
    )
    hint = (
        "" if len(native) < len(rows) else "\n\nGive --tflm DIR to put TFLite Micro beside these."
    )
    return (
        f"One inference, estimated in the emulator. Memory is the whole image's.\n\n{engines}\n\n"
        f"Instructions / cycles of each stage for one flash, estimated.\n\n{by_stage}{hint}"
    )


def _bench(given: Given) -> str:
    wanted = only(given, "models", "counts", "recipe")
    rows = edgespell.bench(**wanted, device=make(edgespell.Device, given))
    return json.dumps(rows, indent=1) if "json" in given else _summary(rows)


COMMAND = Command(
    "instructions, cycles and memory of both engines",
    {
        "models": {
            "--models": flag("NAME", "(default: oclnn osln)", name_list, nargs="+"),
            "--sensors": COUNTS | {"help": "sensor counts (default: 4,8,16,64)"},
            "--recipe": flag("NAME", "paper (default) or edge"),
        },
        "firmware": pick(BUILD, "--board", "--tflm", "--cc"),
        "output": {"--json": switch("print JSON")},
    },
    _bench,
)
