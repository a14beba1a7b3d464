"""A plan's sheets as rows of a table, for the files that hold one."""

from typing import Any

from vrpsd_baselines.sheets.orders import Sheet
from vrpsd_gym import Instance
from vrpsd_gym.problem.features import CALLS, UNTIMED

_WAITING_PLACES = ("the stop before", "this stop"), ("the depot", "this stop, by way of the depot")


def real(instance: Instance, units: float) -> float:
    """A quantity in real measure."""
    amount = float(f"{units * instance.unit:.7g}")
    return int(amount) if amount.is_integer() else amount


def is_timed(instance: Instance) -> bool:
    """Whether a day's cost is more than its distance."""
    return bool(instance.cutoff) or not instance.features <= UNTIMED | CALLS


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


def stop_rows(instance: Instance, vehicle: int, sheet: Sheet) -> list[dict[str, Any]]:
    """``vehicle`` counts from 1. Quantities are in real measure."""
    rows = []
    for place, stop in enumerate(sheet.route):
        presence = float(instance.presence[stop - 1])
        waits = bool(instance.cutoff) and 0 < presence < 1
        rows.append(
            {
                "vehicle": vehicle,
                "stop": place + 1,
                "customer": stop,
                "name": instance.node_name(stop),
                "type": "pickup" if instance.pickup[stop - 1] else "delivery",
                "presence": round(presence, 4),
                "mean_demand": real(instance, instance.demand_mean[stop]),
                "restock_below": real(instance, sheet.least_load[place]),
                "free_space_below": real(instance, sheet.least_space[place]),
                "reload": real(instance, sheet.reloads[place]),
                "spare_after_shortfall": real(instance, sheet.spare_loads[place]),
                "wait_until": instance.cutoff if waits else "",
                "wait_at": _WAITING_PLACES[sheet.restocks_before_waiting][sheet.drives_on] * waits,
                "measure": instance.legend.measure,
                **place_of(instance, stop),
            }
        )
    return rows


def vehicle_row(instance: Instance, vehicle: int, sheet: Sheet) -> dict[str, Any]:
    """Means over imagined days. A figure that the instance has no use for is left out."""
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
    return {"vehicle": vehicle, "stops": len(sheet.route), **shown}
