"""A limit on the time of each decision, which also stops one that would never end."""

import ctypes
import signal
import threading
from collections.abc import Callable
from types import TracebackType
from typing import Any, Self

from vrpsd_baselines._util import clock

_LONGEST_NAP = 0.05  # seconds between two looks at the clock


class DecisionTimeout(BaseException):
    """Not an `Exception`, so that a policy's own ``except Exception`` lets it through."""


class Stopwatch:
    """Times decisions. With a ``limit`` in seconds, a second thread interrupts an overdue one.

    Python code can be interrupted, and in the main thread a sleep or a wait as well. A call into
    compiled code is judged when it returns.
    """

    def __init__(self, limit: float | None = None) -> None:
        self._limit = limit
        self._began: float | None = None

    def __enter__(self) -> Self:
        if self._limit is not None:
            self._thread, self._closed = threading.get_ident(), threading.Event()
            is_main = threading.current_thread() is threading.main_thread()
            self._signals = is_main and hasattr(signal, "SIGALRM")
            if self._signals:
                self._handler = signal.signal(signal.SIGALRM, self._on_signal)
            self._watcher = threading.Thread(target=self._watch, daemon=True)
            self._watcher.start()
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._limit is None:
            return
        self._closed.set()
        self._watcher.join()
        if self._signals:
            signal.signal(signal.SIGALRM, self._handler or signal.SIG_DFL)
        if isinstance(error, DecisionTimeout):
            raise TimeoutError(
                f"a decision took longer than the limit of {self._limit:g} s"
            ).with_traceback(trace) from None

    def timed(self, decide: Callable[[Any], Any], obs: Any) -> tuple[Any, float]:
        """The decision, and the seconds that it took."""
        began = self._began = clock.now()
        try:
            action = decide(obs)
        finally:
            self._began = None
        seconds = clock.now() - began
        if self._limit is not None and seconds > self._limit:
            raise DecisionTimeout
        return action, seconds

    def _is_overdue(self) -> bool:
        began = self._began
        return began is not None and self._limit is not None and clock.now() - began > self._limit

    def _on_signal(self, number: int, frame: Any) -> None:
        if self._is_overdue():
            raise DecisionTimeout

    def _watch(self) -> None:
        while not self._closed.wait(_LONGEST_NAP):
            if self._is_overdue() and self._signals:
                signal.pthread_kill(self._thread, signal.SIGALRM)
            elif self._is_overdue():
                ctypes.pythonapi.PyThreadState_SetAsyncExc(
                    ctypes.c_ulong(self._thread), ctypes.py_object(DecisionTimeout)
                )
