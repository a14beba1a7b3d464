"""A sheet's trips from the depot, and what to load for each."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from vrpsd_baselines.sheets.orders import Sheet
from vrpsd_gym import Instance

_MOST_RETURNS = 20  # to one stop, that are listed


class Trip(NamedTuple):
    load: float
    places: list[int]  # in the route. A stop that takes several trips is in each.


def is_ordered(instance: Instance, stop: int) -> bool:
    """Whether its quantity is known, since it has ordered that much for the day."""
    ordered = instance.legend.ordered
    is_fixed = len(instance.demands[stop - 1]) == 1 and instance.presence[stop - 1] == 1
    return bool(ordered and ordered[stop] and is_fixed)


def usual_trips(instance: Instance, sheet: Sheet, splits: bool = True) -> list[Trip]:
    """Those that the sheet's rules give on a day of mean demands."""
    capacity, trips, goods, picked = sheet.van.capacity, list[Trip](), 0.0, 0.0
    for place, stop in enumerate(sheet.route):
        owed = instance.demand_mean[stop] * instance.presence[stop - 1]
        collects, spare = instance.pickup[stop - 1], sheet.spare_loads[place]
        is_full = capacity - goods - picked < sheet.least_space[place]
        if not trips or goods < sheet.least_load[place] or is_full:
            goods, picked = sheet.reloads[place], 0.0
            trips.append(Trip(goods, []))
        for _ in range(_MOST_RETURNS):
            trips[-1].places.append(place)
            moved = min(owed, capacity - goods - picked if collects else goods)
            moved *= splits or moved == owed
            goods, picked = (goods, picked + moved) if collects else (goods - moved, picked)
            if (owed := owed - moved) < 1e-9:
                break
            goods = min(max(capacity - owed, 0), spare) if collects else min(owed + spare, capacity)
            trips.append(Trip(goods, []))
            picked = 0.0
    return [trip for trip in trips if trip.places]


def settled(instance: Instance, sheet: Sheet, splits: bool) -> Sheet:
    """Where the orders fix the load on board, a rule becomes always or never.

    A trip that they fix altogether then takes what its stops have ordered, and no more.
    """
    if instance.pickup[[stop - 1 for stop in sheet.route]].any():
        return sheet
    capacity, route = sheet.van.capacity, sheet.route
    wants = [instance.demands[s - 1].largest if is_ordered(instance, s) else None for s in route]
    limits, reloads, spares = list(sheet.least_load), list(sheet.reloads), list(sheet.spare_loads)
    goods: int | None = None
    departures, shortfalls = list[int](), set[int]()
    for place, wanted in enumerate(wants):
        if goods is not None:
            limits[place] = (capacity + 1) * (goods < limits[place] or goods == 0)
        if place == 0 or limits[place] > capacity:
            goods = capacity
            departures.append(place)
        if goods is None or wanted is None:
            goods = None
        elif wanted > goods:
            shortfalls.add(place)
            goods = (goods * splits - wanted) % capacity
        else:
            goods -= wanted
    for first, end in pairwise([*departures, len(route)]):
        known = [each for each in wants[first:end] if each is not None]
        if len(known) == end - first:
            reloads[first] = min(sum(known), capacity)
            for place in shortfalls.intersection(range(first, end)):
                spares[place] = min(sum(known[place + 1 - first :]), capacity)
    first_load = next(iter(reloads), capacity)
    return replace(
        sheet, least_load=limits, reloads=reloads, spare_loads=spares, first_load=first_load
    )
