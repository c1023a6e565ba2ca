"""The matrix as a keyboard. A text is a list of *pieces*: what each of its keys has left."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from edgespell.base.errors import InputError
from edgespell.eeg import language
from edgespell.eeg.spelling import Matrix

DEFAULT_MATRIX = Matrix.parse("ABCDEFG HIJKLMN OPQRSTU VWXYZ_⌫ 1234567 890.,?'")
_LABELS = {" ": "␣", "": "⌫"}


@cache
def pieces(matrix: Matrix) -> tuple[str, ...]:
    """Each cell's piece: a blank for the space, and nothing for the backspace."""
    return tuple(language.written(matrix.symbols, [cell]) for cell in range(len(matrix.symbols)))


def labels(matrix: Matrix) -> list[str]:
    return [_LABELS.get(piece, piece) for piece in pieces(matrix)]


def suits_writing(matrix: Matrix) -> bool:
    """Whether it has a space and a backspace, as the matrices of research recordings may not."""
    return {" ", ""} <= set(pieces(matrix))


def cells_of(matrix: Matrix, text: str, where: str) -> list[int]:
    spaces = matrix.text(language.space_cells(matrix.symbols)[:1])
    return matrix.cells(text.replace(" ", spaces), where)


def to_copy(matrix: Matrix, given: str | None, usual: str, flag: str) -> list[int]:
    """The given text, else the usual one, else as many keys from all over the matrix."""
    if given and given.strip():
        return cells_of(matrix, given, flag)
    try:
        return cells_of(matrix, usual, flag)
    except InputError:
        order = np.random.default_rng(len(usual)).permutation(len(matrix.symbols))
        return list(np.resize(order, len(usual)).tolist())


def pressed(matrix: Matrix, text: Sequence[str], cell: int) -> list[str]:
    piece = pieces(matrix)[cell]
    return [*text, piece] if piece else list(text[:-1])


def joined(text: Sequence[str]) -> str:
    """A key that is a whole word is followed by a blank."""
    return "".join(piece + " " * (len(piece) > 1) for piece in text)


def context(matrix: Matrix, text: Sequence[str]) -> list[int]:
    """The cells of as much of a text as the device remembers."""
    known = pieces(matrix)
    return [known.index(piece) for piece in text[-language.N_REMEMBERED :] if piece in known]


def next_cell(matrix: Matrix, text: list[str], goal: list[str]) -> int | None:
    """The key that takes a text towards `goal`, or None once it is there.

    Without a backspace key, mistakes stay.
    """
    known = pieces(matrix)
    if "" in known and text != goal[: len(text)]:
        return known.index("")
    wanted = goal[len(text)] if len(text) < len(goal) else None
    return known.index(wanted) if wanted in known else None
