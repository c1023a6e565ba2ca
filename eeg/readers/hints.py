"""What the user says about a recording."""

from dataclasses import dataclass
from pathlib import Path

from edgespell.eeg.spelling import Matrix


@dataclass(frozen=True)
class Hints:
    """What a file lacks. Each field replaces only the fact that it names.

    `codes` are those that the task needs: they decide between a file's sources of events.
    `unit` is that of a file which states none. `matrix` gives the symbols. The file's order of
    codes stays, unless `rows_first` or the matrix says that the low codes are rows.
    `earlier_rules` reads sensors, their units and their rate as the releases before 0.3.0 did.
    """

    rate_hz: float | None = None
    sensor_names: tuple[str, ...] | None = None
    matrix: Matrix | None = None
    events: Path | None = None
    delay_s: float = 0.0
    event_sources: tuple[str, ...] = ()
    stream: str | None = None
    mask: int | None = None
    codes: tuple[str, ...] = ()
    unit: str | None = None
    rows_first: bool = False
    earlier_rules: bool = False


NO_HINTS = Hints()
