"""Deciding which saved pieces may stand in for playing again.

A piece's key is its question (instance, days, rules and label) and its policy's identity. Its
basis lists the software and the files that it was played with. All three must be as they are now.
"""

import warnings
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

from vrpsd_baselines.resuming.files import Reads, file_digest, users_modules
from vrpsd_baselines.resuming.identity import Identity, identity_of
from vrpsd_baselines.resuming.software import software_digest
from vrpsd_baselines.resuming.store import NotResumedWarning, Store

Files = dict[str, str | None]
# Playing changes a policy's counters and caches. To repeat a call with the policy as that call left
# it is to continue the call, so the digest from after it stands for the one from before.
_continued: dict[tuple[frozenset[str], str | None], str] = {}
# What each policy has read in this process. It may have kept a file, and not read it again.
_ever_read: dict[str, Files] = {}


class Account:
    """One policy's pieces in a store.

    Args:
        store: Where they are.
        label: The policy's name in messages.
        policy: The policy, before it plays.
        reads: What making it read.
        questions: Those of all its pieces in this evaluation.
    """

    def __init__(
        self, store: Store, label: str, policy: Any, reads: Reads, questions: Iterable[str]
    ) -> None:
        self._store, self._label, self._policy = store, label, policy
        self._questions = frozenset(questions)
        self.identity: Identity = identity_of(policy)
        digest = self.identity.digest
        self._digest = _continued.get((self._questions, digest), digest)
        self._files = reads.digests()
        if self.identity.has_user_code:
            self._files |= users_modules(self.identity.home)

    def _key(self, question: str) -> str:
        return f"{question}-{(self._digest or '')[:16]}"

    def saved(self, keys: Iterable[str]) -> dict[str, dict[str, Any]]:
        """By question, the outcomes that still hold. Warns of those among ``keys`` that do not."""
        if self._digest is None:
            self._warn(f"its state cannot be compared ({self.identity.obstacle})")
            return {}
        outcomes, causes, current = {}, {}, cache(file_digest)
        for key in keys:
            question = key.partition("-")[0]
            if question not in self._questions:
                continue
            outcome = self._store.get(key)
            if outcome is None or not isinstance(basis := outcome.pop("basis", None), Mapping):
                causes[question] = "its saved work is damaged"
            elif changed := [n for n, was in basis.get("files", {}).items() if current(n) != was]:
                causes[question] = f"{changed[0]} has changed"
            elif basis.get("software") != software_digest():
                causes[question] = "vrpsd-gym or another installed package has changed"
            elif key != self._key(question):
                causes.setdefault(question, "its code or state differs from that of the saved work")
            else:
                outcomes[question] = outcome
        if unmet := [cause for question, cause in causes.items() if question not in outcomes]:
            self._warn(unmet[0])
        return outcomes

    def save(self, question: str, outcome: dict[str, Any], files: Files) -> None:
        """``files`` are those that the piece's play was seen to use."""
        if self._digest is not None:
            known = _ever_read.setdefault(self._digest, {})
            known |= files
            basis = {"software": software_digest(), "files": self._files | known}
            self._store.put(self._key(question), outcome | {"basis": basis})

    def close(self) -> None:
        """Call this when play has ended or was interrupted."""
        if self._digest is not None and (after := identity_of(self._policy).digest) is not None:
            _continued[self._questions, after] = self._digest

    def _warn(self, cause: str) -> None:
        warnings.warn(
            f"The policy {self._label!r} is played again, not resumed: {cause}.",
            NotResumedWarning,
            stacklevel=2,
        )


def warn_of_older_pieces(store: Store, keys: Iterable[str]) -> None:
    if any("-" not in key for key in keys):
        warnings.warn(
            "Work that an earlier release saved is played again, not resumed: it does not record "
            f"the code and files behind it. It can be deleted from {store.folder}.",
            NotResumedWarning,
            stacklevel=2,
        )
