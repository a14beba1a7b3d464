"""A plan's tables in words, which the text and the workbook share."""

from typing import Any, NamedTuple

from vrpsd_baselines.sheets.columns import (
    amount,
    has_times,
    hours_of,
    place_of,
    real,
    vehicle_row,
    when,
    with_carried,
)
from vrpsd_baselines.sheets.orders import Sheet
from vrpsd_baselines.sheets.trips import is_ordered, usual_trips
from vrpsd_gym import Instance
from vrpsd_gym.problem.features import CALLS


class WordedTable(NamedTuple):
    header: list[str]
    rows: list[list[Any]]


def _headed(heading: str, unit: str) -> str:
    return f"{heading} ({unit})" if unit else heading


def place_in_words(instance: Instance, node: int) -> str:
    """Its address, or else its coordinates."""
    place = place_of(instance, node)
    point = [f"{place[axis]:.8g}" for axis in ("latitude", "longitude") if axis in place]
    point += [f"{place[axis]:.7g}" for axis in "xy" if axis in place]
    return place.get("address") or ", ".join(point)


def restock_rule(instance: Instance, sheet: Sheet, place: int, is_short: bool = False) -> str:
    """When to go by the depot first; nothing for never."""
    load, space = sheet.least_load[place], sheet.least_space[place]
    if load > sheet.van.capacity:
        return "always"
    if is_short:
        limits = {"load": load, "free space": space}
        return " or ".join(f"{name} < {real(instance, at)}" for name, at in limits.items() if at)
    parts = [f"less than {amount(instance, load)} is left"] * bool(load)
    return " or ".join(parts + [f"there is no room for {amount(instance, space)}"] * bool(space))


def _after_shortfall(instance: Instance, sheet: Sheet, place: int) -> str:
    spare, collects = sheet.spare_loads[place], instance.pickup[sheet.route[place] - 1]
    if spare >= sheet.van.capacity:
        return "all that leaves room" * int(collects)
    if collects:
        return f"at most {real(instance, spare)}"
    return f"the rest + {real(instance, spare)}" if spare else "the rest"


def _times(instance: Instance, sheet: Sheet, place: int) -> dict[str, str]:
    arrival, soonest, latest = (when(instance, time) for time in sheet.outlook.stops[place][:3])
    opens, closes = hours_of(instance, stop := sheet.route[place])
    hours = f"{opens}–{closes}" if opens and closes else f"from {opens}" * bool(opens)
    times = {
        "open": hours or f"until {closes}" * bool(closes),
        "arrive": arrival,
        "likely between": f"{soonest}–{latest}" * bool(arrival),
        "calls until": "",
    }
    if instance.call_windows and (window := instance.call_windows[stop - 1]):
        times["calls until"] = when(instance, window[1])
    return times if has_times(instance) else {}


def stops_table(instance: Instance, sheet: Sheet, splits: bool) -> WordedTable:
    """A column that says nothing for this vehicle has empty cells."""
    legend, rows, trips = instance.legend, [], usual_trips(instance, sheet, splits)
    quantity = _headed("quantity" if legend.ordered else "mean demand", legend.measure)
    for place, stop in enumerate(sheet.route):
        presence, reload = instance.presence[stop - 1], sheet.reloads[place]
        own = [number for number, trip in enumerate(trips, start=1) if place in trip.places]
        mean: Any = float(f"{instance.demand_mean[stop] * instance.unit:.4g}")
        if is_ordered(instance, stop):
            mean = real(instance, instance.demand_mean[stop])
        elif legend.ordered:
            mean = f"about {float(f'{mean:.2g}'):.10g}"
        row = {
            "stop": place + 1,
            "customer": instance.node_name(stop),
            "ID": legend.ids[stop] if legend.ids else "",
            "place": place_in_words(instance, stop),
            "type": ("pickup" if instance.pickup[stop - 1] else "delivery")
            * bool(instance.features & CALLS),
            "calls": f"{presence:.0%}" * bool(presence < 1),
            **_times(instance, sheet, place),
            quantity: mean,
            "trip": " and ".join(map(str, own)) * (len(trips) > 1),
            "restock first if": restock_rule(instance, sheet, place) or "never",
            _headed("reload", legend.measure): (
                real(instance, reload) if reload < sheet.van.capacity else ""
            ),
            "after a shortfall, take": _after_shortfall(instance, sheet, place),
        }
        rows.append(with_carried(instance, stop, row))
    return WordedTable(list(next(iter(rows), ())), [list(row.values()) for row in rows])


def vehicles_table(instance: Instance, sheets: list[Sheet]) -> WordedTable:
    """What each vehicle's day comes to, on average."""
    length, measure = instance.legend.length, instance.legend.measure
    headings = {
        "distance": _headed("distance", length),
        "time": _headed("time", instance.legend.time or length),
        "back_at": "back at",
        "delivered": _headed("load delivered", measure),
        "collected": _headed("load collected", measure),
        "overtime_chance": "chance of overtime",
        "lateness_chance": "chance of ending late",
    }
    rows = [vehicle_row(instance, sheet) for sheet in sheets]
    return WordedTable(
        [headings.get(name, name) for name in rows[0]],
        [
            [f"{value:.0%}" if name.endswith("chance") else value for name, value in row.items()]
            for row in rows
        ],
    )
