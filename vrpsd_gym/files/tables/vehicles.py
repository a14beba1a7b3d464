"""The vehicles' capacity and times, in the measures of the tables."""

from collections.abc import Mapping

import numpy as np

from vrpsd_gym._util.types import Array
from vrpsd_gym.files.tables.measures import USUAL, Amount, are_alike, size_of
from vrpsd_gym.files.tables.report import Report, listed
from vrpsd_gym.problem import geometry
from vrpsd_gym.problem.instance import Instance

LIMITS = ("overtime_limit", "shift_limit")
TIMES = ("cutoff", *LIMITS, "handling_time", "shuffle_time")
_ROOMY = 10  # times the busiest day's goods, beyond which a capacity may be in a smaller measure
_WINDING = 0.9, 3.0  # roads over straight lines, as a median


def in_measure(given: Amount, name: str, measure: str, report: Report) -> float:
    if given.measure and measure and not are_alike(given.measure, measure):
        finding = f"{name} is {given}, and the tables are in {measure}"
        raise report.problem(f"{finding}; give it in that, or name another column (--column).")
    return given.to(measure)


def capacity_for(given: Amount, measures: list[str], quantities: Array, report: Report) -> float:
    """In the first of the tables' ``measures``. The ``quantities`` are by day and customer."""
    measure, usual = next(iter(measures), ""), np.median(quantities[quantities > 0])
    capacity = in_measure(given, "capacity", measure, report)
    most = _ROOMY * quantities.sum(axis=1).max()
    if len(measures) > 1 and not given.measure:
        text = f"The quantities are in {listed(measures)}; give the capacity's measure."
        raise report.problem(text, *({"capacity": f"{given}{each}"} for each in measures))
    if not (usual <= capacity <= most or (given.measure and measure)):
        alike = [each for each in USUAL if are_alike(each, measure or given.measure)]
        readings = [Amount(given.number if measure else given.to(each), each) for each in alike]
        fitting = [{"capacity": str(r)} for r in readings if usual <= r.to(measure) <= most]
        if usual > capacity or fitting:
            finding = f"The capacity is {given}, and a usual order {Amount(usual, measure).shown}"
            report.doubt("capacity", f"{finding}; the two must be in one measure.", *fitting)
    if (oversize := int((quantities > capacity).sum())) > 0:
        report.warn(f"{oversize:,} of the orders are above the capacity, and take several trips.")
    return capacity


def times_for(
    given: Mapping[str, Amount], instance: Instance, report: Report
) -> tuple[dict[str, float], str]:
    """In the unit of the distances; and that unit, which the options give if no table does."""
    stated = [each.measure for each in given.values() if each.measure]
    length = instance.legend.length or next(iter(stated), "")
    if not instance.legend.length and instance.legend.degrees and are_alike(length, "m"):
        _check_winding(given, length, instance, report)
    for name, each in given.items():
        if each.number and not each.measure and set(map(size_of, stated)) - {size_of(length)}:
            answers = [{name: f"{each}{own}"} for own in (*stated, length)]
            report.problem(f"Another time has a measure; give {name} one too.", *answers)
    times = {name: in_measure(each, name, length, report) for name, each in given.items()}
    trips = (instance.distances[0] + instance.distances[:, 0])[1:] * (instance.presence > 0)
    longest, bare = Amount(trips.max(), length), [n for n in given if not given[n].measure]
    for name in (name for name in LIMITS if times.get(name, np.inf) < longest.number):
        alike = [unit for unit in USUAL if name in bare and are_alike(unit, length)]
        units = [unit for unit in alike if longest.to(unit) <= times[name]]
        trip = f"the trip to {instance.node_name(1 + int(trips.argmax()))!r} and back"
        report.problem(
            f"{name} is {given[name]}, and {trip} takes {longest.shown}; give a longer limit, in "
            "the unit of the distances or with its own.",
            *({each: f"{given[each]}{unit}" for each in bare} for unit in units),
        )
    return times, length


def _check_winding(
    given: Mapping[str, Amount], length: str, instance: Instance, report: Report
) -> None:
    straight = geometry.great_circle(*np.array(instance.legend.degrees[:200]).T)
    ratio = np.median(instance.distances[:200, :200][straight > 0] / straight[straight > 0])
    least, most = _WINDING
    units = [unit for unit in ("km", "m", "mi") if least <= Amount(ratio, unit).to("km") <= most]
    if size_of(length) not in map(size_of, units):
        finding = f"The distances state no unit, and by the places they are not in {length}"
        answers = [{name: each.to(unit) for name, each in given.items()} for unit in units]
        raise report.problem(f"{finding}; give the times as bare numbers in their unit.", *answers)
