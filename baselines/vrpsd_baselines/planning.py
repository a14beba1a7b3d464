"""Planning fixed routes for one vehicle or a fleet."""

import math
from functools import cache

from vrpsd_baselines.apriori.search import search_routes
from vrpsd_baselines.fleet.outcomes import shift_caveats
from vrpsd_baselines.fleet.plans import Plan, checked_splits
from vrpsd_baselines.fleet.pricing import is_quick_to_price, price_plan
from vrpsd_baselines.fleet.search import search_fleet_routes
from vrpsd_baselines.support.budget import Budget
from vrpsd_baselines.support.caches import instance_cache
from vrpsd_baselines.support.progress import Progress
from vrpsd_gym import InputError, Instance, generate, limits
from vrpsd_gym.checks import whole_number
from vrpsd_gym.files import as_instance
from vrpsd_gym.types import PathLike

_SEARCH_SHARE = 0.85  # of a time limit, where the pricing needs the rest
_LEAST_PRICING = 0.3  # seconds


def _search(
    instance: Instance, vehicles: int, limited: bool, budget: Budget, seed: int, splits: bool = True
) -> list[list[int]]:
    if instance.has_calls or instance.has_clock:
        return search_fleet_routes(instance, vehicles, limited, budget, seed)
    return search_routes(instance, vehicles, limited, budget, seed, splits)


@cache
def _warm_up(timed: bool) -> None:
    """Compile and import first, so that neither counts against a time limit."""
    sample = generate(9).replace(shift_limit=3.0 if timed else None)
    for vehicles in (1, 2):
        routes = _search(sample, vehicles, False, Budget(iterations=12), 0)
    price_plan(sample, routes, True, seconds=0)


def route_load(instance: Instance, route: list[int]) -> float:
    """The larger of what a route is expected to deliver and to collect."""
    expected = instance.demand_mean[1:] * instance.presence
    parts = [(expected[stop - 1], instance.pickup[stop - 1]) for stop in route]
    return max(
        math.fsum(load for load, kind in parts if kind == pickup) for pickup in (False, True)
    )


def plan_routes(
    instance: Instance | PathLike,
    num_vehicles: int | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    limit_expected_load: bool = False,
    iterations: int | None = None,
    discipline: str = "snp",
    *,
    progress: bool = True,
) -> Plan:
    """Search for the fixed routes with the least expected cost under optimal restocking.

    A plan whose routes are all expected to end within the shift limit is preferred to any that
    is not. Where the exact price would take too long, it is simulated, and has a ``margin``.

    Args:
        instance: The instance.
        num_vehicles: By default the instance's. Each gets a route, except that with pickups,
            presence or time limits a vehicle stays at the depot if that is cheaper. With over
            120 customers and no time limits, none is then given more loads than its share.
        time_limit: Seconds for the search and the pricing together; 10 if neither this nor
            ``iterations`` is given.
        seed: For the search.
        limit_expected_load: Keep each route's expected load within the capacity.
        iterations: A budget that repeats exactly; each takes about half a millisecond.
        discipline: "cfrnp" plans for deliveries that are never split. The others are all alike.
        progress: Whether a long search shows its progress on standard error.
    """
    instance = as_instance(instance)
    splits = checked_splits(instance, discipline)
    asked = instance.num_vehicles if num_vehicles is None else num_vehicles
    vehicles = min(
        whole_number(asked, "num_vehicles", 1, limits.MAX_VEHICLES), instance.num_customers
    )
    if limit_expected_load:
        _check_loads(instance, vehicles)
    _warm_up(instance.has_calls or instance.has_clock)
    whole = Budget.checked(iterations, 10 if time_limit is iterations is None else time_limit)
    share = 1.0 if is_quick_to_price(instance) else _SEARCH_SHARE
    search = Budget(whole.left[0], share * whole.left[1])
    with Progress("Planning", 1, progress) as bar:
        search.on_spending = lambda: bar.advance_to(search.used)
        routes = _search(instance, vehicles, limit_expected_load, search, seed, splits)
    price = price_plan(instance, routes, splits, max(whole.left[1], 0) + _LEAST_PRICING)
    caveats = []
    heaviest = max(route_load(instance, route) for route in routes)
    if limit_expected_load and heaviest > instance.capacity * (1 + 1e-8):
        caveats.append("No plan within the limit on expected load was found; this is the closest.")
    caveats += shift_caveats(instance, price.longest)
    return Plan(
        instance,
        routes,
        price.cost,
        seconds=whole.elapsed,
        caveats=tuple(caveats),
        discipline=discipline,
        margin=price.margin,
    )


def _check_loads(instance: Instance, vehicles: int) -> None:
    customers, capacity = list(range(1, instance.num_customers + 1)), instance.capacity * (1 + 1e-9)
    for customer in customers:
        if route_load(instance, [customer]) > capacity:
            raise InputError(
                f"Customer {customer}'s expected demand alone exceeds the capacity; "
                "plan without limit_expected_load."
            )
    needed = math.ceil(route_load(instance, customers) / capacity)
    if needed > vehicles:
        raise InputError(
            f"The expected load needs at least {needed} vehicles, and num_vehicles is {vehicles}; "
            "raise it, or plan without limit_expected_load."
        )


def default_iterations(instance: Instance) -> int:
    """A budget that grows with the instance, and repeats exactly."""
    count = instance.num_customers
    return min(20 * count + count**2 // 2, 4000 + 30 * count)


@instance_cache(256)
def cached_plan(
    instance: Instance,
    vehicles: int,
    iterations: int | None,
    time_limit: float | None,
    seed: int,
    splits: bool = True,
) -> Plan:
    """A policy's plan, which other policies may start from."""
    if iterations is time_limit is None:
        iterations = default_iterations(instance)
    discipline = "snp" if splits else "cfrnp"
    return plan_routes(
        instance, vehicles, time_limit, seed, False, iterations, discipline, progress=False
    )
