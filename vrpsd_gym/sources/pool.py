"""Given instances, of which each episode plays one. A fixed instance is a pool of one."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from vrpsd_gym._jit import lean_kernel, without_dispatch
from vrpsd_gym._util.types import Array
from vrpsd_gym.batch import draws
from vrpsd_gym.batch.beliefs import Beliefs, deal
from vrpsd_gym.batch.laws import Laws, ranges_of
from vrpsd_gym.batch.profiles import ProfileBook, Profiles
from vrpsd_gym.batch.worlds import (
    EUCLIDEAN,
    MEAN,
    NO_MATRICES,
    OWN,
    PROBLEM,
    STD,
    Bounds,
    Calls,
    Description,
    InstanceSource,
    World,
    Worlds,
    X,
    Y,
    pad,
)
from vrpsd_gym.errors import InputError
from vrpsd_gym.problem import geometry
from vrpsd_gym.problem.clock import CLOCK_RECORD, clock_of
from vrpsd_gym.problem.demand import Demand, DemandTable
from vrpsd_gym.problem.features import UNTIMED
from vrpsd_gym.problem.instance import Instance

_AT_RANDOM = np.zeros(0, np.int64)


class PackedTypes(NamedTuple):
    """The instances' day types. Instance k's chances begin at ``first_types[k]``."""

    first_types: Array
    chances: Array
    numbers: Array  # by node, as in `Packed`: which of the profiles it has
    profiles: Profiles


class Packed(NamedTuple):
    """Instances end to end. Instance k's nodes begin at ``first_nodes[k]``."""

    problems: Array
    clocks: Array
    first_nodes: Array
    xy: Array
    pickup: Array
    presence: Array
    laws: Array  # by node: which of the distinct demands it has; 0 is the depot's
    demands: DemandTable
    ranges: Array
    moments: Array  # by law: the mean and the standard deviation
    types: PackedTypes


def _distinct_demands(instances: Sequence[Instance]) -> tuple[Array, list[Demand], Array]:
    """Most pools have few, and those then stay in the processor's cache."""
    numbers, laws, demands, moments = dict[bytes, int](), [], [], [(0.0, 0.0)]
    for instance in instances:
        laws.append(0)
        for node, demand in enumerate(instance.demands, start=1):
            key = demand.support.tobytes() + demand.probabilities.tobytes()
            if key not in numbers:
                numbers[key] = len(moments)
                demands.append(demand)
                moments.append((instance.demand_mean[node], instance.demand_std[node]))
            laws.append(numbers[key])
    return np.array(laws, np.uint32), demands, np.array(moments, np.float32)


def _packed_types(instances: Sequence[Instance]) -> PackedTypes:
    book, numbers = ProfileBook(), list[int]()
    for instance in instances:
        by_customer = zip(*(demands for _, demands in instance.day_types or ()), strict=True)
        numbers += [0, *([*map(book.number_of, by_customer)] or [0] * instance.num_customers)]
    return PackedTypes(
        first_types=np.cumsum([0, *(each.num_day_types for each in instances)]),
        chances=np.array([own.chance for each in instances for own in each.day_types or ()], float),
        numbers=np.array(numbers, np.uint32),
        profiles=book.packed(),
    )


def _problem(instance: Instance, number: int, matrix_start: int) -> tuple[float, ...]:
    # A pool does not keep the matrix of an instance that has only coordinates.
    is_plain = matrix_start == EUCLIDEAN
    longest = (geometry.euclidean(instance.layout) if is_plain else instance.distances).max()
    sizes = instance.num_customers, instance.capacity, instance.num_vehicles
    return *sizes, OWN, number, matrix_start, 2 * float(longest) or 1.0


def matrices_of(instance: Instance) -> Array:
    """Flat: its distances and any durations, unless the coordinates give both."""
    if instance.durations is not None:
        return np.concatenate([instance.distances, instance.durations], axis=None)
    return NO_MATRICES if instance.is_euclidean else instance.distances.ravel()


def pack(instances: Sequence[Instance]) -> tuple[Packed, Array]:
    """The instances in arrays, and their matrices."""
    problems, matrices, free = [], [], 0
    for number, instance in enumerate(instances):
        own = matrices_of(instance)
        problems.append(_problem(instance, number, free if len(own) else EUCLIDEAN))
        if len(own):
            matrices.append(own)
            free += len(own)
    joined = matrices[0] if len(matrices) == 1 else np.concatenate([NO_MATRICES, *matrices])
    joined.flags.writeable = False
    laws, demands, moments = _distinct_demands(instances)
    packed = Packed(
        problems=np.array(problems, PROBLEM),
        clocks=np.array([tuple(clock_of(each)) for each in instances], CLOCK_RECORD),
        first_nodes=np.cumsum([0, *(each.num_customers + 1 for each in instances)]),
        xy=np.ascontiguousarray(np.concatenate([each.layout for each in instances])),
        pickup=np.concatenate([np.append(0, each.pickup) for each in instances]).astype(np.int8),
        presence=np.concatenate([np.append(1.0, each.presence) for each in instances]),
        laws=laws,
        demands=DemandTable.of(demands),
        ranges=ranges_of(demands),
        moments=moments,
        types=_packed_types(instances),
    )
    return packed, joined


@without_dispatch
@lean_kernel
def _load(
    packed: Packed,
    chosen: Array,
    keys: Array,
    rows: Array,
    into: tuple[World, Description, Calls],
) -> None:
    """Give each of ``rows`` its ``chosen`` instance, or else one at random, and a realisation."""
    (world, description, calls), demands = into, packed.demands
    for place in range(len(rows)):
        row = rows[place]
        key = keys[row] = draws.scramble(keys[row])
        index = chosen[place] if len(chosen) else draws.pick(key, len(packed.problems))
        first, end = packed.first_nodes[index], packed.first_nodes[index + 1]
        world.problems[row] = packed.problems[index]
        xy, laws, features = packed.xy[first:end], packed.laws[first:end], description.features
        is_independent = packed.types.first_types[index] == packed.types.first_types[index + 1]
        for node in range(len(xy)):
            world.xy[row, node, 0] = features[X, row, node] = xy[node, 0]
            world.xy[row, node, 1] = features[Y, row, node] = xy[node, 1]
            law = laws[node]
            features[MEAN, row, node] = packed.moments[law, 0]
            features[STD, row, node] = packed.moments[law, 1]
            if is_independent:
                world.day[row, node] = draws.demand(key, node, demands, law)
        if len(calls.clocks):
            calls.clocks[row] = packed.clocks[index]
            for node in range(len(xy)):
                calls.pickup[row, node] = packed.pickup[first + node]
                calls.presence[row, node] = packed.presence[first + node]
        pad(world, description, calls, row)


@without_dispatch
@lean_kernel
def _deal_days(packed: Packed, keys: Array, rows: Array, world: World, beliefs: Beliefs) -> None:
    """Draw the realisations of those of ``rows`` whose instance, just loaded, has day types."""
    types = packed.types
    for place in range(len(rows)):
        row = rows[place]
        index = world.problems[row].number
        first, nodes = types.first_types[index], packed.problems[index].num_customers + 1
        beliefs.counts[row] = count = types.first_types[index + 1] - first
        for kind in range(count):
            beliefs.chances[row, kind] = types.chances[first + kind]
        if count:
            numbers = types.numbers[packed.first_nodes[index] :]
            for node in range(nodes):
                beliefs.profiles[row, node] = numbers[node]
            deal(beliefs, row, keys[row], types.profiles, world.day[row, :nodes])


def load(packed: Packed, chosen: Array, worlds: Worlds, rows: Array, day_types: int) -> None:
    """Fill ``rows`` from instances that have at most this many ``day_types``."""
    _load(packed, chosen, worlds.keys, rows, worlds.arrays)
    if day_types:
        _deal_days(packed, worlds.keys, rows, worlds.world, worlds.beliefs_for(day_types))


@without_dispatch
@lean_kernel
def _spread(by_node: Array, first_nodes: Array, chosen: Array, into: Array) -> None:
    for place in range(len(chosen)):
        own = by_node[first_nodes[chosen[place]] : first_nodes[chosen[place] + 1]]
        for node in range(len(own)):
            into[place, node] = own[node]


def laws_in(packed: Packed, chosen: Array, worlds: Worlds, rows: Array) -> Laws:
    """Of ``rows`` that play these ``chosen`` instances."""
    numbers, profile_numbers = np.zeros((2, len(rows), worlds.world.day.shape[1]), np.uint32)
    _spread(packed.laws, packed.first_nodes, chosen, numbers)
    if len(packed.types.chances):
        _spread(packed.types.numbers, packed.first_nodes, chosen, profile_numbers)
    return Laws(
        rows, numbers, packed.demands, packed.ranges, profile_numbers, packed.types.profiles
    )


def check_one_kind(instances: Sequence[Instance], what: str) -> None:
    """Refuse a mix of one vehicle's problems with those that only a fleet env models."""
    timed = [not each.features <= UNTIMED for each in instances]
    plain = [each.num_vehicles == 1 and not t for each, t in zip(instances, timed, strict=True)]
    if any(timed) and any(plain):
        raise InputError(
            f"instances mixes kinds of problem: {what} {plain.index(True)} is for one vehicle "
            f"(VRPSD-v0), and {what} {timed.index(True)} has time limits, pickups or customers "
            "who may be absent, or the like (a fleet env). Make an env for each kind."
        )


class Pool(InstanceSource):
    """Each episode plays one of ``instances``, all equally likely.

    Args:
        instances: At least one, of any sizes.

    Raises:
        InputError: There is none, or one vehicle's problems are mixed with fleets'.
    """

    def __init__(self, instances: Sequence[Instance]) -> None:
        self.instances = tuple(instances)
        if not self.instances:
            raise InputError("instances is empty; give at least one instance or path.")
        check_one_kind(self.instances, "number")
        self.bounds = Bounds.around(self.instances)
        self.packed, self.matrices = pack(self.instances)

    def draw(self, worlds: Worlds, rows: Array) -> None:
        load(self.packed, _AT_RANDOM, worlds, rows, self.bounds.most_day_types)

    def instance(self, worlds: Worlds, row: int) -> Instance:
        return self.instances[int(worlds.world.problems["number"][row])]

    def _laws(self, worlds: Worlds, rows: Array) -> Laws:
        return laws_in(self.packed, worlds.world.problems["number"][rows], worlds, rows)

    def __deepcopy__(self, memo: Any) -> "Pool":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Pool, (self.instances,), {"bounds": self.bounds}


class Lineup(Pool):
    """Each row of one batch plays its own instance, in every episode."""

    def __init__(self, by_row: Sequence[Instance]) -> None:
        numbers = dict[int, int]()
        self.chosen = np.array([numbers.setdefault(id(each), len(numbers)) for each in by_row])
        super().__init__(list({id(each): each for each in by_row}.values()))

    def draw(self, worlds: Worlds, rows: Array) -> None:
        load(self.packed, self.chosen[rows], worlds, rows, self.bounds.most_day_types)

    def __reduce__(self) -> tuple[Any, ...]:
        return Lineup, ([self.instances[each] for each in self.chosen],), {"bounds": self.bounds}


def fixed_instance(source: object) -> Instance | None:
    """The instance of a source that has only one."""
    return source.instances[0] if isinstance(source, Pool) and len(source.instances) == 1 else None
