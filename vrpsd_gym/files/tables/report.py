"""What an import has to say: how it read the tables, and what keeps it from going on."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from vrpsd_gym.errors import InputError, TooLargeError
from vrpsd_gym.files.tables.options import ReadingOptions
from vrpsd_gym.files.tables.questions import Answer, TablesError

_MOST_FINDINGS = 40  # of one kind, that are spelled out


def listed(items: Iterable[object], most: int = 8, separator: str = ", ") -> str:
    """The first few, and how many more there are."""
    texts = list(map(str, items))
    return separator.join(texts[:most]) + f" and {len(texts) - most:,} more" * (len(texts) > most)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def on_lines(rows: Iterable[tuple[int, object]]) -> str:
    numbers = dict.fromkeys(line for line, _ in rows)
    return f"line{'s' * (len(numbers) > 1)} {listed(numbers)}"


class StopError(Exception):
    """Ends the reading of a part, whose problem the report already holds."""


@dataclass
class Report:
    """Gathers problems, so that one run names all. A warning is for a reading that is right."""

    options: ReadingOptions
    place: str = ""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    problems: dict[tuple[str, str], tuple[dict[str, None], list[Answer]]] = field(
        default_factory=dict
    )

    def at(self, place: str) -> "Report":
        """The same report, for what is found in this file or sheet."""
        return replace(self, place=f"{place}: ")

    def note(self, text: str, indent: str = "  ") -> None:
        self.notes.append(indent + text)

    def warn(self, text: str) -> None:
        self.warnings.append(self.place + text)

    def problem(self, text: str, *answers: Answer) -> StopError:
        """The text is "finding; remedy". Raise the result to end the reading of a part."""
        finding, _, remedy = text.rpartition("; ")
        self.problems.setdefault((self.place, remedy), ({}, list(answers)))[0][finding] = None
        return StopError()

    def doubt(self, kind: str, text: str, *answers: Answer) -> None:
        """A problem, unless the user has confirmed that this ``kind`` of thing is right."""
        if kind not in self.options.confirm:
            self.problem(text, *answers, {"confirm": [kind]})

    @contextmanager
    def going_on(self) -> Iterator[None]:
        """An error that ends the work inside, and names its own place, becomes one more problem."""
        try:
            yield
        except TooLargeError:
            raise
        except InputError as error:
            self.problems["", str(error)] = {}, []
        except StopError:
            pass

    def raise_problems(self) -> None:
        texts = {
            place + f"{listed(found, _MOST_FINDINGS, '; ')}; " * any(found) + remedy: answers
            for (place, remedy), (found, answers) in self.problems.items()
        }
        if texts:
            raise TablesError(texts)
