"""The random instances of the thesis's chapters 3 and 5."""

import numpy as np

from vrpsd_gym.checks import whole_number
from vrpsd_gym.core.worlds import InstanceClass, Worlds
from vrpsd_gym.instance import Instance


def instance_class(
    num_customers: int = 10,
    failures: float = 1.25,
    demand: str = "wide",
    depot: str = "center",
    capacity: int | None = None,
) -> InstanceClass:
    """The distribution that `generate` draws from."""
    return InstanceClass.checked(num_customers, failures, demand, depot, capacity)


def generate(
    num_customers: int = 10,
    failures: float = 1.25,
    demand: str = "wide",
    depot: str = "center",
    seed: int | None = 0,
    capacity: int | None = None,
) -> Instance:
    """Draw the instance that VRPSD-v0, given the same arguments, starts with after this seed.

    Args:
        num_customers: How many customers to spread uniformly over a unit square.
        failures: The expected number of route failures (f̄′), which sets the capacity to
            round(n × mean demand / (1 + f̄′)).
        demand: "narrow" (§3.7: uniform on 1-3, 2-4 or 3-5) or "wide" (§5.3: 1-5, 6-10 or 11-15).
        depot: "center" or "corner" of the square.
        seed: Fixes the instance on every platform; None draws a fresh one.
        capacity: Overrides ``failures``.
    """
    worlds = Worlds(instance_class(num_customers, failures, demand, depot, capacity), 1)
    seed = chosen_seed(seed)
    first = np.zeros(1, np.int64)
    worlds.seed(first, [seed])
    worlds.draw(first)
    return worlds.instance(0, name=f"{demand}-n{num_customers}-q{worlds.source.capacity}-s{seed}")


def chosen_seed(seed: int | None) -> int:
    fresh = np.random.default_rng().integers(2**63)
    return whole_number(fresh if seed is None else seed, "seed")
