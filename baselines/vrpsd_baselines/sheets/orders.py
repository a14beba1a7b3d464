"""What one driver of a plan must do."""

from dataclasses import dataclass, field
from typing import NamedTuple

from vrpsd_gym._util.types import Array
from vrpsd_gym.problem.rich_fields import VehicleType


class StopForecast(NamedTuple):
    """Of the days on which a stop wants something. The times are NaN if it is never reached."""

    arrival: float  # the mean time of the first
    soonest: float  # Nine arrivals in ten are between these two.
    latest: float
    late_chance: float  # that service starts after its window
    short_chance: float  # that the day ends before it is served in full


class Forecast(NamedTuple):
    """Of a vehicle's day: means, and chances. Quantities are in the instance's units."""

    distance: float = 0.0
    time: float = 0.0
    delivered: float = 0.0
    collected: float = 0.0
    restocks: float = 0.0  # trips to the depot before the last
    overtime_chance: float = 0.0
    lateness_chance: float = 0.0
    stops: tuple[StopForecast, ...] = ()


@dataclass(frozen=True)
class Sheet:
    """One vehicle's orders, in the instance's units. They hold whoever calls.

    Attributes:
        route: The customers in order.
        least_load: For each stop, go by the depot first if there is less than this to deliver.
        least_space: The same for the free space.
        first_load: What to leave the depot with, for the first stop.
        drives_on: Before the calls are known, whether to drive to the first uncertain stop.
        costs: The cost of many sampled days on which these orders are followed.
        reloads: For each stop, what to take when leaving the depot for it.
        spare_loads: For each stop, what to take after a route failure there. For a delivery it is
            on top of what is still owed; for a pickup, less if the rest needs the room.
        outlook: What those days come to.
        restocks_before_waiting: Whether to go by the depot first, when that stop is next.
        van: The kind of vehicle.
        vehicle: Its number, from 0.
        left_out: The plan's further customers for it, who cannot be reached in time.
    """

    route: list[int]
    least_load: list[int]
    least_space: list[int]
    first_load: int
    drives_on: bool
    costs: Array
    reloads: list[int] = field(default_factory=list)
    spare_loads: list[int] = field(default_factory=list)
    outlook: Forecast = Forecast()  # noqa: RUF009
    restocks_before_waiting: bool = False
    van: VehicleType = VehicleType(0)  # noqa: RUF009
    vehicle: int = 0
    left_out: tuple[int, ...] = ()
