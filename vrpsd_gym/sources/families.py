"""Distributions over instances, drawn in compiled code."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from vrpsd_gym._jit import inline_kernel, lean_kernel, without_dispatch
from vrpsd_gym._util.types import Array
from vrpsd_gym.batch import draws
from vrpsd_gym.batch.beliefs import Beliefs, deal
from vrpsd_gym.batch.laws import Laws, is_uniform, ranges_of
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
    first_worlds,
    pad,
)
from vrpsd_gym.errors import InputError
from vrpsd_gym.problem.clock import CLOCK_RECORD, Clock
from vrpsd_gym.problem.day_types import DayType, TypeTable
from vrpsd_gym.problem.demand import Demand, DemandTable
from vrpsd_gym.problem.instance import Instance
from vrpsd_gym.sources.family import CorrelatedFamily, Family, FleetFamily
from vrpsd_gym.sources.fleet_limits import FLEET_RULE, draw_calls_and_limits

# The depot is at the origin; this is the lower left corner of the customers' unit square.
SQUARE_CORNERS = {"center": -0.5, "corner": 0.0}
CLUSTER_SHRINK = 4


# A family's demands are laws[first_law:][:laws]. ``is_uniform``: each is uniform on a range.
_SHAPE = np.dtype(
    [
        ("corner", np.float64),
        ("clusters", np.int32),
        ("first_law", np.int32),
        ("laws", np.int32),
        ("is_uniform", np.int32),
        ("day_types", np.int32),
        ("by_district", np.int32),
    ],
    align=True,
)
# One demand distribution. ``width`` counts its values.
_LAW = np.dtype(
    [("mean", np.float32), ("std", np.float32), ("least", np.int32), ("width", np.int32)]
)


class _PackedFamilies(NamedTuple):
    """By family, but for the last three."""

    problems: Array
    shapes: Array
    clocks: Array
    laws: Array
    demands: DemandTable  # law k is its entry k + 1
    held_out: Array  # keys


class _Classes(NamedTuple):
    """The classes of customer, in families with day types."""

    numbers: Array  # by law, where that is a class's on days of the first type: its profile
    profiles: Profiles
    demands: DemandTable  # at the same place, one further on: the class's over all days
    ranges: Array


def _over_all_days(by_type: Sequence[Demand]) -> Demand:
    types = [DayType(1 / len(by_type), (each,)) for each in by_type]
    return (table := TypeTable.of(types)).demands(table.chances)[0]


def _classes_of(families: Sequence[Family]) -> _Classes:
    book, numbers, demands = ProfileBook(), list[int](), list[Demand]()
    for family in families:
        count = len(family.demands) // family.num_day_types if family.num_day_types else 0
        numbers += [book.number_of(family.demands[each::count]) for each in range(count)]
        numbers += [0] * (len(family.demands) - count)
        demands += [_over_all_days(family.demands[each::count]) for each in range(count)]
        demands += family.demands[count:]
    return _Classes(
        np.array(numbers, np.uint32), book.packed(), DemandTable.of(demands), ranges_of(demands)
    )


def _law(demand: Demand) -> tuple[float, float, int, int]:
    return demand.mean, demand.std, int(demand.support[0]), len(demand)


@inline_kernel
def _law_of(key: np.uint64, node: int, laws: int) -> int:
    return int(np.int32(laws * draws.uniform(key, node, draws.CLASS)))


@inline_kernel
def _class_of(key: np.uint64, node: int, classes: int, by_district: bool) -> int:
    if not by_district:
        return _law_of(key, node, classes)
    return (draws.uniform(key, node, draws.X) >= 0.5) + 2 * (
        draws.uniform(key, node, draws.Y) >= 0.5
    )


@inline_kernel
def _next_key(key: np.uint64, held_out: Array) -> np.uint64:
    while True:
        key, is_held_out = draws.scramble(key), False
        for index in range(len(held_out)):
            is_held_out |= held_out[index] == key
        if not is_held_out:
            return key


@inline_kernel
def _cluster(key: np.uint64, clusters: int, corner: float, xy: Array) -> None:
    for node in range(1, len(xy)):
        least, to_x, to_y = np.inf, 0.0, 0.0
        for centre in range(clusters):
            x = corner + draws.uniform(key, 2 * centre + 1, draws.CHOICE)
            y = corner + draws.uniform(key, 2 * centre + 2, draws.CHOICE)
            length = draws.straight_line(xy[node, 0] - x, xy[node, 1] - y)
            if length < least:
                least, to_x, to_y = length, x, y
        xy[node, 0] = to_x + (xy[node, 0] - to_x) / CLUSTER_SHRINK
        xy[node, 1] = to_y + (xy[node, 1] - to_y) / CLUSTER_SHRINK


@without_dispatch
@lean_kernel
def _draw(
    table: _PackedFamilies, keys: Array, rows: Array, into: tuple[World, Description, Calls]
) -> None:
    (world, description, calls), demands = into, table.demands
    for place in range(len(rows)):
        row = rows[place]
        key = keys[row] = _next_key(keys[row], table.held_out)
        family = draws.pick(key, len(table.problems))
        world.problems[row] = table.problems[family]
        shape, nodes = table.shapes[family], table.problems[family].num_customers + 1
        corner, first_law, laws = shape.corner, shape.first_law, shape.laws
        xy, day = world.xy[row, :nodes], world.day[row]
        x, y = description.features[X, row], description.features[Y, row]
        mean, std = description.features[MEAN, row], description.features[STD, row]
        xy[0, 0] = xy[0, 1] = x[0] = y[0] = 0.0
        for node in range(1, nodes):
            xy[node, 0] = x[node] = corner + draws.uniform(key, node, draws.X)
            xy[node, 1] = y[node] = corner + draws.uniform(key, node, draws.Y)
            law = table.laws[np.uint32(first_law + _law_of(key, node, laws))]
            mean[node], std[node] = law.mean, law.std
            day[node] = law.least + int(law.width * draws.uniform(key, node, draws.QUANTITY))
        if not (shape.is_uniform or shape.day_types):
            for node in range(1, nodes):
                day[node] = draws.demand(
                    key, node, demands, 1 + first_law + _law_of(key, node, laws)
                )
        if shape.clusters:
            _cluster(key, shape.clusters, corner, xy)
            for node in range(1, nodes):
                x[node], y[node] = xy[node, 0], xy[node, 1]
        if len(calls.clocks):
            calls.clocks[row] = table.clocks[family]
            for node in range(nodes):
                calls.pickup[row, node], calls.presence[row, node] = 0, 1.0
        pad(world, description, calls, row)


@without_dispatch
@lean_kernel
def _deal_days(
    table: _PackedFamilies,
    classes: _Classes,
    keys: Array,
    rows: Array,
    world: World,
    beliefs: Beliefs,
) -> None:
    """Draw the realisations of those of ``rows`` whose family, just drawn, has day types."""
    for place in range(len(rows)):
        row = rows[place]
        shape = table.shapes[world.problems[row].number]
        beliefs.counts[row] = count = shape.day_types
        if count == 0:
            continue
        nodes, choices = world.problems[row].num_customers + 1, shape.laws // count
        for kind in range(count):
            beliefs.chances[row, kind] = 1 / count
        key, numbers = keys[row], classes.numbers[shape.first_law :]
        for node in range(1, nodes):
            own = _class_of(key, node, choices, shape.by_district != 0)
            beliefs.profiles[row, node] = numbers[np.uint32(own)]
        deal(beliefs, row, key, classes.profiles, world.day[row, :nodes])


@without_dispatch
@lean_kernel
def _write_classes(shapes: Array, keys: Array, rows: Array, problems: Array, into: Array) -> None:
    for place in range(len(rows)):
        key, problem, own = keys[rows[place]], problems[rows[place]], into[place]
        if place and key == keys[rows[place - 1]]:  # A fork's copies are adjacent.
            for node in range(len(own)):
                own[node] = into[place - 1, node]
            continue
        shape = shapes[problem.number]
        first, choices = 1 + shape.first_law, shape.laws // max(shape.day_types, 1)
        nodes = problem.num_customers + 1
        for node in range(1, 0 if shape.by_district else nodes):
            own[node] = first + _law_of(key, node, choices)
        for node in range(1, nodes * shape.by_district):
            own[node] = first + _class_of(key, node, choices, True)


def _day_types(family: CorrelatedFamily, key: np.uint64) -> list[tuple[float, list[Demand]]]:
    count, nodes = family.num_day_types, range(1, family.num_customers + 1)
    classes = len(family.demands) // count
    own = [_class_of(key, node, classes, family.by_district) for node in nodes]
    return [(1 / count, [family.demands[k * classes + each] for each in own]) for k in range(count)]


class Families(InstanceSource):
    """Each episode draws a new instance from one of ``families``, all equally likely.

    Calling it with a seed gives the instance that an env starts with after that seed.

    Args:
        families: All for one vehicle, or all for fleets.
        held_out: Seeds whose instances it never draws, whatever the env's seed.

    Raises:
        InputError: There is no family, or one vehicle's are mixed with fleets'.
    """

    matrices = NO_MATRICES

    def __init__(self, families: Sequence[Family], held_out: Iterable[int] = ()) -> None:
        self.families = tuple(families)
        fleets = [each for each in self.families if isinstance(each, FleetFamily)]
        if not self.families or 0 < len(fleets) < len(self.families):
            raise InputError("Give at least one family, all for one vehicle or all for fleets.")
        self.bounds = Bounds.around(self.families)
        self._fleet_rules = np.array(
            [(each.pickup_share, each.slack / each.num_vehicles) for each in fleets], FLEET_RULE
        )
        clocks = [each.clock for each in fleets]
        laws = [demand for each in self.families for demand in each.demands]
        problems, shapes, first_law = [], [], 0
        for number, each in enumerate(self.families):
            sizes = each.num_customers, each.capacity, each.num_vehicles
            problems.append((*sizes, OWN, number, EUCLIDEAN, 2 * math.sqrt(2)))
            shapes.append(
                (
                    SQUARE_CORNERS[each.depot],
                    each.clusters,
                    first_law,
                    len(each.demands),
                    all(map(is_uniform, each.demands)),
                    each.num_day_types,
                    isinstance(each, CorrelatedFamily) and each.by_district,
                )
            )
            first_law += len(each.demands)
        self._classes = _classes_of(self.families)
        self.table = _PackedFamilies(
            problems=np.array(problems, PROBLEM),
            shapes=np.array(shapes, _SHAPE),
            clocks=np.array(list(map(tuple, clocks or [Clock()] * len(problems))), CLOCK_RECORD),
            laws=np.array(list(map(_law, laws)), _LAW),
            demands=DemandTable.of(laws),
            held_out=np.array([draws.scramble(np.uint64(seed)) for seed in held_out], np.uint64),
        )

    def __call__(self, seed: int) -> Instance:
        return first_worlds(self, seed).instance(0)

    def draw(self, worlds: Worlds, rows: Array) -> None:
        _draw(self.table, worlds.keys, rows, worlds.arrays)
        if len(self._fleet_rules) and len(worlds.calls.clocks):
            draw_calls_and_limits(self._fleet_rules, worlds.keys, rows, worlds.world, worlds.calls)
        if types := self.bounds.most_day_types:
            _deal_days(
                self.table,
                self._classes,
                worlds.keys,
                rows,
                worlds.world,
                worlds.beliefs_for(types),
            )

    def instance(self, worlds: Worlds, row: int) -> Instance:
        key = worlds.keys[row]
        family = self.families[draws.pick(key, len(self.families))]
        nodes, laws = family.num_customers + 1, family.demands
        fields: dict[str, Any] = {}
        if isinstance(family, FleetFamily) and len(worlds.calls.clocks):
            clock = Clock(*worlds.calls.clocks[row].item())
            fields = {
                "cutoff": clock.cutoff,
                "overtime_limit": clock.overtime_limit,
                "shift_limit": clock.shift_limit,
                "handling_time": family.handling_time,
                "shuffle_time": family.shuffle_time,
                "lateness_rate": family.lateness_rate,
                "num_vehicles": family.num_vehicles,
                "pickup": worlds.calls.pickup[row, 1:nodes],
                "presence": worlds.calls.presence[row, 1:nodes],
            }
        if isinstance(family, CorrelatedFamily):
            fields["day_types"] = _day_types(family, key)
        else:
            fields["demands"] = [laws[_law_of(key, node, len(laws))] for node in range(1, nodes)]
        drawn = Instance(worlds.world.xy[row, :nodes], capacity=family.capacity, **fields)
        return family.completed(drawn, key)

    def _laws(self, worlds: Worlds, rows: Array) -> Laws:
        numbers = np.zeros((len(rows), worlds.world.day.shape[1]), np.uint32)
        _write_classes(self.table.shapes, worlds.keys, rows, worlds.world.problems, numbers)
        own, profiles, demands, ranges = self._classes
        profile_numbers = np.roll(own, 1).take(numbers) if self.bounds.most_day_types else numbers
        return Laws(rows, numbers, demands, ranges, profile_numbers, profiles)

    def __deepcopy__(self, memo: Any) -> "Families":
        return self
