"""An import's refusal: what is wrong or not certain, and the options that would settle it."""

import itertools
import math
import os
import shlex
import subprocess
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from vrpsd_gym.errors import InputError

Answer = Mapping[str, Any]  # keywords of `import_tables`
FLAGS = {plural: plural[:-1] for plural in ("columns", "sheets", "weekdays", "vans", "time_units")}
_MOST_COMMANDS = 12


def merged(*answers: Answer) -> dict[str, Any]:
    """Lists and mappings add up. Of other values, the last holds."""
    whole: dict[str, Any] = {}
    for key, value in (item for answer in answers for item in answer.items()):
        if isinstance(value, Mapping):
            value = merged(whole.get(key, {}), value)
        elif isinstance(value, list):
            value = list(dict.fromkeys([*whole.get(key, []), *value]))
        whole[key] = value
    return whole


def command_line(answer: Answer, start: Sequence[str] = ()) -> str:
    """The same as options of a command, quoted for this system's shell."""

    def each(value: Any) -> list[Any]:
        if isinstance(value, Mapping):
            return [f"{key}={one}" for key in value for one in each(value[key])]
        return value if isinstance(value, list) else [value]

    words = list(start)
    for key, value in ((name, one) for name in answer for one in each(answer[name])):
        flag = "--" + FLAGS.get(key, key).replace("_", "-")
        words += [flag] if value is True else [flag, str(value)]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _as_keywords(answer: Answer) -> str:
    return f"{', '.join(f'{key}={answer[key]!r}' for key in answer)} ({command_line(answer)})"


class TablesError(InputError):
    """``problems`` has the possible answers to each, by its text."""

    def __init__(self, problems: Mapping[str, Sequence[Answer]]) -> None:
        super().__init__(problems)
        self.problems = problems

    def __str__(self) -> str:
        return self._listed(_as_keywords)

    def _listed(self, spell: Callable[[Answer], str]) -> str:
        lines = [
            text + f" Give {', or '.join(map(spell, answers))}." * bool(answers)
            for text, answers in self.problems.items()
        ]
        return "\n- ".join([f"The tables have {len(lines)} problems:"] * (len(lines) > 1) + lines)

    def with_commands(
        self, command: Callable[[Answer], str], spell: Callable[[Answer], str] = command_line
    ) -> str:
        """Each command answers all the questions, unless that would take too many."""
        asked = [answers for answers in self.problems.values() if answers]
        choices: list[Answer] = list(itertools.chain(*asked))
        if asked and math.prod(map(len, asked)) <= _MOST_COMMANDS:
            choices = [merged(*answers) for answers in itertools.product(*asked)]
        lines = ["Run the command that is right:"] * bool(choices) + list(map(command, choices))
        return "\n".join([self._listed(spell), "\n  ".join(lines)]).rstrip()
