"""Random instances with day types: a level that all customers share, or a busy district."""

import math
from functools import lru_cache

from vrpsd_gym._util import limits
from vrpsd_gym._util.checks import one_of, whole_number
from vrpsd_gym.problem.demand import Demand
from vrpsd_gym.problem.instance import Instance
from vrpsd_gym.single.generator import chosen_seed
from vrpsd_gym.sources.families import SQUARE_CORNERS, Families
from vrpsd_gym.sources.family import CorrelatedFamily

_CAPACITIES = {"level": 30, "district": 24}
CORRELATED_DEMANDS = tuple(_CAPACITIES)
_USUAL_DEMANDS = (3, 4, 5)
_LEVELS = (0.3, 0.6, 2.5, 4.0)
_QUIET, _BUSY = (1, 3), (10, 12)
_DISTRICTS = 4


@lru_cache
def _poisson(mean: float) -> Demand:
    """Cut off at the usual capacity. All levels have the same values, so their total tells all."""
    weights = [mean**count / math.factorial(count) for count in range(_CAPACITIES["level"] + 1)]
    return Demand({count: weight / math.fsum(weights) for count, weight in enumerate(weights)})


def correlated_family(
    num_customers: int = 10,
    demand: str = "level",
    depot: str = "corner",
    capacity: int | None = None,
) -> CorrelatedFamily:
    """The distribution that `generate_correlated` draws from."""
    if by_district := one_of(demand, "demand", CORRELATED_DEMANDS) == "district":
        quiet, busy, places = Demand.uniform(*_QUIET), Demand.uniform(*_BUSY), range(_DISTRICTS)
        types = [[busy if place == today else quiet for place in places] for today in places]
    else:
        types = [[_poisson(level * usual) for usual in _USUAL_DEMANDS] for level in _LEVELS]
    return CorrelatedFamily(
        whole_number(num_customers, "num_customers", 1, limits.MAX_CUSTOMERS),
        whole_number(
            _CAPACITIES[demand] if capacity is None else capacity,
            "capacity",
            1,
            limits.MAX_QUANTITY,
        ),
        tuple(each for demands in types for each in demands),
        one_of(depot, "depot", SQUARE_CORNERS),
        num_day_types=len(types),
        by_district=by_district,
    )


def generate_correlated(
    num_customers: int = 10,
    demand: str = "level",
    depot: str = "corner",
    seed: int | None = 0,
    capacity: int | None = None,
) -> Instance:
    """Draw the instance that CorrelatedVRPSD-v0, given the same arguments, has after this seed.

    Args:
        num_customers: How many customers to spread uniformly over a unit square.
        demand: One of two families, each with four equally likely types of day. Under "level", a
            customer usually wants 3, 4 or 5, and its demand is Poisson around that times the day's
            level: 0.3, 0.6, 2.5 or 4. It is cut off at 30. Under "district", one quarter of the
            square is busy: demands are uniform on 10-12 there, and on 1-3 elsewhere.
        depot: "center" or "corner" of the square.
        seed: Fixes the instance on every platform; None draws a fresh one.
        capacity: What the vehicle holds; by default 30 under "level", and 24 under "district".

    Returns:
        The instance, with its ``day_types``.

    Raises:
        InputError: An argument is not one of those described.
    """
    drawn, seed = correlated_family(num_customers, demand, depot, capacity), chosen_seed(seed)
    return Families([drawn])(seed).replace(
        name=f"{demand}-n{num_customers}-q{drawn.capacity}-s{seed}"
    )
