"""A plan's sheets in words, which the text and the workbook share."""

from typing import Any, NamedTuple

import numpy as np

from vrpsd_baselines.sheets.columns import place_of, real, vehicle_row
from vrpsd_baselines.sheets.orders import Sheet
from vrpsd_gym import Instance
from vrpsd_gym.problem.features import CALLS

_WAITING_RULES = (
    ("wait where you are.", "drive there without restocking, and wait."),
    (
        "go to the depot, wait there, and load for the first stop that calls.",
        "go to the depot and reload. If the calls are still not known, drive there and wait.",
    ),
)


class WordedTable(NamedTuple):
    header: list[str]
    rows: list[list[Any]]


def _headed(heading: str, unit: str) -> str:
    return f"{heading} ({unit})" if unit else heading


def _amount(instance: Instance, units: float) -> str:
    return f"{real(instance, units)} {instance.legend.measure}".rstrip()


def _place(instance: Instance, node: int) -> str:
    """Its address, or else its coordinates."""
    place = place_of(instance, node)
    point = [f"{place[axis]:.8g}" for axis in ("latitude", "longitude") if axis in place]
    point += [f"{place[axis]:.7g}" for axis in "xy" if axis in place]
    return place.get("address") or ", ".join(point)


def restock_rule(instance: Instance, sheet: Sheet, place: int) -> str:
    """When to go by the depot first; nothing for never."""
    limits = {"load": sheet.least_load[place], "free space": sheet.least_space[place]}
    if limits["load"] > instance.capacity:
        return "always"
    return " or ".join(f"{name} < {real(instance, at)}" for name, at in limits.items() if at)


def _after_shortfall(instance: Instance, sheet: Sheet, place: int) -> str:
    spare, collects = sheet.spare_loads[place], instance.pickup[sheet.route[place] - 1]
    if spare >= instance.capacity:
        return "all that leaves room" if collects else "a full load"
    return f"at most {real(instance, spare)}" if collects else f"the rest + {real(instance, spare)}"


def _chooses_loads(instance: Instance, sheet: Sheet) -> bool:
    return (
        bool(instance.pickup[np.array(sheet.route, int) - 1].any())
        or min([*sheet.reloads, *sheet.spare_loads], default=np.inf) < instance.capacity
    )


def stops_table(instance: Instance, sheet: Sheet) -> WordedTable:
    """A column that says nothing for this vehicle has empty cells."""
    measure, chooses_loads, rows = instance.legend.measure, _chooses_loads(instance, sheet), []
    header = ["stop", "customer", "ID", "place", "type", "calls", _headed("mean demand", measure)]
    header += ["restock first if", _headed("reload", measure), "after a shortfall, take"]
    for place, stop in enumerate(sheet.route):
        presence, ids = instance.presence[stop - 1], instance.legend.ids
        rows.append(
            [
                *(place + 1, instance.node_name(stop), ids[stop] if ids else ""),
                _place(instance, stop),
                ("pickup" if instance.pickup[stop - 1] else "delivery")
                * bool(instance.features & CALLS),
                f"{presence:.0%}" * bool(presence < 1),
                float(f"{instance.demand_mean[stop] * instance.unit:.4g}"),
                restock_rule(instance, sheet, place) or "never",
                real(instance, sheet.reloads[place]) if chooses_loads else "",
                _after_shortfall(instance, sheet, place) * chooses_loads,
            ]
        )
    return WordedTable(header, rows)


def vehicles_table(instance: Instance, sheets: list[Sheet]) -> WordedTable:
    """What each vehicle's day comes to, on average."""
    length, measure = instance.legend.length, instance.legend.measure
    headings = {
        "distance": _headed("distance", length),
        "time": _headed("time", length),
        "delivered": _headed("load delivered", measure),
        "collected": _headed("load collected", measure),
        "overtime_chance": "chance of overtime",
        "lateness_chance": "chance of being late",
    }
    rows = [vehicle_row(instance, number, sheet) for number, sheet in enumerate(sheets, start=1)]
    return WordedTable(
        [headings.get(name, name) for name in rows[0]],
        [
            [f"{value:.0%}" if name.endswith("chance") else value for name, value in row.items()]
            for row in rows
        ],
    )


def opening(instance: Instance, vehicle: int, sheet: Sheet) -> str:
    """What a driver must know before its table. ``vehicle`` counts from 1."""
    presence = instance.presence[np.array(sheet.route, int) - 1]
    text = f"Vehicle {vehicle}: leave with {_amount(instance, sheet.first_load)}"
    if len(presence) and presence[0] < 1 and len(set(sheet.reloads)) > 1:
        text += ", or with the reload of the first stop that you drive to"
    text += ". Skip those who do not call." if (presence < 1).any() else "."
    if instance.cutoff and (presence % 1).any():
        first = sheet.route[int((presence % 1 > 0).argmax())]
        text += (
            f" The calls are known at time {instance.cutoff:.6g}. If {instance.node_name(first)} "
            "is next before then, "
        )
        text += _WAITING_RULES[sheet.restocks_before_waiting][sheet.drives_on]
    return text


def general_rules(instance: Instance, sheets: list[Sheet], splits: bool) -> list[str]:
    """Those that hold for every driver."""
    depot = instance.node_name(0) if instance.node_names else "the depot"
    where = f" ({place})" if (place := _place(instance, 0)) else ""
    rules = [
        f"Start, restock and end at {depot}{where}. A full load is "
        f"{_amount(instance, instance.capacity)}.",
        "Before driving to a stop, check its rule: if that holds, go by the depot.",
        f"If a stop cannot be served in full, serve {'what you can' if splits else 'nothing'}, "
        "restock and come back.",
    ]
    if not any(_chooses_loads(instance, sheet) for sheet in sheets):
        return [*rules, "Always leave the depot with a full load."]
    return [
        *rules,
        "The load is the goods to deliver; free space is what those and the pickups leave.",
        "At the depot, unload the pickups, and take the reload of the stop that you drive to. "
        "With no reload on your sheet, take a full load.",
        "After a shortfall, take what the last column says instead. 'The rest' is what the stop is "
        "still owed, and at a pickup always leave room for the rest.",
    ]
