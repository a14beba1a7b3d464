"""The instances that `ndp` learns on, unless it is given a user's own."""

import numpy as np

from vrpsd_agents.training.sources import training_seed
from vrpsd_agents.training.variety import unusual
from vrpsd_gym import Instance, generate

_VOLATILE_SHARE, _BULKY_SHARE = 0.25, 0.02
_PLANNED_VOLATILE_SHARE = 0.05  # Each of these yields several times as many states.
_FREE_DISCIPLINES = {"np": 0.12, "rnp": 0.42, "cfrnp": 0.46}  # Under mdp1 it plays as under rnp.


def _depot(rng: np.random.Generator, corner_share: float) -> str:
    return "corner" if rng.random() < corner_share else "center"


def snp_instance(size: int, unusual_share: float, rng: np.random.Generator) -> Instance:
    """Mostly the thesis's demands, with a wide range of capacities, and the volatile ones."""
    kind, seed = rng.random(), training_seed(rng)
    is_unusual = rng.random() < unusual_share
    if kind < (_VOLATILE_SHARE if size < 20 else _PLANNED_VOLATILE_SHARE) and size <= 70:
        capacity = 24 if rng.random() < 0.8 else int(rng.integers(16, 40))
        instance = generate(
            size, demand="volatile", depot=_depot(rng, 0.8), seed=seed, capacity=capacity
        )
    elif kind > 1 - _BULKY_SHARE and size <= 30:
        instance = generate(size, demand="bulky", depot=_depot(rng, 0.7), seed=seed)
    else:
        most = 2.0 if size <= 20 and rng.random() < 0.8 else 3.0
        if is_unusual and rng.random() < 0.5:  # many short trips
            most = max(most, size / (7 if size > 20 else 3))
        failures = float(rng.uniform(0.6, most))
        instance = generate(
            size, failures, depot=_depot(rng, 0.25 if size <= 20 else 0.45), seed=seed
        )
    return unusual(instance, rng) if is_unusual else instance


def free_instance(
    size: int, unusual_share: float, rng: np.random.Generator
) -> tuple[Instance, str]:
    """One with small demands, and a discipline under which a customer may be left owed."""
    discipline = str(rng.choice(list(_FREE_DISCIPLINES), p=list(_FREE_DISCIPLINES.values())))
    kind, seed, depot = rng.random(), training_seed(rng), _depot(rng, 0.7)
    if kind < 0.7:
        instance = generate(size, demand="bulky", depot=depot, seed=seed)
    elif kind < 0.8:
        instance = generate(
            size, demand="narrow", depot=depot, seed=seed, capacity=int(rng.integers(6, 16))
        )
    elif kind < 0.9:
        instance = generate(size, demand="volatile", depot=depot, seed=seed)
    else:
        instance = generate(size, depot=depot, seed=seed, capacity=int(rng.integers(15, 60)))
    if rng.random() < unusual_share:
        instance = unusual(instance, rng, largest_mean=4)
    return instance, discipline
