"""The states that the search has met, and the actions and outcomes that lead between them."""

from typing import Any, NamedTuple

import numpy as np

from vrpsd_baselines.exact.fleet.estimates import Estimator, time_paths
from vrpsd_baselines.exact.fleet.stepping import (
    OpenDays,
)
from vrpsd_baselines.routes.distances import paths_of
from vrpsd_baselines.routes.fleet.shifts import day_of
from vrpsd_gym import Instance
from vrpsd_gym._jit import inline_kernel, lean_kernel, shared_with_kernels
from vrpsd_gym._util.types import Array
from vrpsd_gym.batch.draws import scramble
from vrpsd_gym.fleet import rich_rules
from vrpsd_gym.fleet.rules import Day
from vrpsd_gym.problem.clock import FINISHED
from vrpsd_gym.problem.day_types import UNSEEN
from vrpsd_gym.problem.demand import DemandTable
from vrpsd_gym.problem.features import RICH

OBSERVED, ROOT, TRIAL, CHILD, ROWS = range(5)  # of the `OpenDays`
_FIRST_ROOM, GROWTH = 1024, 1.3
END, UNMET = 0, -1  # the node of a day that is over; and in place of a node not yet made
# An empty vehicle can look at a demand at no cost in time, and one who is owed is a place to wait.
_SPOIL_LOADS = {"handling_time", "service_times", "time_windows", "call_windows"}
NODE = np.dtype(
    [
        ("key", np.uint64),
        ("check", np.uint64),  # With the key, a hash of 128 bits stands for the state.
        ("value", np.float64),
        ("first", np.int32),  # Its edges run from here to ``end``, those of one action together.
        ("end", np.int32),
        ("best", np.int32),  # the first edge of its best action
        ("parent", np.int32),  # on the latest trial through it
        ("turn", np.int32),  # Trials take an action's unsolved outcomes in turn.
        ("is_solved", np.int32),
    ]
)
EDGE = np.dtype(
    [
        ("action", np.int32),
        ("child", np.int32),
        ("chance", np.float32),
        ("cost", np.float32),
        ("estimate", np.float32),  # of the child's cost to go
    ]
)


def has_plain_loads(instance: Instance) -> bool:
    """Whether more goods or room can never do harm, as by closing a shortcut or adding a stop."""
    if instance.features & _SPOIL_LOADS or (instance.features & RICH and instance.shuffle_time):
        return False
    pairs = (instance.distances, paths_of(instance)), (instance.mean_times, time_paths(instance))
    return all((legs <= paths * (1 + 1e-12)).all() for legs, paths in pairs)


class Graph(NamedTuple):
    days: OpenDays
    estimator: Estimator
    mask: Array  # as long as the env's, and so it says whether a vehicle may choose its load
    is_plain: bool  # as in `has_plain_loads`
    nodes: Array
    edges: Array
    slots: Array  # a hash table of nodes, with 0 where there is none
    sizes: Array  # the nodes and the edges in use
    times: Array  # some that were met, each at a place that its single-precision bits give

    @classmethod
    def empty(cls, instance: Instance) -> "Graph":
        nodes = np.zeros(_FIRST_ROOM, NODE)
        nodes["is_solved"][END] = True
        return cls(
            days=OpenDays.of(instance, ROWS),
            estimator=Estimator.of(instance),
            mask=np.zeros(0, np.int8),
            is_plain=has_plain_loads(instance),
            nodes=nodes,
            edges=np.zeros(_FIRST_ROOM, EDGE),
            slots=np.zeros(2 * _FIRST_ROOM, np.int32),
            sizes=np.array([1, 0]),
            times=np.zeros(min(3**instance.num_customers * 81, 3**13)),
        )

    @property
    def bytes(self) -> int:
        arrays = self.nodes, self.edges, self.slots, self.times, *self.estimator
        return sum(getattr(each, "nbytes", 0) for each in arrays)

    def grown(self) -> "Graph":
        """With more of the room that it lacks. The arrays grow in place, to save a copy."""
        full = self.edges if has_room_for_nodes(self) else self.nodes
        full.resize(int(GROWTH * len(full)), refcheck=False)
        if len(self.slots) >= 1.5 * len(self.nodes):
            return self
        larger = self._replace(slots=np.zeros(2 * len(self.slots), np.int32))
        _index_nodes(larger)
        return larger

    def exact_times(self, shown: Array) -> Array:
        """An observation rounds its times. Where they were met before, this undoes that."""
        met = self.times[shown.view(np.uint32) % len(self.times)]
        times = np.where(met.astype(np.float32) == shown, met, shown)
        shifts = self.days.shifts
        stops = () if shifts.rich is None else shifts.rich.stops[["opens", "calls_until"]].tolist()
        for fixed in np.append(stops, shifts.clock.cutoff):
            times[shown == np.float32(fixed)] = fixed
        return times


@inline_kernel
def most_left(day: Day, demands: DemandTable) -> tuple[int, int]:
    """The most that there can still be to deliver, and to pick up."""
    deliveries = pickups = 0
    for node in range(1, len(day.owed)):
        owed = day.owed[node]
        most = demands.quantities[demands.starts[node + 1] - 1] if owed == UNSEEN else owed
        deliveries += most * (1 - day.pickup[node])
        pickups += most * day.pickup[node]
    return deliveries, pickups


@inline_kernel
def _hashed(keys: tuple[Any, Any], word: Any) -> tuple[Any, Any]:
    return scramble(keys[0] ^ np.uint64(word)), scramble(keys[1] + np.uint64(word))


@inline_kernel
def _rich_keys(rich: Any, day: Day, keys: tuple[Any, Any]) -> tuple[Any, Any]:
    """Which vehicles work, which have a fixed cost or a wait yet to pay, and who may yet call."""
    if rich is None:
        return keys
    for index in range(len(day.vehicles)):
        vehicle = day.vehicles[index]
        if vehicle.status != FINISHED:
            is_unpaid = vehicle.legs == 0 and rich.kinds[day.row, index].fixed_cost > 0
            keys = _hashed(keys, 2 * index + is_unpaid)
            keys = _hashed(keys, np.float64(vehicle.since).view(np.uint64))
    for node in range(len(day.owed) * rich.terms[day.row].has_call_windows):
        keys = _hashed(keys, rich_rules.is_pending(rich, day, node))
    return keys


@inline_kernel
def _keys(graph: Graph, day: Day) -> tuple[Any, Any]:
    """Of all that bears on the cost to go.

    The order of the working vehicles does, since the first of two simultaneous ones decides first.
    """
    ledger, (deliveries, pickups) = day.ledger, most_left(day, graph.days.demands)
    keys = np.uint64(len(graph.mask)), np.uint64(ledger.revealed + 2 * ledger.has_loaded)
    for node in range(1, len(day.owed)):
        keys = _hashed(keys, day.owed[node])
    for index in range(len(day.vehicles)):
        vehicle, is_active = day.vehicles[index], index == ledger.active
        if vehicle.status != FINISHED:
            keys = _hashed(keys, np.float64(vehicle.time).view(np.uint64))
            keys = _hashed(keys, 8 * vehicle.position + 2 * vehicle.status + is_active)
            if vehicle.position or is_active:
                goods = vehicle.deliverable
                room = rich_rules.capacity_of(day.rich, day, index) - vehicle.load
                spare = min(goods, deliveries) << 32 | min(room, pickups) << 1
                keys = _hashed(keys, spare | (vehicle.load > goods))
    return _rich_keys(day.rich, day, keys)


@inline_kernel
def _slot(graph: Graph, key: Any, check: Any) -> int:
    """That which holds this state's node, or else the empty one where it belongs."""
    last = len(graph.slots) - 1  # Their number is a power of two.
    slot = int(np.int64(key)) & last
    while graph.slots[slot]:
        node = graph.nodes[graph.slots[slot]]
        if node.key == key and node.check == check:
            break
        slot = (slot + 1) & last
    return slot


@lean_kernel
def _index_nodes(graph: Graph) -> None:
    """Fill ``slots``, which are empty."""
    for node in range(1, graph.sizes[0]):
        graph.slots[_slot(graph, graph.nodes[node].key, graph.nodes[node].check)] = node


@lean_kernel
def node_of(graph: Graph, row: int, estimate: float) -> int:
    day = day_of(graph.days.shifts, row)
    key, check = _keys(graph, day)
    slot = _slot(graph, key, check)
    if not graph.slots[slot]:
        graph.slots[slot], node = graph.sizes[0], graph.nodes[graph.sizes[0]]
        node.key, node.check, node.value = key, check, estimate
        graph.sizes[0] += 1
        for index in range(len(day.vehicles)):
            time = day.vehicles[index].time
            graph.times[np.float32(time).view(np.uint32) % len(graph.times)] = time
    return int(graph.slots[slot])


@shared_with_kernels
def has_room_for_nodes(graph: Graph) -> bool:
    return bool(graph.sizes[0] + 2 < len(graph.nodes))
