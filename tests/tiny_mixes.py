"""Tiny instances of RichVRPSD-v0, each with a random mix of its fields."""

import numpy as np

from strategies import tiny_fleet
from vrpsd_gym.problem.features import RICH


def tiny_mix(seed, size, most_capacity=3):
    """Its chance events are finite. Where lengths are whole so are times, and events coincide."""
    rng = np.random.default_rng([seed, 1])
    instance = tiny_fleet(seed, size, rng.random() < 0.4, most_capacity)
    if rng.random() < 0.6:
        instance = instance.without(["overtime_limit", "shift_limit", "handling_time"])
    rounded = np.ceil if (instance.distances % 1 == 0).all() else np.asarray

    def times(most, shape=size):
        return rounded(most * rng.random(shape))

    def some(windows):
        return [window if rng.random() < 0.6 else None for window in np.array(windows).T.tolist()]

    opens, calls = times(6), times(6)
    kinds = [
        {"capacity": int(capacity), "fixed_cost": rng.choice([0, 1.5, 4])}
        | {"distance_cost": rng.choice([0, 0.5]), "time_cost": rng.choice([0, 1, 1, 2])}
        for capacity in rng.permutation([instance.capacity, max(instance.capacity - 1, 1)])
    ]
    choices = [
        {"vehicle_types": kinds},
        {"distance_cost": rng.choice([0.5, 2]), "time_cost": rng.choice([0, 0.5, 1])},
        {"time_windows": some([opens, opens + times(3)]), "window_rate": rng.choice([0.5, 5])},
        {"service_times": times(1.5)},
        {"durations": rounded(instance.distances * rng.uniform(0.5, 1.5, (size + 1, size + 1)))},
        {"call_windows": some([calls, calls]), "presence": rng.choice([1, 0.3, 0.7], size)},
        {"duration_limit": 3 + times(10, ())},
        {"unserved_cost": rng.choice([0.5, 2, 6])},
    ]
    for fields in choices:
        instance = instance.replace(**fields) if rng.random() < 0.4 else instance
    return instance if instance.features & RICH else instance.replace(**choices[2], time_cost=2)
