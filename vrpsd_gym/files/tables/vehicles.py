"""The vehicles' capacity and times, in the measures of the tables."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from vrpsd_gym._util.types import Array
from vrpsd_gym.errors import InputError
from vrpsd_gym.files.tables.measures import USUAL, Amount, are_alike, size_of
from vrpsd_gym.files.tables.report import Report, listed
from vrpsd_gym.problem import geometry
from vrpsd_gym.problem.instance import Instance

LIMITS = ("overtime_limit", "shift_limit", "duration_limit")
TIMES = ("cutoff", *LIMITS, "handling_time", "shuffle_time")
_ROOMY = 10  # times the busiest day's goods, beyond which a capacity may be in a smaller measure
_WINDING = 0.9, 3.0  # roads over straight lines, as a median
_VAN = re.compile(r"(?:(.*)[=:])? *(?:(\d+) *[x×*] *)?(.*)", re.IGNORECASE)


class Van(NamedTuple):
    capacity: Amount
    number: int = 1
    name: str = ""


def vans_given(vans: Any, capacity: Any, has_number: bool) -> list[Van]:
    """From texts such as "Sprinter=2x900kg", or else the one kind that has this ``capacity``."""
    if not vans and capacity is None:
        raise InputError("Give what a vehicle holds (--capacity), or each kind of van (--van).")
    if not vans:
        return [Van(Amount.given(capacity, "capacity", 1e-9))]
    if capacity is not None or has_number:
        raise InputError(
            "vans (--van) stands in place of capacity and num_vehicles; leave those out, and write "
            "each kind as in Sprinter=2x900kg."
        )
    found = []
    for text in map(str, vans if isinstance(vans, list | tuple) else [vans]):
        name, number, load = _VAN.findall(text.strip())[0]
        amount = Amount.given(load, f"In the van {text!r}, written as NAME=2x900kg, the size", 1e-9)
        found.append(Van(amount, int(number or 1), name.strip()))
    return found


def in_measure(given: Amount, name: str, measure: str, report: Report) -> float:
    if given.measure and measure and not are_alike(given.measure, measure):
        finding = f"{name} is {given}, and the tables are in {measure}"
        raise report.problem(f"{finding}; give it in that, or name another column (--column).")
    return given.to(measure)


def capacities_for(
    vans: list[Van], is_one: bool, measures: list[str], quantities: Array, report: Report
) -> list[float]:
    """In the first of the tables' ``measures``. The ``quantities`` are by day and customer."""
    capacities = [_capacity(van.capacity, is_one, measures, quantities, report) for van in vans]
    if (oversize := int((quantities > max(capacities)).sum())) > 0:
        report.warn(f"{oversize:,} of the orders are above the capacity, and take several trips.")
    return capacities


def _capacity(
    given: Amount, is_one: bool, measures: list[str], quantities: Array, report: Report
) -> float:
    """Only if it ``is_one`` for all vehicles can an answer replace it."""
    measure, usual = next(iter(measures), ""), np.median(quantities[quantities > 0])
    capacity = in_measure(given, "capacity", measure, report)
    most = _ROOMY * quantities.sum(axis=1).max()
    if len(measures) > 1 and not given.measure:
        text = f"The quantities are in {listed(measures)}; give the capacity's measure."
        raise report.problem(text, *({"capacity": f"{given}{each}"} for each in measures if is_one))
    if not (usual <= capacity <= most or (given.measure and measure)):
        alike = [each for each in USUAL if are_alike(each, measure or given.measure)]
        readings = [Amount(given.number if measure else given.to(each), each) for each in alike]
        fitting = [{"capacity": str(r)} for r in readings if usual <= r.to(measure) <= most]
        if usual > capacity or fitting:
            finding = f"The capacity is {given}, and a usual order {Amount(usual, measure).shown}"
            report.doubt(
                "capacity", f"{finding}; the two must be in one measure.", *fitting * is_one
            )
    return capacity


def times_for(
    given: Mapping[str, Amount], instance: Instance, report: Report
) -> tuple[dict[str, float], str]:
    """In the instance's unit of time; and that unit, which the options give if no table does."""
    stated = [each.measure for each in given.values() if each.measure]
    known = instance.legend.time or instance.legend.length
    length = known or next(iter(stated), "")
    if not known and instance.legend.degrees and are_alike(length, "m"):
        _check_winding(given, length, instance, report)
    for name, each in given.items():
        if each.number and not each.measure and set(map(size_of, stated)) - {size_of(length)}:
            answers = [{name: f"{each}{own}"} for own in dict.fromkeys([*stated, length])]
            report.problem(f"Another time has a measure; give {name} one too.", *answers)
    times = {name: in_measure(each, name, length, report) for name, each in given.items()}
    trips = (instance.mean_times[0] + instance.mean_times[:, 0])[1:] * (instance.presence > 0)
    longest, bare = Amount(trips.max(), length), [n for n in given if not given[n].measure]
    for name in (name for name in LIMITS if times.get(name, np.inf) < longest.number):
        alike = [unit for unit in USUAL if name in bare and are_alike(unit, length)]
        units = [unit for unit in alike if longest.to(unit) <= times[name]]
        trip = f"the trip to {instance.node_name(1 + int(trips.argmax()))!r} and back"
        report.problem(
            f"{name} is {given[name]}, and {trip} takes {longest.shown}; give a longer limit, in "
            f"{length or 'the unit of the distances'} or with its own unit.",
            *({each: f"{given[each]}{unit}" for each in bare} for unit in units),
        )
    return times, length


def units_by_places(instance: Instance) -> list[str]:
    """Those in which its distances could be roads between its degrees."""
    straight = geometry.great_circle(*np.array(instance.legend.degrees[:200]).T)
    ratio = np.median(instance.distances[:200, :200][straight > 0] / straight[straight > 0])
    least, most = _WINDING
    return [unit for unit in ("km", "m", "mi") if least <= Amount(ratio, unit).to("km") <= most]


def _check_winding(
    given: Mapping[str, Amount], length: str, instance: Instance, report: Report
) -> None:
    units = units_by_places(instance)
    if size_of(length) not in map(size_of, units):
        finding = f"The distances state no unit, and by the places they are not in {length}"
        answers = [{name: each.to(unit) for name, each in given.items()} for unit in units]
        raise report.problem(f"{finding}; give the times as bare numbers in their unit.", *answers)
