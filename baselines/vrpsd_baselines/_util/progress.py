"""A line of progress on standard error that appears only once the work has proved long."""

import sys
import time
from typing import ClassVar, Self

_DELAY, _REFRESH_INTERVAL, _LOG_INTERVAL = 1.5, 0.2, 15.0  # seconds


class Progress:
    """A terminal shows one line that changes, and a log gets a new one now and then.

    Of nested ones only the outermost shows, and none if that one is disabled.
    """

    _is_open: ClassVar[bool] = False

    def __init__(self, description: str, total: float, enabled: bool = True) -> None:
        self._description, self._total, self._done = description, total, 0.0
        self._enabled = enabled
        self._began = time.monotonic()
        self._due = self._began + _DELAY
        self._shown = 0  # characters that are left on the terminal

    def __enter__(self) -> Self:
        self._is_outermost, Progress._is_open = not Progress._is_open, True
        self._enabled = self._enabled and self._is_outermost
        return self

    def advance(self, amount: float = 1) -> None:
        self._done += amount
        self.show(f"{self._done / (self._total or 1):.0%}")

    def show(self, state: str) -> None:
        """For work whose length is not known."""
        if self._enabled and (now := time.monotonic()) >= self._due:
            line = f"{self._description}: {state} after {now - self._began:.0f} s"
            is_terminal = sys.stderr.isatty()
            print(line, end="\r" if is_terminal else "\n", file=sys.stderr, flush=True)
            self._shown = len(line) * is_terminal
            self._due = now + (_REFRESH_INTERVAL if is_terminal else _LOG_INTERVAL)

    def advance_to(self, amount: float) -> None:
        self.advance(min(amount, self._total) - self._done)

    def __exit__(self, *_: object) -> None:
        if self._is_outermost:
            Progress._is_open = False
        if self._shown:
            print(" " * self._shown, end="\r", file=sys.stderr, flush=True)
