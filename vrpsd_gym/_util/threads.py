"""How many cores there are, and sharing a batch's rows among them."""

import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise

import numba

from vrpsd_gym._util import cgroups

_HEAD_START = 0.15  # of a part. The caller does that much more, while the others wake.


def core_count() -> int:
    """The cores that this process was given, by its affinity and by any quota."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([allowed or 1, *map(math.ceil, cgroups.core_limits())])


@cache
def thread_count() -> int:
    """All those cores, unless NUMBA_NUM_THREADS says fewer, as joblib sets it in workers."""
    return min(int(numba.config.NUMBA_NUM_THREADS), core_count())


@cache
def _helpers(process: int) -> ThreadPoolExecutor:
    """A forked ``process`` has none of its parent's threads, so it gets its own."""
    return ThreadPoolExecutor(max(1, thread_count() - 1), "vrpsd-batch")


def in_parts(task: Callable[[int, int], None], rows: int, least: int) -> None:
    """Call ``task(first, end)`` side by side on ranges of about ``least`` rows or more."""
    parts = min(rows // least, thread_count()) if rows >= 2 * least else 1
    if parts == 1:
        return task(0, rows)
    ends = [round(rows * (k + _HEAD_START) / (parts + _HEAD_START)) for k in range(1, parts + 1)]
    others = [_helpers(os.getpid()).submit(task, *part) for part in pairwise(ends)]
    try:
        task(0, ends[0])
    finally:
        for other in others:
            other.result()
