"""The language prior: how likely each key is after the text so far. See docs/deciding.md.

This computes what the device does, bit for bit. A *letter* is the number by which the table knows
a key. A *cost* is -log2 of a probability, in eighths of a bit.
"""

import base64
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from edgespell.eeg.spelling import NOBODY

# Three letters are reserved: for the end of a word, for any key that the language never uses,
# and for the backspace.
BREAK, FOREIGN, BACKSPACE = 0, 254, 255
COSTS_PER_BIT = 8
MAX_COST = 255
BACKSPACE_COST = 5 * COSTS_PER_BIT
# Trust is the log of the odds that the person is typing the language, and not random keys.
MAX_TRUST, MIN_TRUST = 6 * COSTS_PER_BIT, -4 * COSTS_PER_BIT
# A key typed with a posterior below LIKELY may be wrong, so it caps the trust at DOUBTFUL_TRUST.
LIKELY, DOUBTFUL_TRUST = 0.9, 1 * COSTS_PER_BIT
N_REMEMBERED = 32

_SPACES = {" ", "_", "␣", "sp", "spc", "space", "<space>"}
_BACKSPACES = {"⌫", "bs", "bksp", "backspace", "<bs>"}
_ARROWS = {"←": "→", "<": ">"}


def space_cells(symbols: Sequence[str]) -> list[int]:
    """An underscore counts as the space only where no other key does."""
    cells = [cell for cell, symbol in enumerate(symbols) if symbol.lower() in _SPACES]
    return [cell for cell in cells if symbols[cell] != "_"] or cells


def backspace_cells(symbols: Sequence[str]) -> list[int]:
    """If no key is named as the backspace, a left arrow is, unless there is a right one too."""
    cells = [cell for cell, symbol in enumerate(symbols) if symbol.lower() in _BACKSPACES]
    lone = {left for left, right in _ARROWS.items() if right not in symbols}
    return cells or [cell for cell, symbol in enumerate(symbols) if symbol in lone]


def written(symbols: Sequence[str], cells: Iterable[int]) -> str:
    """The text that `cells` leave on the page: spaces are blanks, and backspaces have erased."""
    spaces, backspaces, kept = space_cells(symbols), backspace_cells(symbols), list[str]()
    for cell in cells:
        if cell in backspaces:
            del kept[-1:]
        elif cell != NOBODY:
            kept.append(" " if cell in spaces else symbols[cell])
    return "".join(kept)


def uniform_cost(n_cells: int) -> int:
    return round(COSTS_PER_BIT * math.log2(n_cells))


@dataclass(frozen=True)
class Language:
    """`letters` has each cell's letter, and `packed` the table in base64.

    The table is a tree. Each node stands for the last few letters typed, and each of its children
    for one more letter before those. A node's bytes are:

    - the cost that is added to the parent's for a letter with no entry here;
    - the number of entries, and the number of children;
    - each entry's letter and cost;
    - each child's letter and 16-bit offset in the table, low byte first.
    """

    name: str
    credit: str
    letters: tuple[int, ...]
    packed: str

    @cached_property
    def table(self) -> bytes:
        return base64.b64decode(self.packed)

    def costs(self, context: Sequence[int]) -> np.ndarray:
        """(n_cells,) costs of the next key, after the letters of `context`, newest first."""
        table, node, by_letter = self.table, 0, np.full(BACKSPACE + 1, MAX_COST)
        for letter in context:
            fallback, n_entries, n_children = table[node : node + 3]
            entries = np.frombuffer(table, np.uint8, 2 * n_entries, node + 3)
            by_letter = np.minimum(by_letter + fallback, MAX_COST)
            by_letter[entries[::2]] = entries[1::2]
            first = node + 3 + 2 * n_entries
            child = first + 3 * table[first : first + 3 * n_children : 3].find(letter)
            if child < first:
                break
            node = table[child + 1] | table[child + 2] << 8
        return np.asarray(by_letter[list(self.letters)])


class Context:
    """The letters typed so far, each with the trust in the language that followed it."""

    def __init__(self, language: Language) -> None:
        self.language = language
        self._typed = [(BREAK, MAX_TRUST)] * N_REMEMBERED

    def prior(self) -> np.ndarray:
        """(n_cells,) costs of the next key. They are capped, so that any key can be typed."""
        trust, letters = self._typed[0][1], np.array(self.language.letters)
        uniform = uniform_cost(len(letters)) + max(0, trust)
        costs = np.minimum(self._expected() + max(0, -trust), uniform)
        return np.where(letters == BACKSPACE, BACKSPACE_COST, costs)

    def type(self, cell: int, is_doubtful: bool = False) -> None:
        letters = self.language.letters
        if letters[cell] == BACKSPACE:
            self._typed = [*self._typed[1:], (BREAK, MAX_TRUST)]
            return
        trust = self._typed[0][1] + uniform_cost(len(letters)) - int(self._expected()[cell])
        letter = BREAK if letters[cell] == FOREIGN else letters[cell]
        trust = min(max(trust, MIN_TRUST), DOUBTFUL_TRUST if is_doubtful else MAX_TRUST)
        self._typed = [(letter, trust), *self._typed[:-1]]

    def _expected(self) -> np.ndarray:
        return self.language.costs([letter for letter, _ in self._typed])
