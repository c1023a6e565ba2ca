"""The command line's flags. Only the flags that are given reach the commands, so each default
stands once, in the dataclass or function that uses it."""

import argparse
from typing import Any

Flags = dict[str, dict[str, Any]]


def name_list(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def count_list(text: str) -> list[int]:
    try:
        return [int(name) for name in name_list(text)]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a list of counts, such as 8,4,2"
        ) from None


def flag(metavar: str, text: str, kind: Any = str, **more: Any) -> dict[str, Any]:
    return {"metavar": metavar, "help": text, "type": kind, **more}


def switch(text: str) -> dict[str, Any]:
    return {"action": "store_true", "help": text}


def many(metavar: str, text: str) -> dict[str, Any]:
    return flag(metavar, text, nargs="+", action="extend")


def pick(flags: Flags, *names: str) -> Flags:
    return {name: flags[name] for name in names}


OUT: Flags = {"--out": flag("DIR", "the output folder", required=True)}
COUNTS = flag("N,N,...", "sensor counts", count_list, dest="counts")
