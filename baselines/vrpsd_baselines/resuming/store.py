"""Finished pieces on disk, so that an interrupted evaluation can resume."""

import contextlib
import warnings
from pathlib import Path
from typing import Any

from vrpsd_gym import InputError
from vrpsd_gym.files.storage import format_record, parse_record, read_text, write_atomically
from vrpsd_gym.types import PathLike

FORMAT = "vrpsd-piece"
VERSION = 2  # Version 1 has no basis, so nothing shows that its figures still hold.
_SUFFIX = ".piece.json"


class NotResumedWarning(UserWarning):
    """Work could not be saved, or not be shown to hold, so it is done again."""


class Store:
    """One file per piece, named by its key."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder)
        self._used: set[Path] = set()

    def _path(self, key: str) -> Path:
        path = self.folder / f"{key}{_SUFFIX}"
        self._used.add(path)
        return path

    def keys(self) -> list[str]:
        return [path.name.removesuffix(_SUFFIX) for path in self.folder.glob(f"*{_SUFFIX}")]

    def get(self, key: str) -> dict[str, Any] | None:
        try:
            outcome = parse_record(read_text(self._path(key)), FORMAT, VERSION)
        except (OSError, InputError):  # A damaged piece is simply done again.
            return None
        return outcome if {"yardstick", "columns"} <= outcome.keys() else None

    def put(self, key: str, outcome: dict[str, Any]) -> None:
        """Pieces only save time, so failing to write one must not end the evaluation."""
        try:
            if "columns" in outcome:
                write_atomically(self._path(key), format_record(FORMAT, VERSION, outcome))
        except OSError as error:
            warnings.warn(
                f"Finished work cannot be saved in {self.folder} ({error.strerror}), so an "
                "interrupted run would play it again. The results are unaffected.",
                NotResumedWarning,
                stacklevel=1,
            )

    def discard(self) -> None:
        """Delete the pieces that this store has used, and the folder if that empties it."""
        with contextlib.suppress(OSError):
            for path in self._used:
                path.unlink(missing_ok=True)
            self.folder.rmdir()
