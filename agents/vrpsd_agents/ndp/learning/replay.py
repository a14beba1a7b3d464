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

    No example from before the round ``restart`` returns in that round or later. The folder only
    saves time: what is missing from it can be labelled again.
    """

    def __init__(self, folder: Path, times: int, restart: int = 0) -> None:
        self._folder, self._rounds, self._restart = folder, times * SPACING, restart

    def rounds_in(self, index: int) -> range:
        """Those whose examples round ``index`` learns from. The last is its own."""
        first = self._restart if index >= self._restart else 0
        return range(max(index - self._rounds, first), index + 1)

    def has(self, index: int) -> bool:
        return all(self._path(index, part).exists() for part in range(SPACING))

    def keep(self, index: int, examples: Sequence[Example]) -> None:
        for part in range(SPACING):
            write_atomically(self._path(index, part), _packed(examples[part::SPACING]))

    def due(self, index: int) -> tuple[list[Example], list[Example]]:
        """Round ``index``'s own examples, and the earlier ones that return in it."""
        self._drop(index - self._rounds - 1)
        own = [self._path(index, part) for part in range(SPACING)]
        earlier = [self._path(each, (index - each) % SPACING) for each in self.rounds_in(index)]
        return _read_all(own), _read_all(earlier[:-1])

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


def _read_all(paths: Sequence[Path]) -> list[Example]:
    return [example for path in paths if path.exists() for example in _read(path)]


def _read(path: Path) -> list[Example]:
    try:
        stored = safetensors.numpy.load(read_bytes(path))
        columns = [_cut(stored[each], stored[f"{each}/shapes"]) for each in _FIELDS if stored]
        return [
            Example(View(tokens, pairs, actions, token_of, unit.item()), labels, future)
            for tokens, pairs, actions, token_of, unit, labels, future in zip(*columns, strict=True)
        ]
    except (safetensors.SafetensorError, KeyError, ValueError):
        raise InputError(f"{path} is damaged; delete it, and the run labels it again.") from None


def _cut(values: Array, shapes: Array) -> list[Array]:
    pieces = np.split(values, np.cumsum(shapes.prod(axis=1))[:-1])
    return [piece.reshape(shape) for piece, shape in zip(pieces, shapes, strict=True)]
