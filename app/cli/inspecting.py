"""`edgespell inspect`: its flags, and what it prints."""

import json

import edgespell
from edgespell.cli.command import Command, Given, make, only
from edgespell.cli.flags import flag, switch
from edgespell.cli.flags.recordings import HINTS
from edgespell.cli.summaries import Result, labelled

_MOST_CODES = 16
_SHOWN_DRIFT = 5e-4


def _counts(events: dict[str, int]) -> str:
    codes = [f"{code!r} x{count}" for code, count in events.items()]
    more = f", and {len(codes) - _MOST_CODES} more" * (len(codes) > _MOST_CODES)
    return ", ".join(codes[:_MOST_CODES]) + more or "none"


def recordings(d: Result) -> str:
    is_off = d["true_rate"] and abs(d["true_rate"] / d["rate"] - 1) > _SHOWN_DRIFT
    rate = f"{d['rate']:g} Hz" + (f" ({d['true_rate']:g} by its timestamps)" if is_off else "")
    used = [source["name"] for source in d["event_sources"] if source["used"]]
    unused = [f"{s['name']}: {_counts(s['events'])}" for s in d["event_sources"] if not s["used"]]
    n_idle, between = d["idle_trials"], "," * any(len(s) > 1 for r in d["matrix"] or () for s in r)
    count = d[
        "characters"
    ] and f"{d['characters'] - n_idle} characters" + f", {n_idle} idle" * bool(n_idle)
    return labelled(
        {
            "File": d["file"],
            "Format": d["format"] + ", simulated" * d["simulated"],
            "Signal": f"{rate}, {d['duration_s']:.1f} s in {d['parts']} part(s)",
            "Sensors": f"{len(d['sensors'])}: {', '.join(d['sensors'])}",
            "Reference": ", ".join(d["references"]),
            "Not EEG": ", ".join(d["other_channels"]),
            "Events": _counts(d["events"]),
            "Source": ", ".join(used),
            "Unused": "; ".join(unused),
            "Targets": d["targets"] or (d["events"] and "not marked"),
            "Matrix": " ".join(between.join(row).replace(" ", "␣") for row in d["matrix"] or ()),
            "Text": count and f"{d['text'] or 'unknown'} ({count})",
            "Problems": "; ".join(d["problems"]) or "none seen",
        }
    )


def _inspect(given: Given) -> str:
    described = edgespell.inspect(make(edgespell.Data, given), **only(given, "plot", "save_events"))
    if "json" in given:
        return json.dumps(described, indent=1)
    return "\n\n".join(map(recordings, described))


COMMAND = Command(
    "show what recordings hold, and what looks wrong",
    {
        "recordings": {"train": flag("FILE", "recordings", nargs="+")} | HINTS,
        "output": {
            "--json": switch("print JSON"),
            "--plot": flag("IMAGE", "save target and non-target averages (.png, .svg, .pdf)"),
            "--save-events": flag("CSV", "save one recording's events, as they were placed"),
        },
    },
    _inspect,
)
