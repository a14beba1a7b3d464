"""The instance and the hidden realisation of each env in a batch, and what draws them."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from vrpsd_gym._jit import inline_kernel
from vrpsd_gym._jit.lanes import prefetch
from vrpsd_gym._util.types import Array
from vrpsd_gym.batch import draws
from vrpsd_gym.batch.beliefs import Beliefs
from vrpsd_gym.batch.rows import taken
from vrpsd_gym.problem.clock import CLOCK_RECORD
from vrpsd_gym.problem.instance import Instance

FEATURES = ("x", "y", "demand_mean", "demand_std")
X, Y, MEAN, STD = range(len(FEATURES))
FIRST_ROW = np.zeros(1, np.int64)
EUCLIDEAN = -1
NO_MATRICES = np.zeros(0)
NO_MATRICES.flags.writeable = False  # like an instance's matrix, so both run the same compiled code
OWN, GUEST = range(2)  # an env's source, and the instance of a reset option

# One instance's numbers. Its matrix begins at matrix_start in its source's, unless EUCLIDEAN.
PROBLEM = np.dtype(
    [
        ("num_customers", np.int32),
        ("capacity", np.int32),
        ("num_vehicles", np.int16),
        ("source", np.int16),
        ("number", np.int32),  # among its source's instances or families
        ("matrix_start", np.int64),
        ("penalty", np.float64),
    ]
)


class Bounds(NamedTuple):
    """The range of a source's instances, from which an env makes its spaces."""

    fewest_customers: int
    most_customers: int
    fewest_vehicles: int
    most_vehicles: int
    least_capacity: int
    most_capacity: int
    most_served: int  # at one stop
    oversize: tuple[int, int]  # the demand that most exceeds its capacity, and that capacity
    features: frozenset[str]  # those that any of them may have
    most_day_types: int = 0
    most_demand: int = 0

    @classmethod
    def of(cls, problem: Any) -> "Bounds":
        """Of an `Instance`, or of a family with the same attributes."""
        size, vehicles, capacity = problem.num_customers, problem.num_vehicles, problem.capacity
        largest = problem.largest_demand
        return cls(
            *(size, size, vehicles, vehicles, capacity, capacity),
            most_served=min(largest, capacity),
            oversize=(largest, capacity),
            features=problem.features,
            most_day_types=getattr(problem, "num_day_types", 0),
            most_demand=largest,
        )

    @classmethod
    def around(cls, problems: Iterable[Any]) -> "Bounds":
        each = list(map(cls.of, problems))
        return cls(
            fewest_customers=min(one.fewest_customers for one in each),
            most_customers=max(one.most_customers for one in each),
            fewest_vehicles=min(one.fewest_vehicles for one in each),
            most_vehicles=max(one.most_vehicles for one in each),
            least_capacity=min(one.least_capacity for one in each),
            most_capacity=max(one.most_capacity for one in each),
            most_served=max(one.most_served for one in each),
            oversize=max((one.oversize for one in each), key=lambda pair: pair[0] - pair[1]),
            features=frozenset().union(*(one.features for one in each)),
            most_day_types=max(one.most_day_types for one in each),
            most_demand=max(one.most_demand for one in each),
        )


@runtime_checkable
class InstanceSource(Protocol):
    """Gives an env the instance and the realisation of each episode.

    A fixed instance, a pool, the built-in families and a function of the seed are all sources.

    Attributes:
        bounds: The range of its instances.
        matrices: The distance matrices of those that are not Euclidean, flat and read-only.
    """

    bounds: Bounds
    matrices: Array

    def draw(self, worlds: "Worlds", rows: Array) -> None:
        """Advance the keys of these ``rows`` of ``worlds``, and fill them from the keys alone."""

    def instance(self, worlds: "Worlds", row: int) -> Instance:
        """The one that was last drawn for this ``row`` of ``worlds``."""


class World(NamedTuple):
    """What the rules of an env read. The arrays are by env and, where they go on, by node."""

    problems: Array  # PROBLEM records
    day: Array  # the demands, which are hidden
    xy: Array
    matrices: tuple[Array, Array]  # of the OWN source and of the GUEST


class Description(NamedTuple):
    """What observations show of the instances."""

    features: Array  # by FEATURES, env and node
    padding: Array  # 1 for a node that an env's instance does not have


class Calls(NamedTuple):
    """What only the fleet envs model. In other envs the arrays have no rows."""

    clocks: Array  # CLOCK_RECORD records
    pickup: Array
    presence: Array


@inline_kernel
def distance(world: World, row: int, origin: int, target: int) -> float:
    problem, xy = world.problems[row], world.xy
    if problem.matrix_start == EUCLIDEAN:
        across = xy[row, origin, 0] - xy[row, target, 0]
        along = xy[row, origin, 1] - xy[row, target, 1]
        return draws.straight_line(across, along)
    matrices = world.matrices[GUEST] if problem.source == GUEST else world.matrices[OWN]
    return float(matrices[problem.matrix_start + origin * (problem.num_customers + 1) + target])


@inline_kernel
def mean_time(world: World, row: int, has_durations: bool, origin: int, target: int) -> float:
    """An instance's matrix of durations follows that of its distances, as further rows."""
    further = (world.problems[row].num_customers + 1) * (has_durations != 0)
    return distance(world, row, origin + further, target)


@inline_kernel
def expect_move(world: World, delta: Array, row: Any, origin: int, target: int) -> None:
    """Start fetching what a drive will read. A large batch does not fit the nearer caches."""
    first = row * delta.shape[1]
    prefetch(world.xy, 2 * (first + origin))
    prefetch(world.xy, 2 * (first + target))
    prefetch(world.day, first + target)
    prefetch(delta, first + target)


@inline_kernel
def pad(world: World, description: Description, calls: Calls, row: int) -> None:
    """Mark the nodes beyond a row's instance. They lie at the depot, and want nothing."""
    features, nodes = description.features, world.problems[row].num_customers + 1
    if nodes == world.day.shape[1] and not description.padding[row, nodes - 1]:
        return
    for node in range(world.day.shape[1]):
        description.padding[row, node] = node >= nodes
    for node in range(nodes, world.day.shape[1]):
        features[X, row, node], features[Y, row, node] = features[X, row, 0], features[Y, row, 0]
        features[MEAN, row, node] = features[STD, row, node] = world.day[row, node] = 0
        if len(calls.presence):
            calls.pickup[row, node] = calls.presence[row, node] = 0


class Worlds:
    """The arrays that a source fills, for ``count`` envs.

    Args:
        source: The envs' own.
        count: The number of envs.
        fleet: Whether to hold `Calls`.
        admit: Raises for an instance that the envs cannot play. It is for a source that does not
            know all its instances beforehand.
    """

    def __init__(
        self,
        source: InstanceSource,
        count: int,
        fleet: bool,
        admit: Callable[[Instance], None] | None = None,
    ) -> None:
        shape = count, source.bounds.most_customers + 1
        fleet_shape = count * fleet, shape[1]
        self.source, self.admit = source, admit
        self.guest: InstanceSource | None = None
        self.keys = np.zeros(count, np.uint64)
        self._offsets: Array | None = None  # added to each key once, before its next draw
        self.world = World(
            problems=np.zeros(count, PROBLEM),
            day=np.zeros(shape, np.int32),
            xy=np.zeros((*shape, 2)),
            matrices=(source.matrices, NO_MATRICES),
        )
        self.description = Description(
            np.zeros((len(FEATURES), *shape), np.float32), np.zeros(shape, np.int8)
        )
        self.calls = Calls(
            np.zeros(count * fleet, CLOCK_RECORD),
            np.zeros(fleet_shape, np.int8),
            np.zeros(fleet_shape),
        )
        self.beliefs = Beliefs.with_room(*shape, source.bounds.most_day_types)

    def beliefs_for(self, types: int) -> Beliefs:
        """With room for this many day types, which a guest or a function may bring."""
        if types > self.beliefs.chances.shape[1]:
            self.beliefs = self.beliefs.widened(types)
        return self.beliefs

    @property
    def arrays(self) -> tuple[World, Description, Calls]:
        return self.world, self.description, self.calls

    def seed(self, rows: Array, seeds: list[int]) -> None:
        self.keys[rows] = np.array([seed % 2**64 for seed in seeds], np.uint64)
        if self._offsets is not None:
            self._offsets[rows] = 0

    def branch(self, rows: Array, offsets: Array) -> None:
        """Let what follows each row's present episode depend on an offset, as well as its seed."""
        if self._offsets is None:
            self._offsets = np.zeros_like(self.keys)
        self._offsets[rows] = offsets

    def streams(self) -> Array:
        """By row, the seed after which a single env would play the episodes that come next."""
        return self.keys.copy() if self._offsets is None else self.keys + self._offsets

    def taken(self, rows: Array, offsets: Array) -> "Worlds":
        """A copy of these rows. The ``offsets`` give each copy later episodes of its own."""
        twin, (features, padding) = object.__new__(Worlds), self.description
        vars(twin).update(vars(self))
        twin.keys, twin._offsets = self.keys[rows], offsets.copy()
        twin.world, twin.calls = taken(self.world, rows), taken(self.calls, rows)
        twin.description = Description(features.take(rows, axis=1), taken(padding, rows))
        twin.beliefs = self.beliefs.taken(rows)
        return twin

    def adopt(self, source: InstanceSource, problems: Array) -> None:
        """Go on with another source, which has the rows' instances as these ``problems``."""
        self.source, self.guest, self.world.problems[:] = source, None, problems
        self._link_matrices()

    def draw(self, rows: Array, guest: InstanceSource | None = None) -> None:
        """Move each of ``rows`` on to its next episode. All rows share one ``guest``."""
        if (offsets := self._offsets) is not None:  # Another thread may be drawing other rows.
            self.keys[rows] += offsets[rows]
            offsets[rows] = 0
            if not offsets.any():
                self._offsets = None
        (guest or self.source).draw(self, rows)
        if guest is not None:
            self.guest = guest
            self.world.problems["source"][rows] = GUEST
        if guest is not None or self.source.matrices is not self.world.matrices[OWN]:
            self._link_matrices()

    def instance(self, row: int) -> Instance:
        is_guest = self.world.problems["source"][row] == GUEST
        return (self.guest if is_guest and self.guest else self.source).instance(self, row)

    def _link_matrices(self) -> None:
        guests = NO_MATRICES if self.guest is None else self.guest.matrices
        self.world = self.world._replace(matrices=(self.source.matrices, guests))

    def __getstate__(self) -> dict[str, Any]:
        """The matrices are the sources', and can be large."""
        return vars(self) | {"world": self.world._replace(matrices=(NO_MATRICES, NO_MATRICES))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._link_matrices()


def first_worlds(source: InstanceSource, seed: int) -> Worlds:
    """What one env with this source holds after ``reset(seed=seed)``."""
    worlds = Worlds(source, 1, fleet=True)
    worlds.seed(FIRST_ROW, [seed])
    worlds.draw(FIRST_ROW)
    return worlds
