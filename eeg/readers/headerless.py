"""Names for the columns of tables that are saved without a header."""

from dataclasses import replace

import numpy as np

from edgespell.base.errors import InputError
from edgespell.eeg.readers.columns import UNIX_TIMES
from edgespell.eeg.readers.table import Table
from edgespell.eeg.sensors import numbered

# BrainFlow's number of columns tells the board, and so its first EEG column and how many follow.
# In all of these the last two columns are the timestamp and the marker.
_BRAINFLOW = {
    7: ("Muse 2016 or Enophone", 1, 4),
    8: ("Muse or Explore", 1, 4),
    12: ("Crown, Notion or Explore", 1, 8),
    15: ("Ganglion", 1, 4),
    19: ("Unicorn", 0, 8),
    24: ("Cyton", 1, 8),
    32: ("Cyton with Daisy", 1, 16),
    35: ("FreeEEG32", 1, 32),
}
_OPENBCI_SENSORS = (16, 8, 4)


def named(name: str, table: Table) -> tuple[Table, str | None]:
    """The table with a header, and the program that wrote it, if that is known."""
    values, maker = table.columns, None
    if table.is_transposed:
        header = _by_content(values)
    elif any("OpenBCI" in title for title in table.titles) and len(values) > min(_OPENBCI_SENSORS):
        header, maker = _old_openbci(values), "OpenBCI GUI"
    elif len(values) > 2 and np.median(values[-2]) > UNIX_TIMES[0]:
        if len(values) not in _BRAINFLOW:
            raise InputError(
                f"{name}: no known BrainFlow board writes {len(values)} columns. "
                "Add a header row that names them, as docs/recordings.md shows."
            )
        board, first, n_sensors = _BRAINFLOW[len(values)]
        header, maker = ["other"] * (len(values) - 2) + ["time", "marker"], f"BrainFlow ({board})"
        header[first : first + n_sensors] = numbered(n_sensors)
    else:
        raise InputError(
            f"{name}: has no header row, so its columns are unknown. "
            "Add one that names them, as docs/recordings.md shows."
        )
    return replace(table, header=tuple(header)), maker


def _old_openbci(values: tuple[np.ndarray, ...]) -> list[str]:
    """Up to version 4: a counter, the EEG, three auxiliary values, and one or two times."""
    n_sensors = next(count for count in _OPENBCI_SENSORS if count < len(values))
    header = ["sample index", *numbered(n_sensors)] + ["other"] * (len(values) - n_sensors - 1)
    if len(values) > n_sensors + 4:
        header[-1] = "time"
    return header


def _by_content(values: tuple[np.ndarray, ...]) -> list[str]:
    """Time rises throughout, and markers are mostly zero. The rest are sensors."""
    header, names = [], iter(numbered(len(values)))
    for index, row in enumerate(values):
        is_time = not index and (np.diff(row) >= 0).mean() > 0.99 and row[-1] > row[0]
        is_marker = row.any() and (row == 0).mean() > 0.5 and not (row % 1).any()
        header.append("time" if is_time else "" if is_marker else next(names))
    return header
