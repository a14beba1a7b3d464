"""Finished pieces on disk, so that an interrupted evaluation can resume."""

import contextlib
from pathlib import Path
from typing import Any

from vrpsd_gym import InputError
from vrpsd_gym.files.storage import format_record, parse_record, read_text, write_atomically
from vrpsd_gym.types import PathLike

FORMAT = "vrpsd-piece"
VERSION = 1


class Store:
    """One file per piece, named by everything that the piece depends on."""

    def __init__(self, folder: PathLike) -> None:
        self._folder = Path(folder)
        self._used: set[Path] = set()

    def _path(self, key: str) -> Path:
        path = self._folder / f"{key}.piece.json"
        self._used.add(path)
        return path

    def get(self, key: str) -> dict[str, Any] | None:
        try:
            outcome = parse_record(read_text(self._path(key)), FORMAT, VERSION)
        except (FileNotFoundError, InputError):  # A damaged piece is simply done again.
            return None
        return outcome if {"yardstick", "columns"} <= outcome.keys() else None

    def put(self, key: str, outcome: dict[str, Any]) -> None:
        if "columns" in outcome:
            write_atomically(self._path(key), format_record(FORMAT, VERSION, outcome))

    def discard(self) -> None:
        """Delete the pieces that this store has used, and the folder if that empties it."""
        for path in self._used:
            path.unlink(missing_ok=True)
        with contextlib.suppress(OSError):
            self._folder.rmdir()
