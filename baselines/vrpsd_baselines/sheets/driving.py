"""A driver who follows a sheet to the letter, on many days at once."""

import numpy as np

from vrpsd_baselines.routes.days import Realisations
from vrpsd_baselines.routes.fleet.shifts import Shifts
from vrpsd_baselines.sheets import steps
from vrpsd_baselines.sheets.orders import Forecast, Sheet, StopForecast
from vrpsd_baselines.sheets.steps import Line, Log
from vrpsd_gym import Instance
from vrpsd_gym._util.types import Array
from vrpsd_gym.problem.clock import NEVER
from vrpsd_gym.problem.day_types import UNSEEN
from vrpsd_gym.problem.features import RICH
from vrpsd_gym.problem.parts import among
from vrpsd_gym.problem.terms import unserved_rate

_USUAL_RANGE = 5, 95  # percentiles


def _rich_shifts(
    instance: Instance, sheet: Sheet, days: Realisations, scale: int
) -> tuple[Shifts, Array]:
    """The vehicle alone with its own customers; and its usual times. ``days`` are by stop."""
    own = among(instance, [*sheet.route, *sheet.left_out] or [1])
    rate = unserved_rate(instance)
    own = own.replace(vehicle_types=[sheet.van._replace(count=1)], unserved_cost=rate)
    if not days.calls.size:  # An instance needs a customer, so it gets one who never calls.
        nobody = np.zeros((len(days.calls), 1), np.int64)
        own, days = own.replace(presence=[0]), Realisations(nobody > 0, nobody, days.chances)
    shifts, rng = Shifts.of_rich(own, days, len(days.calls)), np.random.default_rng(sheet.vehicle)
    rich, stops = shifts.rich._replace(is_imagined=False), shifts.rich.stops[0, 1:]
    heard = rng.uniform(stops["calls_from"], stops["calls_until"], days.calls.shape)
    rich.call_times[:, 1:] = np.where(days.calls, heard, NEVER)
    rich.keys[:] = rng.integers(2**63, size=len(rich.keys))
    rich.kinds["capacity"] *= scale
    rich.terms["unserved_cost"] /= 1 if rate is None else scale
    return shifts._replace(rich=rich), own.mean_times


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
        days = days.at([*sheet.route, *sheet.left_out])
        if instance.features & RICH:
            shifts, times = _rich_shifts(instance, sheet, days, scale)
        else:
            shifts, times = (
                Shifts.of(instance, sheet.route, days, count, splits),
                instance.distances,
            )
        self._shifts = shifts._replace(capacity=sheet.van.capacity * scale)
        self._wanted, self.vehicles = days.calls * days.demands, shifts.states.vehicles[:, 0]
        arrivals, mask = (
            np.full(shifts.calls.shape, NEVER),
            np.zeros(len(shifts.nodes) + 2, np.int8),
        )
        self._log = Log(np.zeros(count, np.int64), arrivals, times, mask)
        self._lateness = np.zeros((count, len(sheet.route) + 1))  # summed up to each place
        steps.begin(self._shifts)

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
        if shifts.presence[stop + 1]:
            steps.wait(shifts, self._line(stop), self._log)
        return np.flatnonzero(shifts.states.owed[:, stop + 1] == UNSEEN)

    def visit(self, stop: int) -> None:
        steps.visit(self._shifts, self._line(stop), self._log)
        if self._shifts.rich is not None:
            self._lateness[:, stop + 1] = self._shifts.states.ledgers["total_tardiness"]

    def go_home(self) -> "Driver":
        steps.go_home(self._shifts, self._log)
        return self

    def out_of_reach(self) -> list[int]:
        """The customers who wanted something on some day, and whom it never came to."""
        is_missed = self._wanted.any(axis=0) & (self._left() == self._wanted).all(axis=0)
        return [stop for stop, missed in zip(self._sheet.route, is_missed, strict=False) if missed]

    def forecast(self) -> Forecast:
        shifts, ledgers, left = self._shifts, self._shifts.states.ledgers, self._left()
        moved = (self._wanted - left).mean(axis=0)
        collects = shifts.pickup[1 : len(moved) + 1]
        return Forecast(
            distance=float(ledgers["distance"].mean()),
            time=float(self.vehicles["time"].mean()),
            delivered=float(moved[~collects].sum()),
            collected=float(moved[collects].sum()),
            restocks=float(np.maximum(self._log.departures - 1, 0).mean()),
            overtime_chance=float((ledgers["overtime"] > 0).mean()),
            lateness_chance=float(ledgers["breaches"].mean()),
            stops=tuple(
                self._at_stop(stop, left[:, stop]) for stop in range(len(self._sheet.route))
            ),
        )

    def _left(self) -> Array:
        """By day and stop, what was wanted and not served."""
        owed = self._shifts.states.owed[:, 1 : self._wanted.shape[1] + 1]
        return np.where(owed == UNSEEN, self._wanted, owed)

    def _at_stop(self, stop: int, left: Array) -> StopForecast:
        """Over the days on which it wants something."""
        days = self._wanted[:, stop] > 0
        days |= not days.any()
        arrivals = self._log.arrivals[days, stop + 1]
        arrivals = arrivals[arrivals < NEVER] if (arrivals < NEVER).any() else np.full(1, np.nan)
        soonest, latest = np.percentile(arrivals, _USUAL_RANGE)
        is_late = self._lateness[days, stop + 1] > self._lateness[days, stop] + 1e-9
        figures = arrivals.mean(), soonest, latest, is_late.mean(), (left[days] > 0).mean()
        return StopForecast(*map(float, figures))

    def _line(self, stop: int) -> Line:
        sheet = self._sheet
        columns = sheet.least_load, sheet.least_space, sheet.reloads, sheet.spare_loads
        least_load, least_space, reload, spare = (int(c[stop]) * self._scale for c in columns)
        waiting = sheet.drives_on, sheet.restocks_before_waiting
        return Line(stop + 1, least_load, least_space, reload, spare, *waiting)
