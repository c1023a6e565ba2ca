"""Work on matrices that are too small for NumPy to split among the cores."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import joblib
from threadpoolctl import ThreadpoolController

from edgespell.base.progress import progress

T = TypeVar("T")
R = TypeVar("R")


def side_by_side(
    function: Callable[[T], R], items: Sequence[T], what: str, in_threads: bool = True
) -> list[R]:
    """`function` of each item, each on one thread. Without `in_threads`, one after another."""
    blas = ThreadpoolController().select(user_api="blas")
    n_cores = min((pool["num_threads"] for pool in blas.info()), default=joblib.cpu_count())
    # With a thread to spare, no core idles while the last of five items finishes.
    n_threads = min(n_cores + 1, len(items)) if in_threads and n_cores > 1 else 1
    with blas.limit(limits=1 if in_threads else None):
        results = joblib.Parallel(n_threads, require="sharedmem", return_as="generator")(
            map(joblib.delayed(function), items)
        )
        return list(progress(results, what, len(items)) if items[1:] else results)
