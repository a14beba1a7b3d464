"""How long a search may run: a number of iterations, which repeats exactly, or a time."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from vrpsd_baselines._util import clock
from vrpsd_gym._util.checks import real_number, whole_number

_ITERATIONS_PER_SECOND = 1000
_deadline: ContextVar["Budget | None"] = ContextVar("deadline", default=None)


class OutOfTimeError(Exception):
    """Raised by `check_deadline`, for whoever set the deadline to catch."""


def check_deadline() -> None:
    """Give up work that is of no use unfinished, if it runs within `Budget.as_deadline`."""
    if (budget := _deadline.get()) is not None and budget.used >= 1:
        raise OutOfTimeError


class Budget:
    """Ends when either limit is reached. What a part of it spends counts against the whole."""

    def __init__(
        self, iterations: float = math.inf, seconds: float = math.inf, whole: "Budget | None" = None
    ) -> None:
        self._iterations, self._seconds, self._whole = iterations, seconds, whole
        self.spent, self._began, self._is_ended = 0.0, clock.now(), False
        self.on_spending: Callable[[], None] | None = None

    @classmethod
    def checked(cls, iterations: int | None, time_limit: float | None) -> "Budget":
        return cls(
            math.inf if iterations is None else whole_number(iterations, "iterations", 1),
            math.inf if time_limit is None else real_number(time_limit, "time_limit", 1e-6),
        )

    @property
    def elapsed(self) -> float:
        return clock.now() - self._began

    def _was_ended(self) -> bool:
        return self._is_ended or (self._whole is not None and self._whole._was_ended())

    @property
    def used(self) -> float:
        """The share that is gone; 1 or more at the end."""
        if self._iterations <= 0 or self._seconds <= 0 or self._was_ended():
            return 1.0
        return max(self.spent / self._iterations, self.elapsed / self._seconds)

    @property
    def left(self) -> tuple[float, float]:
        """Iterations and seconds."""
        return self._iterations - self.spent, self._seconds - self.elapsed

    @property
    def iterations_left(self) -> float:
        """As many as both limits allow, if each takes its usual time."""
        iterations, seconds = self.left
        return min(iterations, seconds * _ITERATIONS_PER_SECOND)

    def end(self) -> None:
        """Stop whoever is working on this budget or on a part of it."""
        self._is_ended = True

    def spend(self, iterations: float) -> None:
        self.spent += iterations
        if self._whole is not None:
            self._whole.spend(iterations)
        if self.on_spending is not None:
            self.on_spending()

    @contextmanager
    def as_deadline(self) -> Iterator[None]:
        token = _deadline.set(self)
        try:
            yield
        finally:
            _deadline.reset(token)

    def part(self, share: float, most_iterations: float = math.inf) -> "Budget":
        """A share of this budget, or what is left if that is less."""
        iterations = min(share * self._iterations, self._iterations - self.spent, most_iterations)
        return Budget(iterations, min(share * self._seconds, self._seconds - self.elapsed), self)
