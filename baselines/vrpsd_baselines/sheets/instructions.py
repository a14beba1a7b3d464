"""What a driver reads above and below its table: the day, the loads and the general rules."""

import datetime as dt
from contextlib import suppress

import numpy as np

from vrpsd_baselines.sheets.columns import (
    amount,
    has_call_window,
    when,
)
from vrpsd_baselines.sheets.orders import Sheet
from vrpsd_baselines.sheets.trips import is_ordered, usual_trips
from vrpsd_baselines.sheets.wording import place_in_words
from vrpsd_gym import Instance

_WAITING_RULES = (
    ("wait where you are.", "drive there without restocking, and wait."),
    (
        "go to the depot, wait there, and load for the first stop that calls.",
        "go to the depot and reload. If the calls are still not known, drive there and wait.",
    ),
)


def dated(instance: Instance) -> str:
    """The day that the sheets are for. A day's orders without one get a line to write it on."""
    with suppress(ValueError):
        return f"{dt.date.fromisoformat(instance.legend.date):%A %Y-%m-%d}"
    return instance.legend.date or "Date: ____________" * bool(instance.legend.ordered)


def opening(instance: Instance, sheet: Sheet, splits: bool) -> list[str]:
    """What a driver must know before its table: whose it is, what to load, and when to wait."""
    van = ", ".join(filter(None, [sheet.van.name, amount(instance, sheet.van.capacity)]))
    title = ". ".join(filter(None, [f"Vehicle {sheet.vehicle + 1} ({van})", dated(instance)]))
    presence = instance.presence[np.array(sheet.route, int) - 1]
    start = f" at {instance.legend.start}" * bool(instance.legend.start)
    text = f"Leave{start} with {amount(instance, sheet.first_load)}"
    if len(presence) and presence[0] < 1 and len(set(sheet.reloads)) > 1:
        text += ", or with the reload of the first stop that you drive to"
    text += ". Skip those who do not call." if (presence < 1).any() else "."
    uncertain = [stop for stop, chance in zip(sheet.route, presence, strict=True) if chance % 1]
    uncertain = [stop for stop in uncertain if not has_call_window(instance, stop)]
    if instance.cutoff and uncertain:
        known = when(instance, instance.cutoff) if instance.legend.time else ""
        text += (
            f" The calls are known at {known or f'time {instance.cutoff:.6g}'}. If "
            f"{instance.node_name(uncertain[0])} is next before then, "
        )
        text += _WAITING_RULES[sheet.restocks_before_waiting][sheet.drives_on]
    if instance.legend.start:
        text += f" Expect to be back at {when(instance, sheet.outlook.time)}."
    return [title, text, *_loading_list(instance, sheet, splits)]


def _loading_list(instance: Instance, sheet: Sheet, splits: bool) -> list[str]:
    """A trip is certain until the first quantity that is not."""
    lines, is_certain, before = [], True, -1
    for number, (load, places) in enumerate(usual_trips(instance, sheet, splits), start=1):
        first, last = places[0], places[-1]
        is_certain |= first != before and sheet.least_load[first] > sheet.van.capacity
        is_certain &= all(is_ordered(instance, sheet.route[place]) for place in places)
        parts = [f"the rest of stop {first + 1}"] * (first == before)
        if (first := first + (first == before)) <= last:
            parts.append(f"stops {first + 1} to {last + 1}" if first < last else f"stop {last + 1}")
        usual = "" if is_certain else " on a usual day"
        goods = amount(instance, round(load))
        lines.append(f"Trip {number}: load {goods}, for {' and '.join(parts)}{usual}.")
        before = last
    return lines


def general_rules(instance: Instance, sheets: list[Sheet], splits: bool) -> list[str]:
    """Those that hold for each of these drivers."""
    depot = instance.node_name(0) if instance.node_names else "the depot"
    where = f" ({place})" if (place := place_in_words(instance, 0)) else ""
    stops = np.array([stop for sheet in sheets for stop in sheet.route], int)
    rules = [
        f"Start, restock and end at {depot}{where}.",
        "Before driving to a stop, check its rule: if that holds, go by the depot.",
        f"If a stop cannot be served in full, serve {'what you can' if splits else 'nothing'}, "
        "restock and come back.",
    ]
    if instance.time_windows:
        rules.append(
            "If you are early, wait until it opens. If you are late, serve it all the same."
        )
    if instance.call_windows:
        rules.append("If the next stop may yet call, wait where you are until it has, or cannot.")
    if instance.duration_limit is not None:
        rules.append(
            f"Be back by {when(instance, instance.duration_limit)}. Leave a stop out if, at usual "
            "driving times, you could not serve it and be back by then. If only restocking would "
            "take too long, drive straight there, unless you could serve nothing."
        )
    if instance.pickup[stops - 1].any():
        rules += [
            "What is left is the goods to deliver. The room is what those and the pickups leave.",
            "At the depot, unload the pickups. After a shortfall, leave room for the rest.",
        ]
    if all(min(s.reloads + s.spare_loads, default=np.inf) >= s.van.capacity for s in sheets):
        return [*rules, "Always leave the depot with a full load."]
    return [
        *rules,
        "Leave the depot with the reload of the stop that you drive to or, after a shortfall, with "
        "what that column says. 'The rest' is what the stop is still owed. Where your sheet says "
        "nothing, take a full load.",
    ]
