"""Delimited text as people save it. Every text file that edgespell reads comes through here."""

import codecs
import csv
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from edgespell.base.errors import InputError
from edgespell.eeg import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DELIMITERS = "\t;,| "
_SNIFFED_LINES = 200
_CHUNK_ROWS = 4096
_LONG_LINE = 1000
_NUMBER = re.compile(r"[-+−]?[\d.,]*\d[\d.,]*(e[-+]?\d+)?|nan", re.I)
# A time of day. Of dates only the ISO form is read: others can be taken two ways.
_CLOCK_TIME = re.compile(
    r"(?:(\d{4}-\d\d-\d\d)[ T]|[\d./-]{6,10} )?(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)(Z|[-+]\d\d:?\d\d)?"
)
_CELL = re.compile(r"[^\s,;|]+")
# A row with more cells than this holds a channel, even if each decimal comma counts.
_MOST_CELLS = 2 * limits.MAX_SENSORS + 100
_NO_VALUE = ("", "n/a", "na", "none", "null")
# Fewer rows than this with a value beyond the header are faults, not a column without a name.
_MIN_SPARE_CELLS = 5
_DECIMAL_COMMA = re.compile(r"[-+−]?\d*,\d+(e[-+]?\d+)?", re.I)
_COULD_BE_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2},\d{3}")

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Table:
    """`header` is empty if the file has none. Columns are float64 (NaN where empty) or text.

    Times of day are seconds. A transposed table's columns were the rows of its file.
    """

    titles: tuple[str, ...]
    header: tuple[str, ...]
    columns: tuple[np.ndarray, ...]
    units: tuple[str, ...] = ()
    is_transposed: bool = False

    def indices(self, pattern: str) -> list[int]:
        """The columns whose whole name matches, whatever its case."""
        return [i for i, name in enumerate(self.header) if re.fullmatch(pattern, name, re.I)]

    def index(self, pattern: str) -> int | None:
        return next(iter(self.indices(pattern)), None)

    def column(self, pattern: str) -> np.ndarray | None:
        index = self.index(pattern)
        return None if index is None else self.columns[index]


def encoding_of(head: bytes) -> str | None:
    """None if the bytes are not text."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head[1::2].count(0) > 0.45 * len(head) and 0 not in head[::2]:
        return "utf-16-le"
    if head[::2].count(0) > 0.45 * len(head) and 0 not in head[1::2]:
        return "utf-16-be"
    if re.search(rb"[\x00-\x08]", head):
        return None
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


@contextmanager
def _opened(path: Path) -> Iterator[Iterator[str]]:
    try:
        with path.open("rb") as file:
            encoding = encoding_of(file.read(1 << 16))
        if not encoding:
            raise InputError(f"{path}: is not text. Save it as CSV.")
        with path.open(encoding=encoding, errors="replace") as lines:
            yield (line.replace("\x1a", "") for line in lines)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from error
    except csv.Error as error:
        raise InputError(f"{path}: is not a table ({error}). Save it as CSV.") from error


def read_lines(path: Path) -> list[str]:
    """The lines that hold something, trimmed."""
    with _opened(path) as lines:
        return [line.strip() for line in lines if line.strip()]


def read_table(path: Path, is_number: Callable[[str], bool]) -> Table:
    """Read a table. Columns whose name passes `is_number`, or that have no name, are parsed."""
    with _opened(path) as lines:
        return _parse(str(path), lines, is_number)


def _rows(lines: Iterator[str], delimiter: str) -> Iterator[Row]:
    """Numbered rows that hold something."""
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        if "".join(cells).strip():
            yield reader.line_num, cells


def _filled(cells: list[str]) -> int:
    """The width of a row without its trailing empty cells."""
    return max(index for index, cell in enumerate(cells) if cell.strip()) + 1


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.strip()) or _CLOCK_TIME.fullmatch(cell.strip()))


def _is_data(cells: list[str]) -> bool:
    is_first = _is_number(cells[0]) or cells[0].strip() == "n/a"
    return is_first or 3 * sum(map(_is_number, cells)) >= _filled(cells)


def _delimiter(lines: list[str]) -> str:
    """The first delimiter that splits most lines alike. Commas come late: they may be decimal."""
    body = [line for line in lines if line.strip(_DELIMITERS + "\n")]
    for delimiter in _DELIMITERS:
        rows = [cells for _, cells in _rows(iter(body), delimiter)]
        if 2 * sum(len(cells) > 1 and _is_data(cells) for cells in rows) >= len(rows):
            return delimiter
    return ","


def _parse(name: str, lines: Iterator[str], is_number: Callable[[str], bool]) -> Table:
    start = list(itertools.islice(lines, _SNIFFED_LINES))
    longest = max(start, key=len, default="")
    if len(_CELL.findall(longest[: _LONG_LINE * 100])) > _MOST_CELLS:
        return _transposed(name, itertools.chain(start, lines), is_number)
    rows = _rows(itertools.chain(start, lines), _delimiter(start))
    top = list(itertools.islice(rows, _SNIFFED_LINES))
    data = [cells for _, cells in top if _is_data(cells)]
    if not data:
        raise InputError(f"{name}: holds no table of numbers. docs/recordings.md shows the layout.")
    usual = Counter(map(_filled, data)).most_common(1)[0][0]
    # A header whose sensors are numbered looks like data, but for words above columns of numbers.
    columns = itertools.zip_longest(*data[1:], fillvalue="")
    numeric = [i for i, cells in enumerate(columns) if 2 * sum(map(_is_number, cells)) > len(cells)]

    def is_row(cells: list[str]) -> bool:
        words = [cells[i] for i in numeric if i < len(cells) and not _is_number(cells[i])]
        return _is_data(cells) and all(word.strip().lower() in _NO_VALUE for word in words)

    full = [i for i, (_, cells) in enumerate(top) if _is_data(cells) and _filled(cells) >= usual]
    first = full[0]
    if len(full) > 1 and not is_row(top[first][1]) and not _names(top[:first], usual):
        first = full[1]
    named = _names(top[:first], usual) or _names(top[:first], max(2, usual - 1))
    # Of two full rows above the data, the second usually holds units.
    has_units = len(named) > 1 and len(set(top[named[-1]][1])) < len(set(top[named[-2]][1]))
    header_row = named[-1 - has_units] if named else None
    header: list[str] = []
    if header_row is not None:
        cells = top[header_row][1]
        header = [" ".join(cell.split()).lstrip("#% ") for cell in cells[: _filled(cells)]]
        header += [""] * (usual - len(header))
        first = next(i for i in range(named[-1] + 1, len(top)) if _is_data(top[i][1]))
    limits.check_size(name, 0, len(header) or usual)
    titles = tuple(" ".join(cells).strip() for _, cells in top[: header_row if named else first])
    is_parsed = [is_number(column) for column in header] or [True] * usual
    values = _Columns(name, header, is_parsed).read(itertools.chain(top[first:], rows))
    header += [""] * (len(values) - len(header)) if header else []
    units = (top[named[-1]][1] + [""] * len(header))[: len(header)] if has_units else []
    return Table(titles, tuple(header), values, tuple(units))


def _names(rows: list[Row], width: int) -> list[int]:
    """The rows that could name `width` columns."""
    return [i for i, (_, row) in enumerate(rows) if _filled(row) >= width and row[0][:1] != "%"]


def _transposed(name: str, lines: Iterator[str], is_number: Callable[[str], bool]) -> Table:
    """A table with one row for each channel, which may start with its name."""
    kept = list(itertools.islice(filter(str.strip, lines), limits.MAX_SENSORS + 1))
    delimiter = _delimiter([line[:_LONG_LINE] for line in kept])
    rows = [cells[: _filled(cells)] for _, cells in _rows(iter(kept), delimiter)]
    rows = [cells for cells in rows if len(cells) > limits.MAX_SENSORS]
    if len(kept) > limits.MAX_SENSORS:
        limits.check_size(name, 0, len(rows[-1]))
    if len({len(cells) for cells in rows}) != 1:
        raise InputError(
            f"{name}: has its samples in columns, but rows of different lengths. "
            "Save it with one row for each sample."
        )
    header = [] if _is_number(rows[0][0]) else [cells.pop(0).strip() for cells in rows]
    is_parsed = [is_number(column) for column in header] or [True] * len(rows)
    samples = enumerate(map(list, zip(*rows, strict=True)), 1)
    return Table((), tuple(header), _Columns(name, header, is_parsed).read(samples), (), True)


def _seconds(date: str, hours: str, minutes: str, seconds: str, zone: str) -> float:
    midnight = datetime.fromisoformat(f"{date}T00:00{zone or 'Z'}").timestamp() if date else 0
    return midnight + 3600 * int(hours) + 60 * int(minutes) + float(seconds.replace(",", "."))


class _Columns:
    """Turns rows into columns a chunk at a time, so that text never piles up in memory."""

    def __init__(self, name: str, header: list[str], numeric: list[bool]) -> None:
        self._name, self._numeric = name, numeric
        self._labels = header or [str(index + 1) for index in range(len(numeric))]
        self._n_needed = max((i + 1 for i, number in enumerate(numeric) if number), default=1)
        self._doubtful_comma: tuple[int, str] | None = None
        self._comma_is_decimal = False
        self._first_short: Row | None = None
        self._has_header, self._n_rows = bool(header), 0
        self._first_long: Row | None = None
        self._spare: dict[int, str] = {}

    def read(self, rows: Iterator[Row]) -> tuple[np.ndarray, ...]:
        chunks: list[list[np.ndarray]] = []
        while chunk := [self._padded(row, rows) for row in itertools.islice(rows, _CHUNK_ROWS)]:
            limits.check_size(self._name, len(chunks) * _CHUNK_ROWS * len(self._numeric))
            numbers = [number for number, _ in chunk]
            texts = enumerate(zip(*(cells for _, cells in chunk), strict=True))
            chunks.append([self._convert(index, cells, numbers) for index, cells in texts])
        # Some programs drop empty cells at the ends of rows, but then not from the last row alone.
        if self._first_short and self._first_short[0] == numbers[-1]:
            raise self._wrong_width(self._first_short, is_last=True)
        if self._doubtful_comma and not self._comma_is_decimal:
            line, cell = self._doubtful_comma
            raise InputError(
                f"{self._name}: line {line}: the comma in {cell!r} could mark decimals or "
                "thousands. Save the file with decimal points and no thousands marks."
            )
        columns = tuple(np.concatenate(pieces) for pieces in zip(*chunks, strict=True))
        if not self._first_long:
            return columns
        if len(self._spare) < _MIN_SPARE_CELLS:
            raise self._wrong_width(self._first_long)
        return (*columns, np.array([self._spare.get(row, "") for row in range(self._n_rows)]))

    def _padded(self, row: Row, rest: Iterator[Row]) -> Row:
        (line, cells), width = row, len(self._numeric)
        self._n_rows += 1
        if len(cells) == width:
            return row
        if len(cells) < self._n_needed or _filled(cells) > width + self._has_header:
            raise self._wrong_width(row, is_last=next(rest, None) is None)
        if _filled(cells) > width:
            self._first_long = self._first_long or row
            self._spare[self._n_rows - 1] = cells[width].strip()
        if len(cells) < width and not self._first_short:
            self._first_short = row
        return line, (cells + [""] * width)[:width]

    def _wrong_width(self, row: Row, is_last: bool = False) -> InputError:
        (line, cells), width = row, len(self._numeric)
        if len(cells) > width:
            cause = "Name every column, and use no commas inside numbers."
        elif is_last:
            cause = "The file is cut off; remove that line, or export the file again."
        else:
            cause = "Complete or remove that line."
        return InputError(
            f"{self._name}: line {line} has {len(cells)} values where {width} are expected. {cause}"
        )

    def _convert(self, index: int, cells: tuple[str, ...], lines: list[int]) -> np.ndarray:
        if not self._numeric[index]:
            return np.char.strip(np.array(cells, str))
        try:
            return np.array(cells, float)
        except ValueError:
            pairs = zip(cells, lines, strict=True)
            return np.array([self._number(cell.strip(), line, index) for cell, line in pairs])

    def _number(self, cell: str, line: int, index: int) -> float:
        if cell.lower() in _NO_VALUE:
            return np.nan
        if _COULD_BE_THOUSANDS.fullmatch(cell):
            self._doubtful_comma = self._doubtful_comma or (line, cell)
        elif _DECIMAL_COMMA.fullmatch(cell):
            self._comma_is_decimal = True
        try:
            if time := _CLOCK_TIME.fullmatch(cell):
                return _seconds(*time.groups(""))
            return float(cell.replace(",", ".").replace("−", "-"))
        except ValueError:
            raise InputError(
                f"{self._name}: line {line}, column {self._labels[index]}: {cell!r} is not a "
                "plain number. Correct it, or save the file without units and thousands marks."
            ) from None
