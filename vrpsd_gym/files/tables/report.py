"""What an import has to say: how it read the tables, what it doubts, and what it cannot read."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from vrpsd_gym.errors import InputError, TooLargeError

_MOST_FINDINGS = 40  # of one kind, that are spelled out


def listed(items: Iterable[object], most: int = 8, separator: str = ", ") -> str:
    """The first few, and how many more there are."""
    texts = list(map(str, items))
    return separator.join(texts[:most]) + f" and {len(texts) - most:,} more" * (len(texts) > most)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def on_lines(lines: Iterable[int]) -> str:
    numbers = list(lines)
    return f"line{'s' * (len(numbers) > 1)} {listed(numbers)}"


class Report:
    """Problems are gathered, so that one run names them all.

    Attributes:
        notes: The reading, line by line.
        warnings: What was read, but may well be wrong.
    """

    def __init__(self) -> None:
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._problems: dict[tuple[str, str], list[str]] = defaultdict(list)

    def heading(self, text: str) -> None:
        self.notes.append(text)

    def note(self, text: str) -> None:
        self.notes.append(f"  {text}")

    def warn(self, place: str, text: str) -> None:
        if (warning := f"{place}: {text}") not in self.warnings:
            self.warnings.append(warning)

    def problem(self, place: str, finding: str, remedy: str) -> None:
        """Findings with the same place and remedy are reported together."""
        self._problems[place, remedy].append(finding)

    @contextmanager
    def going_on(self) -> Iterator[None]:
        """An error that ends the work inside, and names its own place, becomes one more problem."""
        try:
            yield
        except TooLargeError:
            raise
        except InputError as error:
            self._problems[str(error), ""] = []

    @property
    def has_problems(self) -> bool:
        return bool(self._problems)

    def has_problems_in(self, place: str) -> bool:
        return any(own == place for own, _ in self._problems)

    def raise_problems(self) -> None:
        messages = [
            f"{place}: {listed(findings, _MOST_FINDINGS, '; ')}; {remedy}" if findings else place
            for (place, remedy), findings in self._problems.items()
        ]
        if len(messages) > 1:
            raise InputError(
                "\n- ".join([f"The tables have {len(messages)} kinds of problem:", *messages])
            )
        if messages:
            raise InputError(messages[0])
