"""Giving an instance a clock: driving times, a start, opening hours and unloading, in minutes."""

import dataclasses
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from vrpsd_gym._util.types import Array
from vrpsd_gym.errors import InputError
from vrpsd_gym.files.tables.daytimes import DAY
from vrpsd_gym.files.tables.hours import Hours, Window
from vrpsd_gym.files.tables.legs import Matrix
from vrpsd_gym.files.tables.measures import MINUTES, Amount, are_alike
from vrpsd_gym.files.tables.questions import Answer, merged
from vrpsd_gym.files.tables.report import Report, counted
from vrpsd_gym.files.tables.vehicles import units_by_places
from vrpsd_gym.problem.instance import Instance
from vrpsd_gym.problem.legend import time_of_day

_SPEED = re.compile(r"(\d+(?:[.,]\d+)?) ?(?:(km ?/? ?[hu]r?|kp?h|kmph)|(mph|mi ?/ ?h))?")
_EVENING, _NIGHT = 18 * 60, 9 * 60  # A day that starts this late may go on for so long after.
_TOWN_SPEED = "30km/h"  # in the command that a question prints, to be changed


def speed_given(value: Any) -> Amount:
    """The length driven in an hour."""
    match = _SPEED.fullmatch(str(value).lower().strip())
    if match is None or not (number := float(match[1].replace(",", "."))):
        raise InputError(f"speed is {value!r}; give one as in 40km/h or 25mph.")
    return Amount(number, "km" if match[2] else "mi" if match[3] else "")


def in_minutes(matrix: Matrix, report: Report) -> Array:
    """A matrix of durations."""
    unit = report.options.time_units.get("durations") or matrix.length
    if not unit:
        longest = matrix.distances.max()
        units = [each for each in MINUTES if 1 <= longest * MINUTES[each] <= DAY]
        text = f"the durations, of up to {longest:,.6g}, state no unit; name it."
        raise report.problem(text, *({"time_units": {"durations": each}} for each in units))
    if unit not in MINUTES and not are_alike(unit, "min"):
        raise report.problem(f"the durations are in {unit}; give times, or use --distances.")
    return np.asarray(matrix.distances * (MINUTES.get(unit) or Amount(1, unit).to("min")))


def with_clock(
    instance: Instance,
    hours: Hours,
    durations: Array | None,
    speed: Amount | None,
    start: float | None,
    times: Mapping[str, Amount],
    report: Report,
) -> Instance:
    """The same instance if nothing calls for a clock. ``hours`` are by node."""
    length, has_hours = instance.legend.length, any(hours.windows[1:])
    reasons = ["There are opening hours"] * any(hours.windows)
    reasons += ["There are unloading times"] * any(hours.unloading)
    reasons += ["There is a start"] * (start is not None)
    if are_alike(length, "m"):
        late = (name for name in times if are_alike(times[name].measure, "min"))
        reasons += [f"{name} is {times[name]}, and the tables are in {length}" for name in late]
    if not reasons and speed is None and durations is None:
        return instance
    if speed is not None and (durations is not None or are_alike(length, "min")):
        raise report.problem("There are both driving times and a speed; leave the speed out.")
    if durations is None and are_alike(length, "min"):
        durations = instance.distances * Amount(1, length).to("min")
    if start is None and hours.windows[0]:
        start = hours.windows[0][0] or None
    lacking: dict[str, Answer] = {}
    if durations is None and speed is None:
        lacking["the vehicles' usual speed, or a matrix (--durations)"] = {"speed": _TOWN_SPEED}
    if start is None and has_hours:
        first = min(opens or closes - 60 for opens, closes in filter(None, hours.windows[1:]))
        lacking["the time at which they start"] = {"start": time_of_day(min(first, 8 * 60))}
    if lacking:
        answers = [merged(*lacking.values()), *[hours.ignoring] * bool(hours.ignoring)]
        raise report.problem(f"{reasons[0]}; give {', and '.join(lacking)}.", *answers)
    if speed is not None:
        durations, length = _driving_times(instance, speed, report)
    assert durations is not None
    return _timed(instance, hours, durations, start, length, report)


def _driving_times(instance: Instance, speed: Amount, report: Report) -> tuple[Array, str]:
    """Also the unit of the distances, which the speed gives if no table does."""
    length = instance.legend.length
    if not length and instance.legend.degrees:
        length = next(iter(units := units_by_places(instance)), "")
        if len(units) != 1 and speed.measure not in units:
            remedy = "name it in the matrix's corner, or beside its numbers."
            raise report.problem(f"The distances state no unit, and a speed needs one; {remedy}")
        length = speed.measure if speed.measure in units else length
    if length and not speed.measure:
        answers = ({"speed": f"{speed}{unit}"} for unit in ("km/h", "mph"))
        raise report.problem(f"speed is {speed}; give its unit.", *answers)
    length = length or speed.measure
    report.note(f"Speed: {speed.shown} an hour, over distances in {length or 'that unit'}.")
    return np.asarray(instance.distances * 60 / speed.to(length)), length


def _timed(
    instance: Instance,
    hours: Hours,
    durations: Array,
    start: float | None,
    length: str,
    report: Report,
) -> Instance:
    if (trips := durations[0] + durations[:, 0]).max() > DAY:
        trip = f"The trip to {instance.node_name(int(trips.argmax()))!r} and back"
        remedy = "check the speed, and state the unit of the places or the matrix in its heading."
        report.doubt("distances", f"{trip} takes {trips.max() / 60:,.0f} hours; {remedy}")
    apart = durations[~np.eye(len(durations), dtype=bool)]
    report.note(f"Driving times: {apart.min():,.3g} to {apart.max():,.4g} min.")
    if stay := hours.unloading[0]:
        report.note(f"The depot's {stay:g} min are added to every drive back to it.")
        durations = durations + stay * (np.arange(len(durations)) == 0)
    windows: list[Window | None] = [None] * len(hours.windows)
    if start is not None:
        names = map(instance.node_name, range(len(windows)))
        windows = [since(start, *each, report) for each in zip(hours.windows, names, strict=True)]
        report.note(f"Start: {time_of_day(start)}. Every time is in minutes after that.")
    if count := sum(map(bool, windows[1:])):
        report.note(f"Opening hours: for {counted(count, 'customer')}; any time for the others.")
    if stays := [each for each in hours.unloading[1:] if each]:
        span = f"{min(stays):g} to {max(stays):g} min"
        report.note(f"Unloading: {span}, for {counted(len(stays), 'customer')}.")
    opens, closes = windows[0] or (0, math.inf)
    if opens and start is not None:
        finding = f"The depot opens at {time_of_day(start + opens)}, after the start"
        report.problem(f"{finding}; start later.", {"start": time_of_day(start + opens)})
    if start is None and hours.windows[0]:
        report.problem("The depot has a closing time; give the start too.", {"start": "08:00"})
    if closes < math.inf:
        report.note(f"The depot closes after {closes:g} min, so no shift limit is longer.")
    begins = "" if start is None else time_of_day(start)
    return instance.replace(
        durations=durations,
        time_windows=windows[1:],
        service_times=hours.unloading[1:],
        shift_limit=closes,
        legend=dataclasses.replace(instance.legend, length=length, time="min", start=begins),
    )


def since(start: float, window: Window | None, name: str, report: Report) -> Window | None:
    """Opening hours, in minutes after the ``start``."""
    if window is None or window in ((0, DAY), (0, math.inf)):
        return None
    opens, closes = window
    if closes < opens:  # overnight
        opens, closes = (0, closes) if start < closes else (opens, closes + DAY)
    is_tomorrow = start >= _EVENING and opens + DAY - start <= _NIGHT
    if is_tomorrow and (closes <= start or closes == math.inf):
        opens, closes = opens + DAY * (opens > 0), closes + DAY
    if closes <= start:
        finding = f"{name!r} closes at {time_of_day(closes)}"
        remedy = "start sooner, or correct the hours, with 24 to a day."
        report.problem(f"{finding}; the start is at {time_of_day(start)}, so {remedy}")
        return None
    return max(opens - start, 0), closes - start
