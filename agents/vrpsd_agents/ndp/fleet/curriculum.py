"""The instances that `ndp-fleet` learns on, unless it is given a user's own."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from vrpsd_agents.training.sources import training_seed
from vrpsd_agents.training.variety import odd_demands, unusual
from vrpsd_baselines.suites.catalogue import solvable_fleets
from vrpsd_gym import Demand, Instance, VehicleType, generate_fleet, generate_rich
from vrpsd_gym.fleet.generator import PICKUP_SHARE

_VOLATILE_SHARE, _SHORT_SHARE = 0.3, 0.2
_TIMES = ("cutoff", "overtime_limit", "shift_limit", "handling_time", "shuffle_time")


def fleet_instance(
    vehicles: int, deliveries: int, unusual_share: float, rng: np.random.Generator
) -> Instance:
    """Mostly like those of the fleet envs, with about this many ``deliveries`` for each vehicle."""
    is_volatile = rng.random() < _VOLATILE_SHARE
    pickup_share = rng.choice(
        [0, 2 / 7, 0.5], p=[0.15, 0.25, 0.6] if is_volatile else [0.2, 0.72, 0.08]
    )
    scale = rng.uniform(0.25, 0.85) if rng.random() < _SHORT_SHARE else rng.uniform(0.85, 1.1)
    size = vehicles * deliveries * scale / (1 - min(pickup_share, 2 / 7))
    options: dict[str, Any] = {
        "num_customers": max(2, round(size)),
        "num_vehicles": vehicles,
        "pickup_share": float(pickup_share),
        "demand": "volatile" if is_volatile else "wide",
        "capacity": 24 if is_volatile else int(rng.integers(28, 49)),
        "depot": "corner" if rng.random() < 0.12 else "center",
    }
    instance = generate_fleet(training_seed(rng), **options)
    return _unusual_fleet(instance, rng) if rng.random() < unusual_share else instance


def _unusual_fleet(usual: Instance, rng: np.random.Generator) -> Instance:
    """With other times and cost rates, and often other places, distances or demands."""
    instance = unusual(usual, rng, largest_mean=10) if rng.random() < 0.6 else usual
    return _with_other_clock(instance, instance.distances[0].sum() / usual.distances[0].sum(), rng)


def _with_other_clock(usual: Instance, scale: float, rng: np.random.Generator) -> Instance:
    """``scale`` is the factor by which its distances have grown since its limits were set."""
    stretch = scale * np.exp(rng.uniform(-0.2, 0.5))
    times = {name: stretch * getattr(usual, name) for name in _TIMES}
    times["cutoff"] *= rng.uniform(0, 1.3)
    if rng.random() < 0.4:
        times["handling_time"], times["shuffle_time"] = stretch * rng.uniform(0, 0.08, 2)
        for name in ("overtime_limit", "shift_limit"):
            times[name] += times["handling_time"] * usual.presence.sum() / usual.num_vehicles
    if rng.random() < 0.2:
        times["overtime_limit"] = times["shift_limit"] = None
    prices = {"overtime_factor": rng.uniform(1, 2.5), "lateness_rate": rng.uniform(0, 10)}
    return usual.replace(**times, **prices)


@cache
def _solvable(
    customers: int, vehicles: int, has_pickups: bool
) -> tuple[Callable[[int], Instance], ...]:
    return solvable_fleets(PICKUP_SHARE * has_pickups, (customers, vehicles))


def _two_values(capacity: int, rng: np.random.Generator) -> Demand:
    low, high = sorted(rng.choice(capacity, 2, replace=False).tolist())
    chance = rng.choice([0.2, 0.35, 0.5, 0.5, 0.7])
    return Demand({low // 2: 1 - chance, high: chance})


def solvable_instance(customers: int, unusual_share: float, rng: np.random.Generator) -> Instance:
    """Two or three vehicles, and demands of two values. With pickups it has a customer less."""
    has_pickups, vehicles = rng.random() < 0.5, 3 if rng.random() < 0.25 else 2
    size = max(2, customers - (has_pickups or vehicles > 2))
    makers = _solvable(size, 2 if has_pickups else vehicles, has_pickups)
    instance = makers[rng.integers(len(makers))](training_seed(rng))
    if rng.random() >= unusual_share:
        return instance
    instance = instance.replace(demands=[_two_values(instance.capacity, rng) for _ in range(size)])
    return _with_other_clock(instance, 1.0, rng)


def rich_instance(vehicles: int, unusual_share: float, rng: np.random.Generator) -> Instance:
    """Half have every feature of `generate_rich`, and the others some of them."""
    options: dict[str, Any] = {
        "num_customers": round(vehicles * rng.uniform(7, 8.5)),
        "num_vehicles": vehicles,
        "depot": rng.choice(["center", "corner"]),
    }
    if rng.random() < 0.5:
        options |= {
            "window_share": rng.choice([0, 0, 0.5, 0.75, 1]),
            "travel_cv": rng.choice([0, 0, 0.15, 0.3]),
            "mixed": bool(rng.random() < 0.4),
            "call_share": rng.choice([0, 0, 0.3, 0.5]),
            "limit": rng.uniform(0.8, 1.3) if rng.random() < 0.5 else None,
            "demand": rng.choice(["volatile", "volatile", "wide"]),
        }
    instance = generate_rich(training_seed(rng), **options)
    return _unusual_rich(instance, rng) if rng.random() < unusual_share else instance


def _unusual_rich(usual: Instance, rng: np.random.Generator) -> Instance:
    """With other costs. For half, only the demand that is served by a tight limit counts."""
    size, vehicles = usual.num_customers, usual.num_vehicles
    if rng.random() < 0.5:
        demands = odd_demands(size, rng)
        trips, farthest = rng.uniform(1, 4) * vehicles, 2 * usual.distances[0].max()
        capacity = max(round(sum(d.mean for d in demands) / trips), *(d.largest for d in demands))
        return Instance(
            usual.coords,
            demands,
            max(capacity, 1),
            num_vehicles=vehicles,
            duration_limit=farthest * rng.uniform(1, 2.5),
            time_cost=0,
            unserved_cost=1,
        )
    kinds = [
        VehicleType(
            capacity=math.ceil(usual.capacity * (rng.uniform(0.5, 1) if index else 1)),
            fixed_cost=rng.choice([0, 1]) * rng.uniform(0, 2),
        )
        for index in range(vehicles)
    ]
    time_cost = rng.choice([0, 0.3, 1])
    return usual.replace(
        vehicle_types=kinds,
        time_cost=time_cost,
        distance_cost=1 - time_cost,
        window_rate=np.exp(rng.uniform(0, 3)),
        service_times=rng.uniform(0, 0.1, size),
        pickup=rng.random(size) < rng.choice([0, 0.3]),
    )
