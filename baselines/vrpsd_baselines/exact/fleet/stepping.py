"""Stepping a fleet's day with chance laid open: each outcome of an order, and its probability."""

from typing import Any, NamedTuple

import numpy as np

from vrpsd_baselines.routes.days import Realisations
from vrpsd_baselines.routes.fleet.shifts import Shifts, day_of
from vrpsd_gym import Instance
from vrpsd_gym._jit import inline_kernel
from vrpsd_gym.fleet import rich_rules, rules
from vrpsd_gym.fleet.rules import Day
from vrpsd_gym.problem.clock import NEVER
from vrpsd_gym.problem.demand import DemandTable
from vrpsd_gym.problem.features import RICH

NO_ORDER = -1  # in place of an action, where only chance has a move


class OpenDays(NamedTuple):
    """Some states of one instance's day, by row. What is hidden is chosen as it is met."""

    shifts: Shifts
    demands: DemandTable

    @classmethod
    def of(cls, instance: Instance, rows: int) -> "OpenDays":
        count = instance.num_customers
        blank = Realisations(np.ones((rows, count)), np.zeros((rows, count)), np.ones(rows))
        shifts = Shifts.of_rich if instance.features & RICH else Shifts.of_fleet
        return cls(shifts(instance, blank, rows), instance.demand_table)


@inline_kernel
def needs_order(day: Day) -> bool:
    """Otherwise the day is over, or it has stopped before an event that chance decides."""
    return bool(day.ledger.active < len(day.vehicles))


@inline_kernel
def pause(day: Day) -> None:
    day.ledger.active = len(day.vehicles)


@inline_kernel
def _choose_calls(rich: Any, day: Day, now: float, outcome: int) -> tuple[int, float]:
    """Of those whose call windows, which are instants, have come."""
    ways, chance = 1, 1.0
    if rich is None:
        return ways, chance
    for node in range(len(day.owed) * (day.ledger.next_call <= now)):
        stop = rich.stops[day.row, node]
        if rich_rules.is_pending(rich, day, node) and stop.calls_until <= now:
            calls = stop.presence == 1 or outcome // ways % 2 == 0
            rich.call_times[day.future, node] = stop.calls_until if calls else NEVER
            ways *= 1 + (stop.presence < 1)
            chance *= stop.presence if calls else 1 - stop.presence
    return ways, chance


@inline_kernel
def _choose(day: Day, demands: DemandTable, index: int, outcome: int) -> tuple[int, float]:
    """Fix what a vehicle's next event shows. Return the number of ways, and this one's chance."""
    vehicle, ways, chance = day.vehicles[index], 1, 1.0
    if rules.sees_demand(day, vehicle):
        first = demands.starts[vehicle.position]
        ways = demands.starts[vehicle.position + 1] - first
        day.demands[vehicle.position] = demands.quantities[first + outcome % ways]
        chance = demands.probabilities[first + outcome % ways]
    for node in range(len(day.calls) if rules.hears_calls(day, vehicle) else 0):
        presence = day.presence[node]
        day.calls[node] = presence > 0
        if 0 < presence < 1:
            day.calls[node] = calls = outcome // ways % 2 == 0
            ways, chance = 2 * ways, chance * (presence if calls else 1 - presence)
    call_ways, call_chance = _choose_calls(day.rich, day, vehicle.time, outcome // ways)
    return ways * call_ways, chance * call_chance


@inline_kernel
def step(days: OpenDays, row: int, action: int, outcome: int) -> tuple[int, float]:
    """Give an order and play on, through at most one event that chance decides.

    Returns the number of outcomes, and the chance of this one.
    """
    day, ways, chance = day_of(days.shifts, row), 1, 1.0
    if action != NO_ORDER and not rules.obey(day, action, days.shifts.distances):
        return ways, chance
    pause(day)
    goes_on = day.ledger.working > 0
    while goes_on:
        index = rules.earliest(day.vehicles)
        own_ways, own_chance = _choose(day, days.demands, index, outcome)
        if ways > 1 and own_ways > 1:
            break
        ways, chance = ways * own_ways, chance * own_chance
        goes_on = rules.play_event(day, index)
    return ways, chance
