"""Working out each driver's orders from its route.

With no pickups and everyone present, the best restocking is a limit on the load, and the sheet has
exactly that. Otherwise it depends on both parts of the load, and on who else calls. A sheet has
room for two limits a stop, so it gets those that lose least on sampled days.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vrpsd_baselines.routes.cost import refill_table
from vrpsd_baselines.routes.days import Realisations, random_days
from vrpsd_baselines.routes.fleet.recursion import PLACES_TO_WAIT, TIE, best_load, cell, fleet_of
from vrpsd_baselines.routes.fleet.simulation import RouteSimulator
from vrpsd_baselines.routes.fleet.waiting import DRIVE_ON, REFILL, num_ways
from vrpsd_baselines.routes.plans import Plan
from vrpsd_baselines.routes.recursion import RECOURSES, splits_deliveries
from vrpsd_baselines.routes.units import coarsened, in_steps, unit_between
from vrpsd_baselines.sheets.driving import Driver
from vrpsd_baselines.sheets.orders import Sheet
from vrpsd_baselines.sheets.rich import rich_sheets
from vrpsd_baselines.sheets.trips import settled
from vrpsd_gym import Instance
from vrpsd_gym._util.types import Array
from vrpsd_gym.problem.features import CALLS, FLEET, RICH, UNTIMED, require

_MOST_DAYS, _FEWEST_DAYS, _MOST_STOPS = 20_000, 400, 2_000_000  # sampled, and over all those days
_FITTING_SHARE = 0.25  # further days, on which the limits are chosen
_UNSEEN_DAYS = 0.01  # the weight of all the loads that those days happen not to reach


class Sheets(NamedTuple):
    sheets: list[Sheet]
    are_optimal: bool  # whether they restock exactly as the plan's expected cost assumes


def sheets_for(plan: Plan) -> Sheets:
    instance = plan.instance
    require(instance, UNTIMED | FLEET | RICH, "a driver's sheet")
    splits = splits_deliveries(plan.discipline)
    rng = np.random.default_rng(0)
    count = min(_MOST_DAYS, max(_FEWEST_DAYS, _MOST_STOPS // instance.num_customers))
    if instance.features & RICH:
        sheets = rich_sheets(plan, random_days(instance, int(_FITTING_SHARE * count), rng))
        are_optimal = False
    elif instance.features & CALLS:
        routes = [[stop for stop in route if instance.presence[stop - 1]] for route in plan.routes]
        routes = [route for route in routes if route] or [[]]
        imagined = random_days(instance, int(_FITTING_SHARE * count), rng)
        sheets = [_Fitting(instance, route, plan.recourse).best(imagined) for route in routes]
        are_optimal = False
    else:
        coarse = (
            coarsened(instance, splits) if plan.margin and plan.recourse == "optimal" else instance
        )
        tables = [refill_table(coarse, route, splits, plan.recourse) for route in plan.routes]
        sheets = [
            _by_load(instance, route, table)
            for route, table in zip(plan.routes, tables, strict=True)
        ]
        are_limits = all((np.diff(table.astype(int)) <= 0).all() for table in tables)
        are_optimal = are_limits and not plan.margin
        # A limit on the load cannot follow a belief about the day.
        are_optimal &= not (instance.day_types and plan.recourse == "optimal")
    sheets = [replace(sheet, vehicle=vehicle) for vehicle, sheet in enumerate(sheets)]
    if instance.legend.ordered:
        sheets = [settled(instance, sheet, splits) for sheet in sheets]
    imagined = random_days(instance, count, rng)
    drivers = (Driver(instance, sheet, imagined, splits).drive_all() for sheet in sheets)
    return Sheets(
        [
            replace(sheet, costs=driver.costs, outlook=driver.forecast())
            for sheet, driver in zip(sheets, drivers, strict=True)
        ],
        are_optimal,
    )


def _least(steps: int, capacity: int, coarse_capacity: int) -> int:
    """The least load that counts as this many steps of a larger unit."""
    return min(math.ceil(steps * unit_between(capacity, coarse_capacity) - 0.5), capacity + 1)


def _by_load(instance: Instance, route: list[int], refills: Array) -> Sheet:
    capacity, full = instance.capacity, [instance.capacity] * len(route)
    limits = [
        _least(int(np.append(row, False).argmin()), capacity, len(row) - 1) for row in refills
    ]
    return Sheet(
        route,
        least_load=limits,
        least_space=[0] * len(route),
        first_load=capacity,
        drives_on=False,
        costs=np.zeros(0),
        reloads=full,
        spare_loads=full,
        van=instance.vehicles[0],
    )


class _Fitting:
    """One route's costs to go, for a driver who knows only the next caller, in a larger unit."""

    def __init__(self, instance: Instance, route: list[int], recourse: str) -> None:
        self._recourse = recourse
        self._instance, self._route, self._fleet = instance, route, fleet_of(coarsened(instance))
        self._unit = unit_between(instance.capacity, self._fleet.capacity)
        self._tables = RouteSimulator(instance, route, recourse).tables_before_calls()
        steps = np.arange(self._fleet.capacity + 1)
        picked, goods = np.nonzero(
            steps[: None if self._fleet.chooses_load else 1, None] <= steps[::-1]
        )
        self._all_loads = picked, goods

    def best(self, imagined: Realisations) -> Sheet:
        """With the best way to wait for the calls."""
        waits = (
            bool(self._instance.cutoff)
            and (self._instance.presence[np.array(self._route, int) - 1] % 1).any()
        )
        ways = min(num_ways(RECOURSES.index(self._recourse)), PLACES_TO_WAIT) if waits else 1
        fitted = [self._fitted(imagined, way) for way in range(ways)]
        return min(fitted, key=lambda sheet: sheet.costs.mean())

    def _fitted(self, imagined: Realisations, way: int) -> Sheet:
        """Each stop's limits are chosen for the loads that the driver has on coming to it."""
        route, loads = self._route, [self._loads(stop) for stop in self._route]
        reloads, spares = [each[0] for each in loads], [each[1] for each in loads]
        first_load = next(iter(reloads), self._instance.capacity)
        sheet = Sheet(
            route,
            least_load=[0] * len(route),
            least_space=[0] * len(route),
            first_load=first_load,
            drives_on=bool(way & DRIVE_ON),
            costs=np.zeros(0),
            reloads=reloads,
            spare_loads=spares,
            restocks_before_waiting=bool(way & REFILL),
            van=self._instance.vehicles[0],
        )
        driver = Driver(self._instance, sheet, imagined, True)
        for place in range(len(route)):
            days = driver.approach(place)
            if place:
                sheet.least_load[place], sheet.least_space[place] = self._limits(
                    place, driver, days
                )
            driver.visit(place)
        return replace(sheet, costs=driver.go_home().costs)

    def _real(self, steps: int) -> int:
        return (
            self._instance.capacity if steps == self._fleet.capacity else round(steps * self._unit)
        )

    def _loads(self, stop: int) -> tuple[int, int]:
        """`Sheet`'s reload and spare load."""
        fleet, capacity, collects = self._fleet, self._instance.capacity, self._fleet.pickup[stop]
        arriving, served = self._tables[stop]
        # What a usual route failure leaves owed.
        rest = min(math.ceil(self._instance.demand_mean[stop] / self._unit / 2), fleet.capacity)
        after = served[cell(fleet, rest * collects, 0) :][: fleet.capacity - rest + 1]
        spare = int(np.flatnonzero(after <= after.min() * TIE)[-1])
        is_most = spare == len(after) - 1 or not fleet.chooses_load
        reload = self._real(best_load(fleet, arriving, stop))
        return reload, capacity if is_most else self._real(spare)

    def _limits(self, place: int, driver: Driver, days: Array) -> tuple[int, int]:
        """Of all pairs of limits, the one under which driving straight on loses least."""
        fleet, stop, capacity = self._fleet, self._route[place], self._instance.capacity
        if self._recourse != "optimal":
            least = int(self._recourse == "when-empty")
            return (0, least) if fleet.pickup[stop] else (least, 0)
        days = days[driver.nodes[days] != 0]
        nodes, goods = driver.nodes[days], driver.vehicles["deliverable"][days]
        room = in_steps(capacity - driver.vehicles["load"][days] + goods, self._unit)
        met = fleet.capacity - room, np.minimum(room, in_steps(goods, self._unit))
        detours = fleet.distances[:, 0] + fleet.distances[0, stop] - fleet.distances[:, stop]
        usual = detours[nodes].mean() if len(days) else detours[self._route[place - 1]]
        table, width = self._tables[stop][0], fleet.capacity + 2
        refilled = table[fleet.margin + best_load(fleet, table, stop)]
        losses = np.zeros((width, width if fleet.chooses_load else 1))  # by goods and free space
        for (picked, goods), detour, weight in (
            (met, detours[nodes], 1.0),
            (self._all_loads, usual, _UNSEEN_DAYS / len(self._all_loads[0])),
        ):
            loss = (
                table[cell(fleet, 0, 0) + picked * cell(fleet, 1, -fleet.margin) + goods]
                - (detour + refilled) * TIE
            )
            np.add.at(
                losses,
                (goods, (fleet.capacity - picked - goods) * fleet.chooses_load),
                weight * loss,
            )
        from_here_up = losses[::-1, ::-1].cumsum(axis=0).cumsum(axis=1)[::-1, ::-1]
        goods, space = map(int, np.unravel_index(from_here_up.argmin(), losses.shape))
        if goods + space > fleet.capacity:  # No load will do.
            return capacity + 1, 0
        return _least(goods, capacity, fleet.capacity), _least(space, capacity, fleet.capacity)
