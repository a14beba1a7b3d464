"""The rows of a long table so far, from which an interrupted run goes on."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from vrpsd_baselines._util.provenance import provenance
from vrpsd_baselines.reproduce.comparison import Comparison, Effort, Row, read_comparison
from vrpsd_gym.files.storage import write_atomically


class Journal:
    """Holds rows and routes by their setting. A file of another table or settings is replaced."""

    def __init__(self, path: Path | None, title: str, settings: dict[str, Any]) -> None:
        self._path, self._title, self._settings = path, title, settings
        self.rows: dict[str, Row] = {}
        self.routes: dict[str, list[list[int]]] = {}
        if path is not None and path.exists():
            earlier = read_comparison(path)
            if (earlier.title, earlier.settings) == (title, settings):
                self.rows = {row["setting"]: row for row in earlier.rows}
                self.routes = earlier.routes

    def add(self, row: Row, routes: list[list[int]] | None = None) -> None:
        self.rows[row["setting"]] = row
        self.routes |= {} if routes is None else {row["setting"]: routes}
        if self._path is not None:
            rows = [*self.rows.values()]
            so_far = Comparison(self._title, [], self._settings, provenance(), rows, self.routes)
            with suppress(OSError):  # A full disk costs the chance to resume, and not the table.
                write_atomically(self._path, so_far.to_json())


def resumable_table(
    effort: Effort,
    title: str,
    notes: list[str],
    settings: dict[str, Any],
    published: Sequence[tuple[Any, ...]],
    row: Callable[..., Row],
) -> Comparison:
    """`Comparison.run`, which takes its first rows from the journal of an interrupted run."""
    journal = Journal(effort.journal, title, settings)
    earlier = iter([*journal.rows.values()])

    def saved_row(*figures: Any) -> Row:
        journal.add(found := next(earlier, None) or row(*figures))
        return found

    return Comparison.run(title, notes, settings, published, saved_row)
