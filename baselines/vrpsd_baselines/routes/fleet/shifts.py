"""One vehicle that drives its own route through many realisations, by the fleet's rules.

The route is played as a small instance of its own, whose nodes are called places. Place 0 is the
depot. A driver gives orders with `go` and `stay`, and the rules do the rest.
"""

from typing import Any, NamedTuple

import numpy as np

from vrpsd_baselines.routes.days import Realisations
from vrpsd_gym import Instance
from vrpsd_gym._jit import inline_kernel, macro
from vrpsd_gym._util.types import Array
from vrpsd_gym.fleet import rules
from vrpsd_gym.fleet.rules import Day, DayStates
from vrpsd_gym.problem.clock import Clock, clock_of
from vrpsd_gym.rich.rows import rich_of


class Shifts(NamedTuple):
    """The arrays are by place, and ``demands`` and ``calls`` by realisation first."""

    clock: Clock
    capacity: int
    splits: bool
    distances: Array  # by node
    nodes: Array
    pickup: Array
    presence: Array
    demands: Array
    calls: Array
    states: DayStates  # a row for each realisation, or one that the realisations use in turn
    rich: Any = None  # a `Rich` whose futures are the realisations, where the places are the nodes

    @classmethod
    def of(
        cls, instance: Instance, stops: Any, days: Realisations, rows: int, splits: bool = True
    ) -> "Shifts":
        """``days`` are by stop."""
        nodes = np.array([0, *stops], np.int64)
        demands = np.zeros((len(days.calls), len(nodes)), np.int64)
        calls = np.ones(demands.shape, bool)
        demands[:, 1:], calls[:, 1:] = days.demands, days.calls
        return cls(
            clock=clock_of(instance),
            capacity=instance.capacity,
            splits=splits,
            distances=instance.distances,
            nodes=nodes,
            pickup=np.append(False, instance.pickup[nodes[1:] - 1]),
            presence=np.append(1.0, instance.presence[nodes[1:] - 1]),
            demands=demands,
            calls=calls,
            states=DayStates.with_room(rows, 1, len(nodes), np.int64),
        )

    @classmethod
    def of_rich(cls, instance: Instance, days: Realisations, rows: int) -> "Shifts":
        """`of_fleet` under the rich rules. The call times and the keys are yet to be set."""
        nodes, rich = instance.num_customers + 1, rich_of(instance, len(days.calls))
        states = DayStates.with_room(rows, instance.num_vehicles, nodes, np.int64, is_rich=True)
        own = cls.of(instance, range(1, nodes), days, 0)._replace(states=states, rich=rich)
        has_window = (rich.stops["calls_from"][0] >= 0) & (own.presence > 0)
        own.presence[has_window], own.calls[:, has_window] = 1, True
        return own

    @classmethod
    def of_fleet(cls, instance: Instance, days: Realisations, rows: int) -> "Shifts":
        """With every vehicle, and the nodes as places. ``days`` are by customer."""
        nodes = instance.num_customers + 1
        states = DayStates.with_room(rows, instance.num_vehicles, nodes, np.int64)
        return cls.of(instance, range(1, nodes), days, 0)._replace(states=states)


@macro
def day_in(shifts: Shifts, index: int, row: int) -> Day:
    """One of the realisations, in any row of the states."""
    states = shifts.states
    return Day(
        clock=shifts.clock,
        capacity=shifts.capacity,
        splits=shifts.splits,
        pickup=shifts.pickup,
        presence=shifts.presence,
        demands=shifts.demands[index],
        calls=shifts.calls[index],
        rich=shifts.rich,
        row=0,
        future=index,
        ledger=states.ledgers[row],
        vehicles=states.vehicles[row],
        owed=states.owed[row],
        needs=states.needs[row],
    )


@macro
def day_of(shifts: Shifts, index: int) -> Day:
    return day_in(shifts, index, min(index, len(shifts.states.ledgers) - 1))


@inline_kernel
def copy_row(states: DayStates, source: int, target: int) -> None:
    states.ledgers[target] = states.ledgers[source]
    for index in range(states.vehicles.shape[1]):
        states.vehicles[target, index] = states.vehicles[source, index]
    for node in range(states.owed.shape[1]):
        states.owed[target, node] = states.owed[source, node]
        states.needs[target, node] = states.needs[source, node]


@inline_kernel
def go(shifts: Shifts, day: Day, place: int) -> None:
    """Drive to a place, unless it is the depot and the vehicle is there."""
    here = day.vehicles[0].position
    if here or place:
        rules.drive(day, place, shifts.distances[shifts.nodes[here], shifts.nodes[place]])
        rules.run_to_decision(day)


@inline_kernel
def stay(day: Day) -> None:
    """Wait until the calls are known."""
    if not day.ledger.revealed:
        rules.wait(day)
        rules.run_to_decision(day)
