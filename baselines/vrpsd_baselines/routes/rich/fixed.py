"""Driving a priori routes by the rules: in an observed state, or on many realisations."""

from typing import NamedTuple

import numpy as np

from vrpsd_baselines._util.statistics import mean_and_margin
from vrpsd_baselines.routes.fleet.shifts import Shifts, day_in
from vrpsd_baselines.routes.rich.estimates import estimate
from vrpsd_baselines.routes.rich.futures import Known, call_times, imagined_days
from vrpsd_baselines.routes.rich.orders import give, int64, next_order, play_on, take_up
from vrpsd_baselines.routes.rich.outlook import RichOutlook, observe
from vrpsd_gym import InputError, Instance
from vrpsd_gym._jit import inline_kernel, lean_kernel
from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.fleet import rules
from vrpsd_gym.fleet.observed import write_state
from vrpsd_gym.fleet.rules import TAKE, Day
from vrpsd_gym.problem.clock import NEVER

PLANNING_DAYS = 64
_MOST_DAYS, _FEWEST_DAYS, _MOST_STOPS = 10_000, 200, 200_000  # the last over all the realisations


def played_futures(
    instance: Instance, known: Known, most: int, seed: int, rows: int
) -> tuple[Shifts, Array, bool]:
    """Realisations for the rules to play, their chances, and whether they are a sample."""
    days, is_sampled = imagined_days(instance, known, most, seed)
    shifts, rng = (
        Shifts.of_rich(instance, days.at(slice(1, None)), rows),
        np.random.default_rng(seed),
    )
    heard = call_times(known, days, rng.random(days.calls.shape))
    shifts.rich.call_times[:] = np.where(days.calls, heard, NEVER)
    shifts.rich.keys[:] = rng.integers(2**63, size=len(days.chances))
    return shifts, days.chances, is_sampled


@lean_kernel
def _observe_dawn(outlook: RichOutlook, shifts: Shifts) -> None:
    day = day_in(shifts, 0, 0)
    rules.begin(day, len(day.vehicles))
    observe(outlook, day)


def dawn_outlook(
    instance: Instance, recourse: str, days: int = PLANNING_DAYS
) -> tuple[RichOutlook, Shifts]:
    """With room for one state."""
    known = Known.of(instance)
    shifts = played_futures(instance, known, 1, 0, rows=1)[0]
    outlook = RichOutlook.of(instance, shifts.rich, recourse).imagining(instance, known, days, 0)
    _observe_dawn(outlook, shifts)
    return outlook, shifts


def with_vehicles(instance: Instance, count: int) -> Instance:
    """With room for so many routes. Only a fleet of one kind can grow."""
    if count > instance.num_vehicles and instance.vehicle_types:
        raise InputError(
            f"There are {count} routes for {instance.num_vehicles} vehicles; give at most one "
            "each, in the order of vehicle_types, or add vehicles to those."
        )
    return instance.replace(num_vehicles=count) if count > instance.num_vehicles else instance


class _Table(NamedTuple):
    """By vehicle: where its stops begin and end, and its way."""

    stops: Array
    begins: Array
    ends: Array
    ways: Array
    mask: Array


@inline_kernel
def _follow(outlook: RichOutlook, day: Day, table: _Table, places: Array) -> tuple[int, int]:
    me = day.ledger.active
    observe(outlook, day)
    stops = table.stops[places[me] : table.ends[me]]
    action, load, done = next_order(outlook, day, stops, table.ways[me], table.mask)
    places[me] += done
    return action, load


@lean_kernel
def _order(outlook: RichOutlook, shifts: Shifts, table: _Table, places: Array) -> tuple[int, int]:
    day = day_in(shifts, 0, 0)
    take_up(day)
    return _follow(outlook, day, table, places)


@lean_kernel
def _play(outlook: RichOutlook, shifts: Shifts, table: _Table, places: Array, into: Array) -> None:
    """``into`` is by realisation: its cost, and then each vehicle's time."""
    for future in range(len(into)):
        day = day_in(shifts, future, 0)
        rules.begin(day, len(day.vehicles))
        for index in range(len(places)):
            places[index] = table.begins[index]
        play_on(day)
        while day.ledger.working:
            action, load = _follow(outlook, day, table, places)
            give(shifts, day, int64(action), int64(load))
            play_on(day)
        into[future, 0] = rules.settle(day)
        for index in range(len(places)):
            into[future, 1 + index] = day.vehicles[index].time


class FixedRoutes:
    """``routes`` are by vehicle. Each is driven in the way that looks best in the morning."""

    def __init__(
        self, instance: Instance, routes: list[list[int]], recourse: str = "optimal"
    ) -> None:
        self._instance = instance
        self.outlook, self._shifts = dawn_outlook(instance, recourse)
        spare: list[list[int]] = [[]] * (instance.num_vehicles - len(routes))
        self.routes = [
            np.array([s for s in each if instance.presence[s - 1]], np.int64)
            for each in routes + spare
        ]
        room = np.zeros((2, len(self.outlook.chances)))
        self.ways = [estimate(self.outlook, *each, *room)[1] for each in enumerate(self.routes)]
        ends = np.cumsum([0, *map(len, self.routes)])
        mask = np.zeros(instance.num_customers + 1 + TAKE, np.int8)
        self._table = _Table(
            np.concatenate(self.routes), ends[:-1], ends[1:], np.array(self.ways), mask
        )

    def at_dawn(self) -> Array:
        """How far each vehicle has come, for `order` to keep up to date."""
        return self._table.begins.copy()

    def order(self, obs: Observation, places: Array) -> tuple[int, int]:
        """The active vehicle's action, and the load to take first."""
        write_state(obs, self._shifts.states, 0)
        return _order(self.outlook, self._shifts, self._table, places)

    def price(self) -> tuple[float, float, float]:
        """The expected cost, half its interval if it was sampled, and the longest mean shift."""
        instance, known = self._instance, Known.of(self._instance)
        most = max(_FEWEST_DAYS, min(_MOST_DAYS, _MOST_STOPS // instance.num_customers))
        shifts, chances, is_sampled = played_futures(instance, known, most, seed=2**20, rows=1)
        played = np.zeros((len(chances), 1 + instance.num_vehicles))
        _play(self.outlook, shifts, self._table, self.at_dawn(), played)
        cost, *times = (chances @ played).tolist()
        # Realisations with unequal chances are strata, so this margin is on the safe side.
        margin = (
            mean_and_margin(len(chances) * chances * (played[:, 0] - cost))[1]
            if is_sampled
            else 0.0
        )
        return cost, max(margin, float(np.spacing(cost)) * is_sampled), max(times)


def price_routes(
    instance: Instance, routes: list[list[int]], recourse: str
) -> tuple[float, float, float]:
    """`FixedRoutes.price`, as if the customers who are on no route did not exist."""
    is_listed = np.isin(np.arange(instance.num_customers) + 1, [s for each in routes for s in each])
    own = instance if is_listed.all() else instance.replace(presence=instance.presence * is_listed)
    return FixedRoutes(with_vehicles(own, len(routes)), routes, recourse).price()
