"""What a driver does about one line of its sheet, by the fleet's rules, on each of many days."""

from typing import NamedTuple

from vrpsd_baselines.routes.fleet.shifts import Shifts, day_of
from vrpsd_gym._jit import inline_kernel, lean_kernel
from vrpsd_gym._util.types import Array
from vrpsd_gym.fleet import rich_rules, rules
from vrpsd_gym.fleet.rules import FINISH, WAIT, Day
from vrpsd_gym.problem.day_types import UNSEEN


class Line(NamedTuple):
    """What a sheet says about the stop at ``place``."""

    place: int
    least_load: int
    least_space: int
    reload: int
    spare_load: int
    drives_on: bool
    restocks_before_waiting: bool


class Log(NamedTuple):
    """What the days come to, and what the driver looks up on the way."""

    departures: Array  # by day
    arrivals: Array  # by day and place: the first, or NEVER
    times: Array  # the usual ones, by node
    mask: Array


@lean_kernel
def begin(shifts: Shifts) -> None:
    for index in range(len(shifts.calls)):
        day = day_of(shifts, index)
        rules.begin(day, 1)
        rules.run_to_decision(day)


@lean_kernel
def _go(shifts: Shifts, log: Log, index: int, place: int, load: int) -> None:
    """Drive to a place. Out of the depot, take this load."""
    day = day_of(shifts, index)
    here = day.vehicles[0].position
    if here or place:
        if here == 0:
            rules.take(day, load)
            log.departures[index] += 1
        rules.drive(day, place, shifts.distances[shifts.nodes[here], shifts.nodes[place]])
        log.arrivals[index, place] = min(log.arrivals[index, place], day.vehicles[0].time)
        rules.run_to_decision(day)


@inline_kernel
def _has_time(day: Day, log: Log, action: int, delay: float) -> bool:
    """Whether a duration limit would allow the action after this delay."""
    vehicle, nodes = day.vehicles[0], len(day.owed)
    now, log.mask[action] = vehicle.time, 1
    vehicle.time = now + delay
    rich_rules.restrict(day.rich, day, log.mask, nodes + WAIT, nodes + FINISH)
    vehicle.time, is_allowed, log.mask[action] = now, log.mask[action] != 0, 0
    return bool(is_allowed)


@inline_kernel
def _has_time_to_restock(shifts: Shifts, day: Day, log: Log, place: int) -> bool:
    here, there = shifts.nodes[day.vehicles[0].position], shifts.nodes[place]
    detour = log.times[here, 0] + log.times[0, there] - log.times[here, there]
    return _has_time(day, log, place, detour)


@inline_kernel
def _is_unheard(day: Day, place: int) -> bool:
    may_be_absent = day.presence[place] < 1 and not day.ledger.revealed
    return bool(may_be_absent or rich_rules.is_pending(day.rich, day, place))


@lean_kernel
def wait(shifts: Shifts, line: Line, log: Log) -> None:
    for index in range(len(shifts.calls)):
        day, place = day_of(shifts, index), line.place
        if day.presence[place] < 1:
            if line.restocks_before_waiting and not day.ledger.revealed:
                _go(shifts, log, index, 0, 0)
            if line.drives_on and not day.ledger.revealed and _has_time(day, log, place, 0.0):
                _go(shifts, log, index, place, line.reload)
        while _is_unheard(day, place) and _has_time(day, log, len(day.owed) + WAIT, 0.0):
            rules.wait(day)
            rules.run_to_decision(day)


@lean_kernel
def visit(shifts: Shifts, line: Line, log: Log) -> None:
    for index in range(len(shifts.calls)):
        day = day_of(shifts, index)
        vehicle, place = day.vehicles[0], line.place
        while day.owed[place] and not _is_unheard(day, place) and day.calls[place]:
            owed, space = day.owed[place], day.capacity - vehicle.load
            if owed == UNSEEN:
                load = line.reload
            elif day.pickup[place]:
                load = min(max(day.capacity - owed, 0), line.spare_load)
            else:
                load = min(owed + line.spare_load, day.capacity)
            if owed > 0 or vehicle.deliverable < line.least_load or space < line.least_space:
                if _has_time_to_restock(shifts, day, log, place):
                    _go(shifts, log, index, 0, 0)
                elif (space if day.pickup[place] else vehicle.deliverable) == 0:
                    break
            if not _has_time(day, log, place, 0.0):
                break
            _go(shifts, log, index, place, load)


@lean_kernel
def go_home(shifts: Shifts, log: Log) -> None:
    for index in range(len(shifts.calls)):
        day = day_of(shifts, index)
        _go(shifts, log, index, 0, 0)
        if day.ledger.working:
            rules.finish(day)
        rules.settle(day)
