"""A plan's sheets as rows of a table, for the files that hold one."""

import math
from typing import Any

from vrpsd_baselines.sheets.orders import Sheet
from vrpsd_baselines.sheets.trips import is_ordered, usual_trips
from vrpsd_gym import Instance
from vrpsd_gym._util.limits import MAX_LENGTH
from vrpsd_gym.problem.features import CALLS, UNTIMED
from vrpsd_gym.problem.legend import time_of_day

_WAITING_PLACES = ("the stop before", "this stop"), ("the depot", "this stop, by way of the depot")


def real(instance: Instance, units: float) -> float:
    """A quantity in real measure."""
    amount = float(f"{units * instance.unit:.7g}")
    return int(amount) if amount.is_integer() else amount


def amount(instance: Instance, units: float) -> str:
    return f"{real(instance, units)} {instance.legend.measure}".rstrip()


def when(instance: Instance, time: float) -> str:
    """A time of day or, without a start, the time that has passed. Nothing for NaN."""
    legend = instance.legend
    if math.isnan(time):
        return ""
    if not legend.start:
        return f"{time:.0f} min" if legend.time else f"{time:.4g}"
    hour, minute = map(int, legend.start.split(":"))
    return time_of_day(60 * hour + minute + time)


def hours_of(instance: Instance, stop: int) -> tuple[str, str]:
    """When it opens and closes, as far as that is after the start."""
    opens, closes = (instance.time_windows and instance.time_windows[stop - 1]) or (0, MAX_LENGTH)
    return when(instance, opens) * (opens > 0), when(instance, closes) * (closes < MAX_LENGTH)


def has_call_window(instance: Instance, stop: int) -> bool:
    return bool(instance.call_windows and instance.call_windows[stop - 1])


def has_times(instance: Instance) -> bool:
    """Whether a time means more than the distance driven."""
    legend = instance.legend
    return bool(legend.time or instance.time_windows or (is_timed(instance) and not legend.length))


def is_timed(instance: Instance) -> bool:
    """Whether a day's cost is more than its distance."""
    has_rates = any(van[2:5] != (0, 0, 1) for van in instance.vehicles)
    is_plain = instance.features <= UNTIMED | CALLS | {"vehicle_types"}
    return bool(instance.cutoff) or has_rates or not is_plain


def place_of(instance: Instance, node: int) -> dict[str, Any]:
    """All that the instance knows of where a node is."""
    legend, place = instance.legend, dict[str, Any]()
    if legend.ids:
        place["id"] = legend.ids[node]
    if legend.addresses:
        place["address"] = legend.addresses[node]
    if legend.degrees:
        place["latitude"], place["longitude"] = legend.degrees[node]
    elif instance.coords is not None:
        place["x"], place["y"] = instance.coords[node].tolist()
    return place


def with_carried(instance: Instance, stop: int, row: dict[str, Any]) -> dict[str, Any]:
    """The user's own columns. One whose heading is taken gets a longer one."""
    for heading, texts in instance.legend.carried.items():
        while heading in row:
            heading += " (carried)"
        row[heading] = texts[stop]
    return row


def _times_at(instance: Instance, sheet: Sheet, place: int) -> dict[str, Any]:
    own, stop = sheet.outlook.stops[place], sheet.route[place]
    times = dict(zip(("arrival", "arrival_from", "arrival_to"), own, strict=False))
    row: dict[str, Any] = {name: when(instance, time) for name, time in times.items()}
    row["opens"], row["closes"] = hours_of(instance, stop)
    row["late_chance"], row["short_chance"] = round(own.late_chance, 3), round(own.short_chance, 3)
    if instance.duration_limit is not None:
        row["back_by"] = when(instance, instance.duration_limit)
    return row if has_times(instance) else {}


def stop_rows(instance: Instance, sheet: Sheet, splits: bool) -> list[dict[str, Any]]:
    """Quantities are in real measure. A stop's trip is the first that comes to it."""
    trips, rows = list(enumerate(usual_trips(instance, sheet, splits), start=1)), []
    trip_of = {place: (number, trip) for number, trip in reversed(trips) for place in trip.places}
    for place, stop in enumerate(sheet.route):
        presence = float(instance.presence[stop - 1])
        waits = bool(instance.cutoff) and 0 < presence < 1 and not has_call_window(instance, stop)
        (number, trip), mean = trip_of[place], instance.demand_mean[stop]
        rows.append(
            {
                "vehicle": sheet.vehicle + 1,
                "stop": place + 1,
                "customer": stop,
                "name": instance.node_name(stop),
                "type": "pickup" if instance.pickup[stop - 1] else "delivery",
                "presence": round(presence, 4),
                "mean_demand": real(instance, mean),
                "restock_below": real(instance, sheet.least_load[place]),
                "free_space_below": real(instance, sheet.least_space[place]),
                "reload": real(instance, sheet.reloads[place]),
                "spare_after_shortfall": real(instance, sheet.spare_loads[place]),
                "wait_until": instance.cutoff if waits else "",
                "wait_at": _WAITING_PLACES[sheet.restocks_before_waiting][sheet.drives_on] * waits,
                "measure": instance.legend.measure,
                **place_of(instance, stop),
                "date": instance.legend.date,
                "van": sheet.van.name,
                "capacity": real(instance, sheet.van.capacity),
                "trip": number,
                "trip_load": real(instance, trip.load),
                "ordered": real(instance, mean) if is_ordered(instance, stop) else "",
                **_times_at(instance, sheet, place),
            }
        )
    return [with_carried(instance, row["customer"], row) for row in rows]


def vehicle_row(instance: Instance, sheet: Sheet) -> dict[str, Any]:
    """Means over sampled days. A figure that the instance has no use for is left out."""
    outlook = sheet.outlook
    figures = {
        "distance": (outlook.distance, True),
        "time": (outlook.time, is_timed(instance)),
        "delivered": (outlook.delivered * instance.unit, True),
        "collected": (outlook.collected * instance.unit, instance.pickup.any()),
        "restocks": (outlook.restocks, True),
        "overtime_chance": (outlook.overtime_chance, instance.overtime_limit is not None),
        "lateness_chance": (outlook.lateness_chance, instance.shift_limit is not None),
    }
    shown = {name: float(f"{value:.4g}") for name, (value, matters) in figures.items() if matters}
    van = {"van": sheet.van.name} if any(each.name for each in instance.vehicles) else {}
    back = {"back_at": when(instance, outlook.time)} if instance.legend.start else {}
    return {"vehicle": sheet.vehicle + 1, **van, "stops": len(sheet.route), **shown, **back}
