"""`edgespell check`: its flags, and what it prints."""

from pathlib import Path

import edgespell
from edgespell.base.errors import DeviceError
from edgespell.cli import summaries
from edgespell.cli.command import Command, Given, make
from edgespell.cli.flags import OUT, pick
from edgespell.cli.flags.device import EXTERNAL, LINK, METER


def _check(given: Given) -> str:
    report = edgespell.check(given["out"], make(edgespell.Device, given))
    lines = {
        line["name"]: f"{line['status'].replace('fail', 'FAIL')}  {line['text']}"
        for line in report["lines"]
    }
    saved = f"{Path(given['out']) / 'check.json'}, which holds no EEG"
    text = summaries.labelled({**lines, "Report": saved})
    if report["passed"]:
        return text
    print(summaries.printable(text), flush=True)
    failed = (line for line in report["lines"] if line["status"] == "fail")
    raise DeviceError(" ".join(f"{line['name']}: {line['text']}" for line in failed))


COMMAND = Command(
    "test a board's port, link, scores, counter, marker pin and front end",
    {"device": pick(LINK, "--port", *METER) | EXTERNAL, "output": OUT},
    _check,
)
