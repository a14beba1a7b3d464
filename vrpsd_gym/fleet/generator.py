"""The random fleet instances of the thesis's §6.7, with W, OL and SL set as in §6.4.2."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from vrpsd_gym import limits
from vrpsd_gym.checks import real_number, whole_number
from vrpsd_gym.compiled import kernel
from vrpsd_gym.core import draws
from vrpsd_gym.core.worlds import InstanceClass
from vrpsd_gym.fleet.dynamics import (
    CUTOFF,
    OVERTIME_LIMIT,
    RELIEF_PENALTY,
    SHIFT_LIMIT,
)
from vrpsd_gym.instance import Instance
from vrpsd_gym.single.generator import chosen_seed
from vrpsd_gym.tours import direct_cost, nearest_neighbour, two_opt
from vrpsd_gym.types import Array

CUTOFF_SHARE, SHIFT_SHARE = 0.4, 1.2  # W and SL as multiples of OL
PICKUP_SHARE = 2 / 7
# Table 6.2's M by number of vehicles, for capacities of 46, 36 and 30 against a mean load of 80.
_SLACK = {2: (1.35, 1.45, 1.55), 4: (1.6, 1.8, 1.94), 6: (1.8, 2.01, 2.22), 8: (2.11, 2.4, 2.6)}
_TRIPS = (80 / 46, 80 / 36, 80 / 30)


@dataclass(frozen=True)
class FleetClass(InstanceClass):
    num_vehicles: int
    pickup_share: float
    slack: float
    handling_time: float
    shuffle_time: float


def fleet_class(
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
) -> FleetClass:
    """The distribution that `generate_fleet` draws from."""
    vehicles = whole_number(num_vehicles, "num_vehicles", 1, limits.MAX_VEHICLES)
    pickups = real_number(pickup_share, "pickup_share", 0, 1)
    share = max(pickups, 1 - pickups) / vehicles
    count = round(10 / share) if num_customers is None else num_customers
    base = InstanceClass.checked(count, failures, demand, depot, capacity, share)
    if slack is None:
        trips = share * base.num_customers * draws.mean_demand(demand) / base.capacity
        by_fleet = [np.interp(trips, _TRIPS, row) for row in _SLACK.values()]
        slack = float(np.interp(vehicles, list(_SLACK), by_fleet))
    return FleetClass(
        **asdict(base),
        num_vehicles=vehicles,
        pickup_share=pickups,
        slack=real_number(slack, "slack"),
        handling_time=real_number(handling_time, "handling_time"),
        shuffle_time=real_number(shuffle_time, "shuffle_time"),
    )


def generate_fleet(seed: int | None = 0, **options: Any) -> Instance:
    """Draw the instance that VRPSCDB-v0, given the same arguments, starts with after this seed.

    Besides the arguments of `generate`, it takes:

    Args:
        num_vehicles: 2 by default. The default is ten deliveries for each.
        pickup_share: The chance that a customer is a pickup, with a uniform presence probability.
            2/7 by default; 0 gives the instances of MultiVRPSD-v0.
        slack: The M of OL = dc · M / m, where dc is the expected length of a tour of the
            customers present. By default it is interpolated in table 6.2.
        handling_time: As in `Instance`.
        shuffle_time: As in `Instance`.
    """
    from vrpsd_gym.fleet.env import VrpscdbEnv

    env, seed = VrpscdbEnv(**options), chosen_seed(seed)
    env.reset(seed=seed)
    drawn = env.instance
    size = f"n{drawn.num_customers}-m{drawn.num_vehicles}-q{drawn.capacity}"
    return drawn.replace(name=f"fleet-{size}-s{seed}")


@kernel
def draw_fleet_fields(
    keys: Array, rows: Array, xy: Array, pickup_share: float, limit_per_length: float,
    pickup: Array, presence: Array, terms: Array,
) -> None:  # fmt: skip
    """Draw who is a pickup and how likely to call, and set the three times."""
    count = xy.shape[1]
    distances, tour = np.empty((count, count)), np.empty(count, np.uint32)
    x, y = np.empty(count), np.empty(count)
    for row in rows:
        for node in range(count):
            collects = node > 0 and draws.uniform(keys[row], node, draws.PICKUP) < pickup_share
            pickup[row, node] = collects
            presence[row, node] = draws.uniform(keys[row], node, draws.PRESENCE) if collects else 1
            tour[node], x[node], y[node] = node, xy[row, node, 0], xy[row, node, 1]
        for node in range(count):
            onward, east, north = distances[node], x[node], y[node]
            for other in range(count):
                onward[other] = math.sqrt((x[other] - east) ** 2 + (y[other] - north) ** 2)
        nearest_neighbour(distances, tour)
        two_opt(distances, tour)
        limit = direct_cost(distances, presence[row], 0, tour[1:]) * limit_per_length
        terms[row, CUTOFF], terms[row, OVERTIME_LIMIT] = CUTOFF_SHARE * limit, limit
        terms[row, SHIFT_LIMIT] = terms[row, RELIEF_PENALTY] = SHIFT_SHARE * limit
