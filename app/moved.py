"""Modules that earlier releases had elsewhere. Their old names import the same objects."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_ROOMS = {
    "cli": "arguments summaries",
    "comparing": "jobs studies tables",
    "pipeline": "benching device energy evaluation folder inspecting metering products results "
    "stages sweeping",
}
MOVED = {
    "eeg.dataset": "eeg.event_set",
    **{f"eeg.{name}": f"base.{name}" for name in ("errors", "progress", "search", "storage")},
    **{name: f"{room}.{name}" for room, names in _ROOMS.items() for name in names.split()},
}


class _OldNames(MetaPathFinder, Loader):
    def find_spec(self, fullname: str, *_: object, **__: object) -> ModuleSpec | None:
        package, _dot, name = fullname.partition(".")
        return ModuleSpec(fullname, self) if package == "edgespell" and name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__
        sys.modules[name] = import_module(f"edgespell.{MOVED[name.partition('.')[2]]}")


def install() -> None:
    sys.meta_path.append(_OldNames())


def forward(**homes: str) -> Callable[[str], Any]:
    """A `__getattr__` for a module that once had these names, with the module of each now."""

    def look_up(name: str) -> Any:
        if name not in homes:
            raise AttributeError(name)
        return getattr(import_module(f"edgespell.{homes[name]}"), name)

    return look_up
