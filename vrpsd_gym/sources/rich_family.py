"""A distribution over instances with rich fields, which are drawn in compiled code."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from vrpsd_gym._jit import lean_kernel
from vrpsd_gym._util.types import Array
from vrpsd_gym.batch import draws
from vrpsd_gym.errors import InputError
from vrpsd_gym.problem.clock import NEVER
from vrpsd_gym.problem.instance import Instance
from vrpsd_gym.problem.rich_fields import VehicleType
from vrpsd_gym.problem.terms import NO_CALL_WINDOW, Terms
from vrpsd_gym.sources.family import Family

TIMING = np.dtype([(name, float) for name in ("horizon", "window_share", "call_share")])
_WIDTH, _CALLS_END = 0.25, 0.5  # of the horizon: a time window's length, and the call windows' end
_LEAST_PRESENCE = 0.2


@lean_kernel
def draw_windows(timing: Any, key: np.uint64, xy: Array, stops: Array) -> None:
    """No window opens before a vehicle can be there, or before its customer has called."""
    horizon = timing.horizon
    for node in range(1, len(xy)):
        stop, away = stops[node], draws.straight_line(xy[node, 0], xy[node, 1])
        earliest = away
        if draws.uniform(key, node, draws.PICKUP) < timing.call_share:
            chance = draws.uniform(key, node, draws.PRESENCE)
            stop.presence = _LEAST_PRESENCE + (1 - _LEAST_PRESENCE) * chance
            stop.calls_from, stop.calls_until = 0.0, _CALLS_END * horizon
            earliest = max(away, stop.calls_until)
        place = draws.uniform(draws.scramble(~key), node, draws.CHOICE) / max(
            timing.window_share, 1e-300
        )
        if place < 1:
            stop.opens = earliest + place * max((1 - _WIDTH) * horizon - away - earliest, 0.0)
            stop.closes = stop.opens + _WIDTH * horizon


@dataclass(frozen=True, kw_only=True)
class RichFamily(Family):
    """A `Family` for RichVRPSD-v0.

    Attributes:
        num_vehicles: Of each instance.
        horizon: The time over which the windows are spread.
        window_share: The chance that a customer has a time window, of a quarter of the horizon.
        call_share: The chance that a customer calls only during the first half of the horizon,
            with a presence that is uniform from 0.2 to 1.
        service_time: Of every customer.
        vehicle_types: As in `Instance`, and so are the rest.
        distance_cost: As in `Instance`.
        time_cost: As in `Instance`.
        travel_cv: As in `Instance`.
        duration_limit: As in `Instance`. It needs an ``unserved_cost``.
        unserved_cost: As in `Instance`.
    """

    num_vehicles: int
    horizon: float = 1.0
    window_share: float = 0.0
    call_share: float = 0.0
    service_time: float = 0.0
    vehicle_types: tuple[VehicleType, ...] | None = None
    distance_cost: float = 0.0
    time_cost: float = 1.0
    travel_cv: float = 0.0
    duration_limit: float | None = None
    unserved_cost: float | None = None

    @cached_property
    def blank(self) -> Instance:
        """One with all that its instances have in common."""
        if self.duration_limit is not None and self.unserved_cost is None:
            raise InputError("A family with a duration_limit needs an unserved_cost.")
        shared = "vehicle_types distance_cost time_cost travel_cv duration_limit unserved_cost"
        return Instance(
            np.zeros((self.num_customers + 1, 2)),
            [0] * self.num_customers,
            self.capacity,
            num_vehicles=self.num_vehicles,
            service_times=[self.service_time] * self.num_customers,
            **{name: getattr(self, name) for name in shared.split()},
        )

    @property
    def timing(self) -> tuple[float, ...]:
        """Its TIMING record."""
        return self.horizon, self.window_share, self.call_share

    @property
    def features(self) -> frozenset[str]:
        """Those that its instances may have."""
        shares = {"time_windows": self.window_share}
        shares |= dict.fromkeys(("presence", "call_windows"), self.call_share)
        return self.blank.features | {name for name in shares if shares[name]}

    def completed(self, instance: Instance, key: np.uint64) -> Instance:
        """The ``instance`` with this ``key``, given its places and demands."""
        stops = Terms.of([self.blank], self.num_customers + 1, self.num_vehicles).stops[0]
        draw_windows(np.array([self.timing], TIMING)[0], key, instance.layout, stops)
        windows, calls = stops[["opens", "closes"]], stops[["calls_from", "calls_until"]]
        return self.blank.replace(
            coords=instance.coords,
            demands=instance.demands,
            presence=stops["presence"][1:],
            time_windows=[each if each[1] < NEVER else None for each in windows[1:].tolist()],
            call_windows=[
                None if each[0] == NO_CALL_WINDOW else each for each in calls[1:].tolist()
            ],
        )
