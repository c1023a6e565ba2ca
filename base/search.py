"""Bisection for the smallest size that works."""

from bisect import bisect_left
from collections.abc import Callable


def smallest_passing(passes: Callable[[int], bool], enough: int, step: int) -> int:
    """The least multiple of `step` that passes, given that `enough` does."""
    sizes = range(step, enough + step, step)
    return sizes[bisect_left(sizes, True, hi=len(sizes) - 1, key=passes)]
