"""What Windows and macOS need before a file is safely on the disk."""

import os
import sys
import time
from contextlib import suppress
from pathlib import Path

_WAITS_S = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4)


def force_to_disk(descriptor: int) -> None:
    """Return once the file's content would outlive a power cut.

    On macOS `fsync` stops at the drive's own cache. Only `F_FULLFSYNC` empties that.
    """
    if sys.platform == "darwin":
        import fcntl

        with suppress(OSError):  # Network drives do not have it.
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def rename(source: Path, target: Path) -> None:
    """`Path.replace`, but wait a moment for a virus scanner or an indexer.

    Windows refuses to rename or replace what another program has open.
    """
    for wait_s in _WAITS_S:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(wait_s)
    source.replace(target)
