"""Random instances with any mix of the rich features."""

import inspect
import math
from typing import Any

from vrpsd_gym._util import limits
from vrpsd_gym._util.checks import flag, known_keys, real_number, whole_number
from vrpsd_gym.problem.instance import Instance
from vrpsd_gym.problem.rich_fields import VehicleType
from vrpsd_gym.single.generator import chosen_capacity, chosen_seed, family, mean_demand
from vrpsd_gym.sources.families import Families
from vrpsd_gym.sources.rich_family import RichFamily

_ROUND_TRIP = {"center": 0.77, "corner": 1.53}  # to a customer, on average
_SMALL_SHARE, _FIXED_COSTS, _LARGE_DISTANCE_COST = 0.6, (0.1, 0.6), 0.3
_UNSERVED_CUSTOMER = 2.0  # what leaving one of mean demand costs


def _two_kinds(capacity: int, vehicles: int) -> tuple[VehicleType, ...]:
    """Half are small. The large ones cost more to send out, and more to drive."""
    small = VehicleType(math.ceil(_SMALL_SHARE * capacity), vehicles // 2, _FIXED_COSTS[0])
    large = VehicleType(capacity, vehicles - small.count, _FIXED_COSTS[1], _LARGE_DISTANCE_COST)
    return (large, small) if small.count else (large,)


def rich_family(
    num_customers: int = 24,
    num_vehicles: int = 3,
    demand: str = "volatile",
    depot: str = "center",
    capacity: int | None = None,
    window_share: float = 0.5,
    service_time: float = 0.05,
    travel_cv: float = 0.3,
    mixed: bool = True,
    call_share: float = 0.3,
    limit: float | None = 1.1,
) -> RichFamily:
    """The distribution that `generate_rich` draws from."""
    vehicles = whole_number(num_vehicles, "num_vehicles", 1, limits.MAX_VEHICLES)
    count = whole_number(num_customers, "num_customers", 1, limits.MAX_CUSTOMERS)
    capacity = chosen_capacity(count / vehicles, demand, 1.25, capacity)
    base = family(count, demand=demand, depot=depot, capacity=capacity)
    service_time = real_number(service_time, "service_time")
    trips = vehicles + count * mean_demand(demand) / capacity
    horizon = (math.sqrt(count) + count * service_time + trips * _ROUND_TRIP[depot]) / vehicles
    return RichFamily(
        **vars(base),
        num_vehicles=vehicles,
        horizon=horizon,
        window_share=real_number(window_share, "window_share", 0, 1),
        call_share=real_number(call_share, "call_share", 0, 1),
        service_time=service_time,
        vehicle_types=_two_kinds(capacity, vehicles) if flag(mixed, "mixed") else None,
        travel_cv=real_number(travel_cv, "travel_cv", 0, 10),
        duration_limit=None if limit is None else horizon * real_number(limit, "limit"),
        unserved_cost=None if limit is None else _UNSERVED_CUSTOMER / mean_demand(demand),
    )


def generate_rich(seed: int | None = 0, **options: Any) -> Instance:
    """Draw the instance that RichVRPSD-v0, given the same arguments, starts with after this seed.

    Its times are set from a horizon: about what a vehicle needs for its share of the work.

    Args:
        seed: Fixes the instance on every platform; None draws a fresh one.
        options: ``demand`` ("volatile" by default), ``depot`` and ``capacity`` as in `generate`,
            and those below. By default every feature is on.

    Keyword Args:
        num_customers: 24 by default.
        num_vehicles: 3 by default.
        window_share: The chance that a customer has a time window, of a quarter of the horizon.
        service_time: Of every customer.
        travel_cv: As in `Instance`.
        mixed: Whether half the vehicles are smaller and cheaper than the others.
        call_share: The chance that a customer calls only during the day, if at all.
        limit: The duration limit as a multiple of the horizon, or None.

    Returns:
        The instance.

    Raises:
        InputError: An argument is not one of those described.
    """
    known_keys(options, "keyword", inspect.signature(rich_family).parameters)
    drawn, seed = rich_family(**options), chosen_seed(seed)
    size = f"n{drawn.num_customers}-m{drawn.num_vehicles}-q{drawn.capacity}"
    return Families([drawn])(seed).replace(name=f"rich-{size}-s{seed}")
