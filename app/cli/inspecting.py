"""`edgespell inspect`: its flags, and what it prints."""

import json
from collections.abc import Sequence

import edgespell
from edgespell.cli.command import Command, Given, make
from edgespell.cli.flags import flag, switch
from edgespell.cli.flags.recordings import HINTS
from edgespell.cli.summaries import Result, labelled

_MOST_CODES = 16


def _summary(described: Sequence[Result]) -> str:
    blocks = []
    for d in described:
        codes = [f"{code!r} x{count}" for code, count in d["events"].items()]
        more = f", and {len(codes) - _MOST_CODES} more" * (len(codes) > _MOST_CODES)
        lines: dict[str, object] = {
            "File": d["file"],
            "Format": d["format"] + ", simulated" * d["simulated"],
            "Signal": f"{d['rate']:g} Hz, {d['duration_s']:.1f} s in {d['parts']} part(s)",
            "Sensors": f"{len(d['sensors'])}: {', '.join(d['sensors'])}",
            "Not EEG": ", ".join(d["other_channels"]),
            "Events": ", ".join(codes[:_MOST_CODES]) + more or "none",
            "Targets": d["targets"] or (codes and "not marked"),
            "Matrix": " ".join("".join(row) for row in d["matrix"] or ()),
            "Text": d["characters"] and f"{d['text'] or 'unknown'} ({d['characters']} characters)",
            "Problems": "; ".join(d["problems"]) or "none seen",
        }
        blocks.append(labelled(lines))
    return "\n\n".join(blocks)


def _inspect(given: Given) -> str:
    described = edgespell.inspect(make(edgespell.Data, given), given.get("plot"))
    return json.dumps(described, indent=1) if "json" in given else _summary(described)


COMMAND = Command(
    "show what recordings hold, and what looks wrong",
    {
        "recordings": {"train": flag("FILE", "recordings", nargs="+")} | HINTS,
        "output": {
            "--json": switch("print JSON"),
            "--plot": flag("IMAGE", "save target and non-target averages (.png, .svg, .pdf)"),
        },
    },
    _inspect,
)
