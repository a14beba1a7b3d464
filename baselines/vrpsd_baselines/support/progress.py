"""A progress bar on standard error that appears only once the work has proved long."""

import time
from types import TracebackType
from typing import Any, ClassVar, Self

_DELAY, _LOG_INTERVAL = 1.5, 15.0  # seconds


class Progress:
    """Where standard error is not a terminal, a plain line now and then replaces the bar.

    Of nested bars only the outermost shows, and none if that one is disabled.
    """

    _is_open: ClassVar[bool] = False

    def __init__(self, description: str, total: float, enabled: bool = True) -> None:
        self._description, self._total, self._done = description, total, 0.0
        self._enabled = enabled
        self._began = time.monotonic()
        self._due = self._began + _DELAY
        self._bar: Any = None

    def __enter__(self) -> Self:
        self._is_outermost, Progress._is_open = not Progress._is_open, True
        self._enabled = self._enabled and self._is_outermost
        return self

    def advance(self, amount: float = 1) -> None:
        self._done += amount
        if self._bar is not None:
            self._bar.update(self._bar.task_ids[0], completed=self._done)
        elif self._enabled and time.monotonic() >= self._due:
            self._show()

    def advance_to(self, amount: float) -> None:
        self.advance(min(amount, self._total) - self._done)

    def _show(self) -> None:
        from rich import console, markup, progress

        output = console.Console(stderr=True)
        if output.is_terminal:
            self._bar = progress.Progress(console=output, transient=True, redirect_stdout=False)
            label = markup.escape(self._description)
            self._bar.add_task(label, total=self._total, completed=self._done)
            self._bar.start()
        else:
            share, now = self._done / self._total, time.monotonic()
            line = f"{self._description}: {share:.0%} after {now - self._began:.0f} s"
            print(line, file=output.file, flush=True)
            self._due = now + _LOG_INTERVAL

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._is_outermost:
            Progress._is_open = False
        if self._bar is not None:
            self._bar.stop()
