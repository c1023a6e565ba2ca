"""Progress bars, drawn only on a terminal."""

from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")


def progress(items: Iterable[T], what: str, total: int | None = None) -> Iterable[T]:
    bar: Iterable[T] = tqdm(items, desc=what, total=total, leave=False, disable=None, delay=0.5)
    return bar
