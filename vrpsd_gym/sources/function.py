"""A user's function from a seed to an instance, as a source."""

from collections.abc import Callable
from typing import Any

import numpy as np

from vrpsd_gym._util.memory import check_room
from vrpsd_gym._util.types import Array
from vrpsd_gym.batch.worlds import EUCLIDEAN, NO_MATRICES, Bounds, InstanceSource, Worlds
from vrpsd_gym.errors import InputError
from vrpsd_gym.problem.instance import Instance
from vrpsd_gym.sources.pool import check_one_kind, load, matrices_of, pack

_FEW_PROBES, _MANY_PROBES = 16, 256


class SeedFunction(InstanceSource):
    """Calls ``make`` for each episode, in Python. It serves one env or batch.

    After ``reset(seed=s)`` the first call is ``make(s % 2**32)``, and later seeds follow from s.
    The env's spaces cover what ``make`` returns for the seeds 0 to 15 or, if those differ in size
    or capacity, 0 to 255.

    Args:
        make: Takes a seed, and returns an `Instance`.

    Raises:
        InputError: It returns something else, or mixes one vehicle's problems with fleets'.
    """

    def __init__(self, make: Callable[[int], Instance]) -> None:
        self._make = make
        probes = [self(seed) for seed in range(_FEW_PROBES)]
        if len({(each.num_customers, each.num_vehicles, each.capacity) for each in probes}) > 1:
            probes += [self(seed) for seed in range(_FEW_PROBES, _MANY_PROBES)]
        check_one_kind(probes, "the one for seed")
        self.bounds = Bounds.around(probes)
        self.has_matrices = not all(each.is_euclidean for each in probes)
        self._drawn: dict[int, Instance] = {}
        self._keep_matrices(np.zeros((0, 0)))

    def __call__(self, seed: int) -> Instance:
        made = self._make(seed)
        if not isinstance(made, Instance):
            raise InputError(
                f"The function given as instances returned a {type(made).__name__} for seed "
                f"{seed}; it must return an Instance."
            )
        return made

    def draw(self, worlds: Worlds, rows: Array) -> None:
        made = [self(key % 2**32) for key in worlds.keys[rows].tolist()]
        for instance in made if worlds.admit else ():
            worlds.admit(instance)  # type: ignore[misc]
        packed, _ = pack(made)
        for problem, row, instance in zip(packed.problems, rows.tolist(), made, strict=True):
            self._drawn[row] = instance
            if problem["matrix_start"] != EUCLIDEAN:
                problem["matrix_start"] = self._stored(worlds, row, matrices_of(instance))
        load(packed, np.arange(len(rows)), worlds, rows, max(each.num_day_types for each in made))

    def instance(self, worlds: Worlds, row: int) -> Instance:
        return self._drawn[row]

    def _stored(self, worlds: Worlds, row: int, matrix: Array) -> int:
        """Put a matrix in its env's place, and return where that begins."""
        count, nodes = worlds.world.day.shape
        room = nodes**2 * (1 + ("durations" in self.bounds.features))
        if len(matrix) > room:
            raise InputError("The function gave durations for a later seed, but not for the first.")
        if not self._by_row.size:
            check_room(8 * count * room, f"A distance matrix for each of {count:,} envs")
            self._keep_matrices(np.zeros((count, room)))
        self._by_row[row, : len(matrix)] = matrix
        return int(row * room)

    def _keep_matrices(self, by_row: Array) -> None:
        self._by_row = by_row
        self.matrices = by_row.reshape(-1) if by_row.size else NO_MATRICES
        self.matrices.flags.writeable = False

    def __getstate__(self) -> dict[str, Any]:
        """A copy of a view would no longer follow its array."""
        return vars(self) | {"matrices": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._keep_matrices(self._by_row)
