"""How to run a live session."""

from collections.abc import Sequence
from dataclasses import dataclass

from edgespell.base.errors import InputError

LIMITS = {
    "interval": (80, 1000),
    "pause": (0.5, 30),
    "delay": (-500, 500),
    "repetitions": (2, 30),
    "http_port": (0, 65535),
}


@dataclass(frozen=True)
class Live:
    """Fields match the command line's flags. Where one is None, the folder's last value holds.

    `interval` and `delay` are in ms, and `pause` in s. `rebuilds` is no flag: it says that the
    device which is given replaces the one that the folder's firmware was built for.
    """

    source: str
    source_option: Sequence[str] = ()
    channels: Sequence[str] = ()
    matrix: str | None = None
    calibration: str | None = None
    repetitions: int = 10
    check: str | None = None
    interval: float | None = None
    pause: float | None = None
    delay: float | None = None
    patch: bool = False
    photodiode: str | None = None
    no_browser: bool = False
    http_port: int = 0
    rebuilds: bool = False

    def __post_init__(self) -> None:
        for name, (low, high) in LIMITS.items():
            if (value := getattr(self, name)) is not None and not low <= value <= high:
                raise InputError(f"--{name.replace('_', '-')}: must be from {low} to {high}.")
        if self.photodiode and self.delay is not None:
            raise InputError("--photodiode measures what --delay gives. Drop one of them.")
