"""The instances that `ndp-fleet` learns on, unless it is given a user's own."""

from typing import Any

import numpy as np

from vrpsd_agents.training.sources import training_seed
from vrpsd_agents.training.variety import unusual
from vrpsd_gym import Instance, generate_fleet

_TIMES = ("cutoff", "overtime_limit", "shift_limit", "handling_time", "shuffle_time")


def fleet_instance(
    vehicles: int, deliveries: int, unusual_share: float, rng: np.random.Generator
) -> Instance:
    """Mostly like those of the fleet envs, with about this many ``deliveries`` for each vehicle."""
    is_volatile = rng.random() < 0.2
    pickup_share = rng.choice(
        [0, 2 / 7, 0.5], p=[0.15, 0.25, 0.6] if is_volatile else [0.2, 0.72, 0.08]
    )
    size = vehicles * deliveries * rng.uniform(0.85, 1.1) / (1 - min(pickup_share, 2 / 7))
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
    """With other times and prices, and often other places, distances or demands."""
    instance = unusual(usual, rng, largest_mean=10) if rng.random() < 0.6 else usual
    stretch = (
        instance.distances[0].sum() / usual.distances[0].sum() * np.exp(rng.uniform(-0.2, 0.5))
    )
    times = {name: stretch * getattr(usual, name) for name in _TIMES}
    times["cutoff"] *= rng.uniform(0, 1.3)
    if rng.random() < 0.4:
        times["handling_time"], times["shuffle_time"] = stretch * rng.uniform(0, 0.08, 2)
        for name in ("overtime_limit", "shift_limit"):
            times[name] += times["handling_time"] * usual.presence.sum() / usual.num_vehicles
    if rng.random() < 0.2:
        times["overtime_limit"] = times["shift_limit"] = None
    prices = {"overtime_factor": rng.uniform(1, 2.5), "lateness_rate": rng.uniform(0, 10)}
    return instance.replace(**times, **prices)
