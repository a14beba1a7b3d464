"""Planning a priori routes for one vehicle or a fleet."""

from functools import cache
from itertools import chain, repeat

from vrpsd_baselines._util.budget import Budget
from vrpsd_baselines._util.caches import instance_cache
from vrpsd_baselines._util.progress import Progress
from vrpsd_baselines.routes.fleet.outcomes import shift_caveats
from vrpsd_baselines.routes.plans import Plan, checked_splits, route_load, vehicles_needed
from vrpsd_baselines.routes.pricing import is_quick_to_price, price_plan
from vrpsd_baselines.routes.recursion import RECOURSES
from vrpsd_baselines.search.fleet.search import search_fleet_routes
from vrpsd_baselines.search.rich.search import search_rich_routes
from vrpsd_baselines.search.single.search import search_routes
from vrpsd_baselines.search.task import PlanningTask
from vrpsd_gym import InputError, Instance, generate
from vrpsd_gym._util import limits
from vrpsd_gym._util.checks import one_of, whole_number
from vrpsd_gym._util.threads import thread_count
from vrpsd_gym._util.types import PathLike
from vrpsd_gym.files import as_instance
from vrpsd_gym.problem.features import RICH, UNTIMED, Names

_SEARCH_SHARE = 0.85  # of a time limit, where the final evaluation needs the rest
_LEAST_PRICING = 0.3  # seconds


def _search(task: PlanningTask, budget: Budget, seed: int, threads: int) -> list[list[int]]:
    if task.instance.features <= UNTIMED:
        return search_routes(task, budget, seed, threads)
    if task.instance.features & RICH:
        return search_rich_routes(task, budget, seed)
    return search_fleet_routes(task, budget, seed)


@cache
def _warm_up(timed: bool, is_rich: bool, several: bool) -> None:
    """Compile and import first, so that neither counts against a time limit."""
    sample = generate(9).replace(shift_limit=3.0 if timed else None, travel_cv=0.1 * is_rich)
    routes = _search(PlanningTask(sample, 1 + several), Budget(iterations=24), 0, 1)
    price_plan(sample, routes, True, seconds=0)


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
    recourse: str = "optimal",
    max_vehicles: int | None = None,
    threads: int | None = None,
    ignore: Names = (),
) -> Plan:
    """Search for the a priori routes with the least expected cost.

    Several vehicles share the work so that all are expected to end within the shift limit, if they
    can. Where the exact cost would take too long, it is simulated, and has a ``margin``.

    Every order is tried for one vehicle with up to 8 customers, and every plan for a fleet with up
    to 6. Large quantities are searched in a coarser unit. With over 120 customers and nothing that
    limits a shift, ``num_vehicles`` shares the loads evenly, since the cheapest plan would give one
    driver nearly all.

    With kinds of vehicle, the routes are in the order of the instance's ``vehicles``, and one that
    stays at the depot has an empty route.

    Args:
        instance: An `Instance`, or the path of one.
        num_vehicles: Plan exactly this many routes.
        time_limit: Seconds for the search and the exact cost together; 10 if neither this nor
            ``iterations`` is given.
        seed: For the search.
        limit_expected_load: Keep each route's expected load within the capacity.
        iterations: A budget that repeats exactly; each takes about a millisecond of one core.
        discipline: "cfrnp" plans for deliveries that are never split. The others are all alike.
        progress: Whether a long search shows its progress on standard error.
        recourse: When a vehicle goes by the depot between two customers, as in `expected_cost`.
        max_vehicles: Plan the cheapest number of routes up to this; by default, up to the
            instance's vehicles. Under optimal restocking that is one, unless loads or times are
            limited.
        threads: All cores by default. With pickups, presence or time limits, one is used.
        ignore: Features of the instance to drop on purpose.

    Returns:
        The best plan found. Its ``caveats`` name any limit that it does not meet.

    Raises:
        InputError: If the vehicles cannot hold the expected load, or an option is invalid.
    """
    instance = as_instance(instance, ignore)
    task = PlanningTask(
        instance,
        vehicles=_vehicles(instance, num_vehicles, max_vehicles),
        uses_all=num_vehicles is not None,
        limited=limit_expected_load,
        recourse=one_of(recourse, "recourse", RECOURSES),
        splits=checked_splits(instance, discipline),
    )
    if recourse == "optimal":
        instance.warn_if_scenarios("Optimal restocking")
    if limit_expected_load:
        _check_loads(task)
    threads = thread_count() if threads is None else whole_number(threads, "threads", 1, 256)
    seed = whole_number(seed, "seed")
    _warm_up(not instance.features <= UNTIMED, bool(instance.features & RICH), task.vehicles > 1)
    whole = Budget.checked(iterations, 10 if time_limit is iterations is None else time_limit)
    share = 1.0 if is_quick_to_price(instance) else _SEARCH_SHARE
    search = Budget(whole.left[0], share * whole.left[1])
    with Progress("Planning", 1, progress) as bar:
        search.on_spending = lambda: bar.advance_to(search.used)
        routes = _search(task, search, seed, threads)
    seconds = max(whole.left[1], 0) + _LEAST_PRICING
    price = price_plan(instance, routes, task.splits, seconds, recourse)
    caveats = []
    capacities = chain((kind.capacity for kind in instance.vehicles), repeat(instance.capacity))
    heaviest = max(
        route_load(instance, r) / most for r, most in zip(routes, capacities, strict=False)
    )
    if limit_expected_load and heaviest > 1 + 1e-8:
        caveats.append("No plan within the limit on expected load was found; this is the closest.")
    caveats += shift_caveats(instance, price.longest)
    return Plan(
        instance,
        routes,
        price.cost,
        recourse,
        seconds=whole.elapsed,
        caveats=tuple(caveats),
        discipline=discipline,
        margin=price.margin,
    )


def _vehicles(instance: Instance, num_vehicles: int | None, max_vehicles: int | None) -> int:
    count = instance.num_customers
    if num_vehicles is None:
        most = instance.num_vehicles if max_vehicles is None else max_vehicles
        most = whole_number(most, "max_vehicles", 1, limits.MAX_CUSTOMERS)
        return min(most, count, limits.MAX_VEHICLES)
    if max_vehicles is not None:
        raise InputError(
            "num_vehicles asks for exactly that many routes, and max_vehicles for at most that "
            "many; give one of them."
        )
    if whole_number(num_vehicles, "num_vehicles", 1, limits.MAX_VEHICLES) > count:
        raise InputError(
            f"num_vehicles asks for exactly {num_vehicles} routes, and there are only {count} "
            "customers; give fewer, or max_vehicles."
        )
    return int(num_vehicles)


def _check_loads(task: PlanningTask) -> None:
    instance = task.instance
    for customer in range(1, instance.num_customers + 1):
        if route_load(instance, [customer]) > instance.capacity * (1 + 1e-9):
            raise InputError(
                f"Customer {customer}'s expected demand alone exceeds the capacity; "
                "plan without limit_expected_load."
            )
    if (needed := vehicles_needed(instance)) > task.vehicles:
        option = "num_vehicles" if task.uses_all else "max_vehicles"
        raise InputError(
            f"The expected load needs at least {needed} vehicles, and {option} is {task.vehicles}; "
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
        instance,
        max_vehicles=vehicles,
        time_limit=time_limit,
        seed=seed,
        iterations=iterations,
        discipline=discipline,
        progress=False,
        threads=1,
    )
