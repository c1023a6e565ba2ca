"""Atomic writes, and the versioned JSON files that stages leave for each other."""

import csv
import hashlib
import io
import json
import os
import uuid
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from edgespell.base.errors import InputError

FORMAT = 2


def write_atomically(path: Path, content: bytes | str) -> None:
    """Leave either the old file or the whole new one, whatever interrupts."""
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with temporary.open("xb") as file:
                file.write(
                    content.encode(errors="replace") if isinstance(content, str) else content
                )
                file.flush()
                os.fsync(file.fileno())
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Choose another place for it."
        ) from error


def write_json(path: Path, content: dict[str, Any] | list[Any]) -> None:
    stamped = {"format": FORMAT, **content} if isinstance(content, dict) else content
    write_atomically(path, json.dumps(stamped, indent=1, allow_nan=False) + "\n")


def read_product(path: Path, stage: str) -> bytes:
    """A file that `stage` should have left."""
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Run `edgespell {stage}` first.") from error


def read_json(path: Path, stage: str) -> dict[str, Any]:
    return parse_versioned(read_product(path, stage), str(path), stage)


def parse_versioned(text: bytes | str, name: str, stage: str) -> dict[str, Any]:
    try:
        content: dict[str, Any] = json.loads(text)
        version = content["format"]
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{name}: is damaged. Run `edgespell {stage}` again.") from error
    if version not in range(1, FORMAT + 1):
        raise InputError(
            f"{name}: has format {version}, and this release reads formats 1 to {FORMAT}. "
            "Upgrade edgespell."
        )
    return content


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(map(_as_text, header))
    writer.writerows(map(_as_text, row) for row in rows)
    write_atomically(path, buffer.getvalue())


def _as_text(cell: object) -> object:
    """Keep a spreadsheet from running a name as a formula. Signed whole numbers stay numbers."""
    is_risky = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if is_risky and not str(cell)[1:].isdigit() else cell


def digest(*pieces: bytes) -> str:
    total = hashlib.sha256()
    for piece in pieces:
        total.update(hashlib.sha256(piece).digest())
    return total.hexdigest()
