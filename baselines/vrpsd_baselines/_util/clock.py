"""A clock that stands still while code is compiled, so that no reported time includes that."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

from numba.core import event


class _Pauses(event.Listener):  # type: ignore[misc]
    """Adds up the time in which any thread compiles a kernel or loads one from the cache."""

    def __init__(self) -> None:
        self._lock, self._depth = threading.Lock(), 0
        # The time paused so far, and when the present pause began. One tuple is read atomically.
        self.reading: tuple[float, float | None] = 0.0, None

    def on_start(self, _: Any) -> None:
        with self._lock:
            self._depth += 1
            if self._depth == 1:
                self.reading = self.reading[0], time.perf_counter()

    def on_end(self, _: Any) -> None:
        with self._lock:
            self._depth -= 1
            paused, began = self.reading
            if self._depth == 0 and began is not None:
                self.reading = paused + time.perf_counter() - began, None


_pauses = _Pauses()
event.register("numba:compiler_lock", _pauses)


def now() -> float:
    """Seconds from an arbitrary start, not counting compilation."""
    paused, began = _pauses.reading
    return (time.perf_counter() if began is None else began) - paused


class _Announcer(event.Listener):  # type: ignore[misc]
    _said: ClassVar[bool] = False

    def on_start(self, _: Any) -> None:
        if not _Announcer._said:
            _Announcer._said = True
            print("Compiling for first use. Reported times leave this out.", file=sys.stderr)

    def on_end(self, _: Any) -> None:
        pass


@contextmanager
def announcing_compilation(enabled: bool = True) -> Iterator[None]:
    """Say on standard error, once in a process, that code is being compiled."""
    if enabled:
        with event.install_listener("numba:compile", _Announcer()):
            yield
    else:
        yield
