"""How much time a drawn fleet instance allows.

The slack is the fleet's whole time before overtime, as a multiple of one tour of the customers who
call. The thesis calls it M (§6.4.2).
"""

import math

import numpy as np

from vrpsd_gym._util.types import Array
from vrpsd_gym.sources.family import Family

# Fitted to 360 runs of Tabutwin, as benchmarks/calibration.py does. The envs fix them for good.
WEIGHTS = (0.64, 0.85, 0.43, 0.39)
# A tour of n places in the unit square takes about _TOUR_PER_ROOT · √n, and a constant more.
_TOUR_PER_ROOT, _TOUR_CONSTANT = 0.71, {"center": 0.65, "corner": 1.0}
_MEAN_FROM_DEPOT = {"center": 0.3826, "corner": 0.7652}


def slack_terms(family: Family, vehicles: int, pickup_share: float) -> Array:
    """What the fleet's time is made of, each as a multiple of a tour of those who call.

    They are the tour itself, and a round trip from the depot for each load of goods, for each
    vehicle, and for each load of pickups.
    """
    count, collected = family.num_customers, pickup_share / 2  # On average, half of them call.
    places = 1 + count * (1 - pickup_share + collected)
    tour = _TOUR_PER_ROOT * math.sqrt(places) + _TOUR_CONSTANT[family.depot]
    all_loads = count * np.mean([demand.mean for demand in family.demands]) / family.capacity
    # A trip carries deliveries out and pickups back, so the larger of the two counts.
    trips = all_loads * max(1 - pickup_share, collected), vehicles, all_loads * collected
    return np.array([1, *(2 * _MEAN_FROM_DEPOT[family.depot] * each / tour for each in trips)])


def calibrated_slack(family: Family, vehicles: int, pickup_share: float) -> float:
    """With which Tabutwin finds a plan within the shift limit for about 70% of the instances."""
    return round(float(slack_terms(family, vehicles, pickup_share) @ WEIGHTS), 3)
