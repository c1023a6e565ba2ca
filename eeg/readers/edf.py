"""What MNE leaves out of EDF and BDF: whether the file is whole, and when its records start."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from edgespell.base.errors import InputError
from edgespell.eeg.readers import limits

# An onset, perhaps a duration, and texts. A record's first one tells when the record starts.
_ANNOTATION = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14(.*?)\x14\x00", re.S)

Annotations = tuple[np.ndarray, np.ndarray, list[str]]


@dataclass(frozen=True)
class Header:
    """`edges` are the bytes of a record at which its channels start, and its end."""

    path: Path
    n_bytes: int
    n_records: int
    record_s: float
    labels: list[str]
    units: list[str]
    edges: list[int]

    @classmethod
    def read(cls, path: Path, sample_bytes: int) -> "Header":
        """Refuses a file that lacks records which its header counts. -1 means uncounted."""
        with path.open("rb") as file:
            head = file.read(256).replace(b"\0", b" ")
            n_channels = int(head[252:]) if len(head) == 256 else 0
            limits.check_size(str(path), 0, n_channels)
            fields = file.read(256 * n_channels).replace(b"\0", b" ").decode("latin-1")
        if len(head) + len(fields) < 256 * (n_channels + 1):
            raise InputError(f"{path}: is cut off within its header. Copy it again.")

        def field(place: int, width: int) -> list[str]:
            starts = range(place * n_channels, (place + width) * n_channels, width)
            return [fields[start : start + width].strip() for start in starts]

        edges = np.cumsum([0, *map(int, field(216, 8))]) * sample_bytes
        n_bytes, n_counted = int(head[184:192]), int(head[236:244])
        n_stored = int((path.stat().st_size - n_bytes) // int(edges[-1]))
        if n_stored < n_counted:
            raise InputError(
                f"{path}: is cut off: it holds {n_stored} of its {n_counted} records. "
                "Copy it again."
            )
        record_s = float(head[244:252])
        return cls(path, n_bytes, n_stored, record_s, field(0, 16), field(96, 8), edges.tolist())

    def discontinuous(self) -> tuple[np.ndarray, Annotations] | None:
        """If time jumps between records: their starts, and the annotations on that clock."""
        channels = [i for i, label in enumerate(self.labels) if label.endswith("DF Annotations")]
        if not channels or self.n_records < 2:
            return None
        shape = (self.n_records, self.edges[-1])
        records = np.memmap(self.path, np.uint8, "r", self.n_bytes, shape)
        columns = np.hstack([records[:, self.edges[i] : self.edges[i + 1]] for i in channels])
        lists = [_ANNOTATION.findall(row.tobytes()) for row in columns]
        if not all(found and not found[0][2].split(b"\x14")[0] for found in lists):
            return None
        starts_s = np.array([float(found[0][0]) for found in lists])
        even_s = starts_s[0] + self.record_s * np.arange(self.n_records)
        if np.allclose(starts_s, even_s, rtol=0, atol=1e-3):
            return None
        rows = [
            (float(onset), float(duration or 0), text.decode(errors="replace"))
            for found in lists
            for onset, duration, texts in found
            for text in texts.split(b"\x14")
            if text
        ]
        onsets_s, durations_s = np.reshape([row[:2] for row in rows], (-1, 2)).T
        return starts_s, (onsets_s, durations_s, [row[2] for row in rows])
