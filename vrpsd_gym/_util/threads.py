"""How many cores there are, and sharing a batch's rows among them."""

import math
import os
from collections.abc import Callable
from functools import cache, partial
from itertools import pairwise
from queue import SimpleQueue
from threading import Lock, Thread

import numba

from vrpsd_gym._util import cgroups

_HEAD_START = 0.05  # of a part. The caller does that much more, while the others wake.


def core_count() -> int:
    """The cores that this process was given, by its affinity and by any quota."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([allowed or 1, *map(math.ceil, cgroups.core_limits())])


@cache
def thread_count() -> int:
    """All those cores, unless NUMBA_NUM_THREADS says fewer, as joblib sets it in workers."""
    return min(int(numba.config.NUMBA_NUM_THREADS), core_count())


class _Part:
    """A range of rows for a helper. A future would take several times as long to hand over."""

    def __init__(self, task: Callable[[int, int], None], first: int, end: int) -> None:
        self._call, self._running = partial(task, first, end), Lock()
        self.error: BaseException | None = None
        self._running.acquire()

    def run(self) -> None:
        try:
            self._call()
        except BaseException as error:  # The caller raises it.
            self.error = error
        self._running.release()

    def wait(self) -> None:
        self._running.acquire()


def _help(waiting: SimpleQueue[_Part]) -> None:
    while True:
        waiting.get().run()


@cache
def _queue(process: int) -> SimpleQueue[_Part]:
    """A forked ``process`` has none of its parent's threads, so it gets its own."""
    waiting = SimpleQueue[_Part]()
    for _ in range(max(1, thread_count() - 1)):
        Thread(target=_help, args=(waiting,), name="vrpsd-batch", daemon=True).start()
    return waiting


def in_parts(task: Callable[[int, int], None], rows: int, least: int) -> None:
    """Call ``task(first, end)`` side by side on ranges of about ``least`` rows or more."""
    parts = min(rows // least, thread_count()) if rows >= 2 * least else 1
    if parts == 1:
        task(0, rows)
        return
    ends = [round(rows * (k + _HEAD_START) / (parts + _HEAD_START)) for k in range(1, parts + 1)]
    others, waiting = [_Part(task, *part) for part in pairwise(ends)], _queue(os.getpid())
    for other in others:
        waiting.put(other)
    try:
        task(0, ends[0])
    finally:
        for other in others:
            other.wait()
    for other in others:
        if other.error is not None:
            raise other.error
