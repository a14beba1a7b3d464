"""Finished pieces on disk, and whether they may stand in for playing again.

A piece's file is named by its question: the instance, the seeds, the rules and the policy's label.
It holds the digests of the software, the policy and the files behind it, which must all still hold.
"""

import warnings
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from vrpsd_baselines.evaluation.resuming.identity import identity_of, software_digest
from vrpsd_baselines.evaluation.resuming.reads import Reads, file_digest, users_modules
from vrpsd_gym import InputError
from vrpsd_gym._util.types import PathLike
from vrpsd_gym.files.storage import format_record, parse_record, read_text, write_atomically

FORMAT = "vrpsd-piece"
VERSION = 2  # Version 1 has no basis, so nothing shows that its figures still hold.

# Playing changes a policy's counters and caches. To repeat a call with the policy as that call left
# it is to continue the call, so the digest from after it stands for the one from before.
_continued: dict[tuple[frozenset[str], str | None], str] = {}
# What each policy has read in this process. It may have kept a file, and not read it again.
_ever_read: dict[str, dict[str, str | None]] = {}


class NotResumedWarning(UserWarning):
    """Work could not be saved, or not be shown to hold, so it is done again."""


class Store:
    """A folder with one file for each piece."""

    def __init__(self, folder: PathLike) -> None:
        self.folder, self._used = Path(folder), set[Path]()

    def path(self, question: str) -> Path:
        self._used.add(path := self.folder / f"{question}.piece.json")
        return path

    def discard(self) -> None:
        """Delete the pieces that this store has used, and the folder if that empties it."""
        with suppress(OSError):
            for path in self._used:
                path.unlink(missing_ok=True)
            self.folder.rmdir()


class SavedPieces:
    """Those of one policy, before it plays. ``reads`` are what making it read."""

    def __init__(
        self, store: Store, label: str, policy: Any, reads: Reads, questions: Iterable[str]
    ) -> None:
        self._store, self._label, self._policy = store, label, policy
        self._questions, self.identity = frozenset(questions), identity_of(policy)
        self._digest = _continued.get((self._questions, self.identity.digest), self.identity.digest)
        self._software = f"{software_digest()} {self._digest}"
        self._files = reads.digests() | users_modules(self.identity)

    def load(self) -> dict[str, dict[str, Any]]:
        """By question, the outcomes that still hold. Warns of any that do not."""
        outcomes, cause, current = {}, self.identity.obstacle, cache(file_digest)
        cause = cause and f"its state cannot be compared ({cause})"
        for question in self._questions if self._digest else ():
            try:
                outcome = parse_record(read_text(self._store.path(question)), FORMAT, VERSION)
                basis = outcome.pop("basis")
                if changed := [
                    name for name, was in basis["files"].items() if current(name) != was
                ]:
                    cause = f"{changed[0]} has changed"
                elif basis["software"] != self._software:
                    cause = "its code or state, or an installed package, has changed"
                else:
                    outcomes[question] = {key: outcome[key] for key in ("yardstick", "columns")}
            except OSError:
                continue
            except (InputError, KeyError, TypeError, AttributeError):
                cause = "its saved work is damaged, or from an earlier release"
        if cause:
            _warn(f"The policy {self._label!r} is played again, not resumed: {cause}.")
        return outcomes

    def save(self, question: str, outcome: dict[str, Any], files: dict[str, str | None]) -> None:
        """``files`` are those that the piece's play was seen to use."""
        if self._digest is None or "columns" not in outcome:
            return
        (known := _ever_read.setdefault(self._digest, {})).update(files)
        record = outcome | {"basis": {"software": self._software, "files": self._files | known}}
        try:
            write_atomically(self._store.path(question), format_record(FORMAT, VERSION, record))
        except OSError as error:  # Pieces only save time, so this must not end the evaluation.
            _warn(
                f"Finished work cannot be saved in {self._store.folder} ({error.strerror}), so an "
                "interrupted run would play it again. The results are unaffected."
            )

    def close(self) -> None:
        """Call this when play has ended or was interrupted."""
        if self._digest is not None and (after := identity_of(self._policy).digest) is not None:
            _continued[self._questions, after] = self._digest


def _warn(message: str) -> None:
    warnings.warn(message, NotResumedWarning, stacklevel=1)
