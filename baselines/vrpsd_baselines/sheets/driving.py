"""A driver who follows a sheet to the letter, on many days at once."""

from typing import NamedTuple

import numpy as np

from vrpsd_baselines.apriori.cost import sample_days
from vrpsd_baselines.sheets.orders import Outlook, Sheet
from vrpsd_gym import Instance
from vrpsd_gym.fleet_clock import after_calls, clock_of, shift_cost, stop_time
from vrpsd_gym.types import Array

_CRUMB = 1e-7  # of a unit; a history's quantities need not be whole units


class Business(NamedTuple):
    """Some days. Both arrays are by node and day."""

    calls: Array
    demands: Array

    @classmethod
    def imagined(cls, instance: Instance, count: int, rng: np.random.Generator) -> "Business":
        presence = np.append(1.0, instance.presence)[:, None]
        calls = rng.random((len(presence), count)) < presence
        return cls(calls, np.ascontiguousarray(sample_days(instance, count, rng).T))


class Driver:
    """One vehicle's state on each day. ``splits``: whether it serves a part when it is short."""

    def __init__(self, instance: Instance, sheet: Sheet, business: Business, splits: bool) -> None:
        self._instance = instance
        self._sheet = sheet
        self._business = business
        self._splits = splits
        self._clock, days = clock_of(instance), business.calls.shape[1]
        self.here = np.zeros(days, np.int64)
        self.time, self.distance, self.goods, self.picked, self.departures = np.zeros((5, days))

    @property
    def space(self) -> Array:
        return np.asarray(self._instance.capacity - self.goods - self.picked)

    @property
    def costs(self) -> Array:
        return np.asarray(shift_cost(self._clock, self.time))

    def drive_all(self) -> "Driver":
        for place in range(len(self._sheet.route)):
            self.visit(place, self.approach(place))
        return self.go_home()

    def go_home(self) -> "Driver":
        self._go(np.flatnonzero(self.here), 0)
        return self

    def approach(self, place: int) -> Array:
        """Wait for the calls if this stop needs that. Return the days on which it calls."""
        stop = self._sheet.route[place]
        if 0 < self._instance.presence[stop - 1] < 1:
            early = np.flatnonzero(self.time < self._clock.cutoff)
            if self._sheet.restocks_before_waiting:
                self._go(early, 0)
                early = early[self.time[early] < self._clock.cutoff]
            if self._sheet.drives_on:
                self._load(early[self.here[early] == 0], self._sheet.reloads[place])
                self._go(early, stop)
            self.time = after_calls(self._clock, self.time)
        return np.flatnonzero(self._business.calls[stop])

    def visit(self, place: int, days: Array) -> None:
        sheet, capacity = self._sheet, self._instance.capacity
        stop, collects = sheet.route[place], self._instance.pickup[sheet.route[place] - 1]
        is_low = (self.goods < sheet.least_load[place] - _CRUMB) | (
            self.space < sheet.least_space[place] - _CRUMB
        )
        self._go(days[is_low[days] & (self.here[days] != stop)], 0)
        self._load(days[self.here[days] == 0], sheet.reloads[place])
        owed = self._business.demands[stop, days].astype(float)
        while len(days):
            self._go(days, stop)
            amount = np.minimum(owed, self.space[days] if collects else self.goods[days])
            amount *= self._splits | (amount > owed - _CRUMB)
            self.time[days] += stop_time(
                self._clock, amount > _CRUMB, (self.picked[days] > 0) & ~collects
            )
            self.picked[days] += amount * collects
            self.goods[days] -= amount * ~collects
            is_short = owed - amount > _CRUMB
            days, owed = days[is_short], (owed - amount)[is_short]
            self._go(days, 0)
            spare = sheet.spare_loads[place]
            self._load(
                days,
                np.clip(capacity - owed, 0, spare)
                if collects
                else np.minimum(owed + spare, capacity),
            )

    def outlook(self) -> Outlook:
        route, (calls, demands) = np.array(self._sheet.route, np.int64), self._business
        moved = (calls[route] * demands[route]).mean(axis=1)
        collects = self._instance.pickup[route - 1]
        return Outlook(
            distance=float(self.distance.mean()),
            time=float(self.time.mean()),
            delivered=float(moved[~collects].sum()),
            collected=float(moved[collects].sum()),
            restocks=float(np.maximum(self.departures - 1, 0).mean()),
            overtime_chance=float((self.time > self._clock.overtime_limit).mean()),
            lateness_chance=float((self.time > self._clock.shift_limit).mean()),
        )

    def _go(self, days: Array, target: int) -> None:
        legs = self._instance.distances[self.here[days], target]
        self.time[days] += legs
        self.distance[days] += legs
        self.here[days] = target

    def _load(self, days: Array, amount: int | Array) -> None:
        """At the depot, where it also unloads what it has picked up."""
        self.goods[days], self.picked[days] = amount, 0
        self.departures[days] += 1
