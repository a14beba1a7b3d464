"""Examples that are kept on disk, to be learned from again in later rounds.

Labelling a state costs many times as much as a step on it. But a network that sees one round's
examples several times running learns them by heart, so each returns only after a few rounds.
"""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import safetensors.numpy

from vrpsd_agents.ndp.learning.fitting import Example
from vrpsd_agents.networks.views import View
from vrpsd_gym import InputError
from vrpsd_gym._util.types import Array
from vrpsd_gym.files.storage import read_bytes, write_atomically

VERSION = 1
SPACING = 5  # rounds from one return of an example to the next
_FIELDS = (*View._fields, "labels", "future")


class ReplayBuffer:
    """Brings each example back ``times`` times. A round's examples are dealt into `SPACING` parts.

    A part whose file is missing is passed over, so that a run also resumes without this folder.
    """

    def __init__(self, folder: Path, times: int) -> None:
        self._folder, self._rounds = folder, times * SPACING

    def keep(self, index: int, examples: Sequence[Example]) -> None:
        """Store round ``index``'s examples, and drop those that even this round did not need."""
        if not self._rounds:
            return
        for part in range(SPACING):
            write_atomically(self._path(index, part), _packed(examples[part::SPACING]))
        self._drop(index - self._rounds - 1)

    def due(self, index: int) -> list[Example]:
        """The earlier rounds' examples that return in round ``index``."""
        ages = range(1, min(index, self._rounds) + 1)
        paths = [self._path(index - age, age % SPACING) for age in ages]
        return [example for path in paths if path.exists() for example in _read(path)]

    def clear(self, rounds: int) -> None:
        """Remove the files of a run of that many rounds."""
        for index in range(rounds):
            self._drop(index)
        with suppress(OSError):  # It was never made, or holds something else too.
            self._folder.rmdir()

    def _path(self, index: int, part: int) -> Path:
        return self._folder / f"v{VERSION}-round-{index}-part-{part}.safetensors"

    def _drop(self, index: int) -> None:
        for part in range(SPACING):
            self._path(index, part).unlink(missing_ok=True)


def _packed(examples: Sequence[Example]) -> bytes:
    """For each field, all its arrays end to end, and their shapes."""
    rows = [(*each.view, each.labels, each.future) for each in examples]
    stored = {}
    for field, column in zip(_FIELDS, zip(*rows, strict=True), strict=False):
        stored[field] = np.concatenate([np.ravel(each) for each in column])
        stored[f"{field}/shapes"] = np.array([np.shape(each) for each in column], np.int64)
    return safetensors.numpy.save(stored)


def _read(path: Path) -> list[Example]:
    try:
        stored = safetensors.numpy.load(read_bytes(path))
        columns = [_cut(stored[each], stored[f"{each}/shapes"]) for each in _FIELDS if stored]
        return [
            Example(View(tokens, pairs, actions, token_of, unit.item()), labels, future)
            for tokens, pairs, actions, token_of, unit, labels, future in zip(*columns, strict=True)
        ]
    except (safetensors.SafetensorError, KeyError, ValueError):
        raise InputError(f"{path} is damaged; delete it, and the run goes on without it.") from None


def _cut(values: Array, shapes: Array) -> list[Array]:
    pieces = np.split(values, np.cumsum(shapes.prod(axis=1))[:-1])
    return [piece.reshape(shape) for piece, shape in zip(pieces, shapes, strict=True)]
