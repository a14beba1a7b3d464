"""A driver who follows a sheet to the letter, on many days at once."""

from typing import NamedTuple

import numpy as np

from vrpsd_baselines.routes.days import Realisations
from vrpsd_baselines.routes.fleet.shifts import Shifts, day_of, go, stay
from vrpsd_baselines.sheets.orders import Forecast, Sheet
from vrpsd_gym import Instance
from vrpsd_gym._jit import lean_kernel
from vrpsd_gym._util.types import Array
from vrpsd_gym.fleet import rules
from vrpsd_gym.problem.day_types import UNSEEN


class _Line(NamedTuple):
    """What a sheet says about the stop at ``place``."""

    place: int
    least_load: int
    least_space: int
    reload: int
    spare_load: int
    drives_on: bool
    restocks_before_waiting: bool


@lean_kernel
def _begin(shifts: Shifts) -> None:
    for index in range(len(shifts.calls)):
        day = day_of(shifts, index)
        rules.begin(day, 1)
        rules.run_to_decision(day)


@lean_kernel
def _wait(shifts: Shifts, line: _Line, departures: Array) -> None:
    for index in range(len(shifts.calls)):
        day = day_of(shifts, index)
        if line.restocks_before_waiting and not day.ledger.revealed:
            go(shifts, day, 0)
        if line.drives_on and not day.ledger.revealed:
            if day.vehicles[0].position == 0:
                rules.take(day, line.reload)
                departures[index] += 1
            go(shifts, day, line.place)
        stay(day)


@lean_kernel
def _visit(shifts: Shifts, line: _Line, departures: Array) -> None:
    for index in range(len(shifts.calls)):
        day = day_of(shifts, index)
        vehicle, place = day.vehicles[0], line.place
        while day.calls[place] and day.owed[place]:
            owed, space = day.owed[place], day.capacity - vehicle.load
            if owed == UNSEEN:
                load = line.reload
            elif day.pickup[place]:
                load = min(max(day.capacity - owed, 0), line.spare_load)
            else:
                load = min(owed + line.spare_load, day.capacity)
            if owed > 0 or vehicle.deliverable < line.least_load or space < line.least_space:
                go(shifts, day, 0)
            if vehicle.position == 0:
                rules.take(day, load)
                departures[index] += 1
            go(shifts, day, place)


@lean_kernel
def _go_home(shifts: Shifts) -> None:
    for index in range(len(shifts.calls)):
        day = day_of(shifts, index)
        go(shifts, day, 0)
        rules.settle(day)


class Driver:
    """One vehicle's state on each of ``days``, which are by node.

    Args:
        instance: What the sheet was made for.
        sheet: It is read stop by stop, so it may be filled in along the way.
        days: With whole demands.
        splits: Whether a vehicle that is short serves what it can.
        scale: How many of those make one of the instance's units.
    """

    def __init__(
        self, instance: Instance, sheet: Sheet, days: Realisations, splits: bool, scale: int = 1
    ) -> None:
        self._sheet, self._scale, count = sheet, scale, len(days.calls)
        shifts = Shifts.of(instance, sheet.route, days.at(sheet.route), count, splits)
        self._shifts = shifts._replace(capacity=instance.capacity * scale)
        self._departures, self.vehicles = np.zeros(count, np.int64), shifts.states.vehicles[:, 0]
        _begin(self._shifts)

    @property
    def nodes(self) -> Array:
        """Where the vehicle is."""
        return np.asarray(self._shifts.nodes[self.vehicles["position"]])

    @property
    def costs(self) -> Array:
        """Once it has gone home."""
        return np.array(self._shifts.states.ledgers["cost"])

    def drive_all(self) -> "Driver":
        for stop in range(len(self._sheet.route)):
            self.approach(stop)
            self.visit(stop)
        return self.go_home()

    def approach(self, stop: int) -> Array:
        """Wait for the calls if this stop needs that. Return the days on which it has yet to go."""
        shifts = self._shifts
        if 0 < shifts.presence[stop + 1] < 1:
            _wait(shifts, self._line(stop), self._departures)
        return np.flatnonzero(shifts.states.owed[:, stop + 1] == UNSEEN)

    def visit(self, stop: int) -> None:
        _visit(self._shifts, self._line(stop), self._departures)

    def go_home(self) -> "Driver":
        _go_home(self._shifts)
        return self

    def forecast(self) -> Forecast:
        shifts, ledgers = self._shifts, self._shifts.states.ledgers
        moved = (shifts.calls * shifts.demands).mean(axis=0)
        return Forecast(
            distance=float(ledgers["distance"].mean()),
            time=float(self.vehicles["time"].mean()),
            delivered=float(moved[~shifts.pickup].sum()),
            collected=float(moved[shifts.pickup].sum()),
            restocks=float(np.maximum(self._departures - 1, 0).mean()),
            overtime_chance=float((ledgers["overtime"] > 0).mean()),
            lateness_chance=float(ledgers["breaches"].mean()),
        )

    def _line(self, stop: int) -> _Line:
        sheet = self._sheet
        columns = sheet.least_load, sheet.least_space, sheet.reloads, sheet.spare_loads
        least_load, least_space, reload, spare = (int(c[stop]) * self._scale for c in columns)
        waiting = sheet.drives_on, sheet.restocks_before_waiting
        return _Line(stop + 1, least_load, least_space, reload, spare, *waiting)
