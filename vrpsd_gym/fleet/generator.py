"""The random fleet instances of the thesis's §6.7, with their time limits set as in §6.4.2."""

import inspect
from typing import Any

from vrpsd_gym._util import limits
from vrpsd_gym._util.checks import known_keys, real_number, whole_number
from vrpsd_gym.errors import InputError
from vrpsd_gym.fleet.slack import calibrated_slack
from vrpsd_gym.problem.clock import LATENESS_RATE
from vrpsd_gym.problem.instance import Instance
from vrpsd_gym.single.generator import chosen_capacity, chosen_seed, family
from vrpsd_gym.sources.families import Families
from vrpsd_gym.sources.family import FleetFamily

PICKUP_SHARE = 2 / 7


def fleet_family(
    num_customers: int | None = None,
    num_vehicles: int = 2,
    failures: float = 1.25,
    demand: str = "wide",
    depot: str = "center",
    capacity: int | None = None,
    pickup_share: float = PICKUP_SHARE,
    slack: float | None = None,
    handling_time: float = 0.0,
    shuffle_time: float = 0.0,
    lateness_rate: float | None = None,
) -> FleetFamily:
    """The distribution that `generate_fleet` draws from."""
    vehicles = whole_number(num_vehicles, "num_vehicles", 1, limits.MAX_VEHICLES)
    pickups = real_number(pickup_share, "pickup_share", 0, 1)
    share = max(pickups, 1 - pickups) / vehicles
    count = round(10 / share) if num_customers is None else num_customers
    count = whole_number(count, "num_customers", 1, limits.MAX_CUSTOMERS)
    capacity = chosen_capacity(share * count, demand, failures, capacity)
    base = family(count, demand=demand, depot=depot, capacity=capacity)
    rate = LATENESS_RATE if lateness_rate is None else lateness_rate
    if slack is None:
        slack = calibrated_slack(base, vehicles, pickups)
    return FleetFamily(
        **vars(base),
        num_vehicles=vehicles,
        pickup_share=pickups,
        slack=real_number(slack, "slack"),
        handling_time=real_number(handling_time, "handling_time"),
        shuffle_time=real_number(shuffle_time, "shuffle_time"),
        lateness_rate=real_number(rate, "lateness_rate", 0, 1000),
    )


def generate_fleet(seed: int | None = 0, **options: Any) -> Instance:
    """Draw the instance that VRPSCDB, given the same arguments, starts with after this seed.

    Args:
        seed: Fixes the instance on every platform; None draws a fresh one.
        options: The arguments of `generate`, and those below. ``failures`` sizes the capacity for
            one vehicle's share, and ``num_customers`` gives each vehicle ten deliveries by default.

    Keyword Args:
        num_vehicles: 2 by default.
        pickup_share: The chance that a customer is a pickup, with a uniform presence probability.
            2/7 by default; 0 gives the instances of MultiVRPSD.
        slack: The fleet's whole time before overtime, as a multiple of the expected length of one
            tour of those who call (the thesis's M). By default it is calibrated.
        handling_time: As in `Instance`.
        shuffle_time: As in `Instance`.
        lateness_rate: As in `Instance`; 5 by default.
        version: That of the fleet envs, which is 1.

    Returns:
        The instance, with its three time limits.

    Raises:
        InputError: An argument is not one of those described.
    """
    for keyword in ("invalid_action", "render_mode"):  # of the env, and no matter to the instance
        options.pop(keyword, None)
    if (version := options.pop("version", 1)) != 1:
        raise InputError(f"version is {version!r}, and the fleet envs have only version 1.")
    known_keys(options, "keyword", inspect.signature(fleet_family).parameters)
    drawn, seed = fleet_family(**options), chosen_seed(seed)
    size = f"n{drawn.num_customers}-m{drawn.num_vehicles}-q{drawn.capacity}"
    return Families([drawn])(seed).replace(name=f"fleet-{size}-s{seed}")
