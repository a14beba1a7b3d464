"""A priori routes for any number of vehicles, and their expected cost in any env."""

import math
from dataclasses import dataclass
from typing import Any

from vrpsd_baselines.routes import recursion
from vrpsd_baselines.routes.cost import checked_routes, costs_by_load
from vrpsd_baselines.routes.fleet.outcomes import price_route
from vrpsd_baselines.routes.rich.fixed import price_routes
from vrpsd_gym import InputError, Instance
from vrpsd_gym._util.checks import one_of
from vrpsd_gym._util.types import PathLike
from vrpsd_gym.files import as_instance
from vrpsd_gym.problem.features import FLEET, RICH, UNTIMED, Names, require
from vrpsd_gym.single.rules import DISCIPLINES
from vrpsd_gym.single.simulator import service_levels


def checked_splits(instance: Instance, discipline: str) -> bool:
    """Whether the discipline splits deliveries. Refuses an instance with no such expected cost."""
    require(instance, UNTIMED | FLEET | RICH, "a plan of a priori routes")
    if recursion.splits_deliveries(one_of(discipline, "discipline", DISCIPLINES)):
        return True
    remedy = "The fleet envs split deliveries, so leave out the discipline"
    require(instance, UNTIMED, f"the discipline {discipline!r}", remedy)
    service_levels(instance, discipline)
    return False


def route_load(instance: Instance, route: list[int]) -> float:
    """The larger of what a route is expected to deliver and to collect."""
    expected = instance.demand_mean[1:] * instance.presence
    parts = [(expected[stop - 1], instance.pickup[stop - 1]) for stop in route]
    return max(
        math.fsum(load for load, kind in parts if kind == pickup) for pickup in (False, True)
    )


def vehicles_needed(instance: Instance) -> int:
    """The fewest that could hold the expected load, each with one trip."""
    everyone = list(range(1, instance.num_customers + 1))
    return math.ceil(route_load(instance, everyone) / (instance.capacity * (1 + 1e-9)))


def expected_cost(
    instance: Instance | PathLike,
    routes: Any,
    recourse: str = "optimal",
    discipline: str = "snp",
    *,
    ignore: Names = (),
) -> float:
    """The expected cost of a priori routes, one per vehicle, each driven in the order given.

    The routes need not cover every customer. On an instance with pickups, presence or time limits
    this is the cost in the fleet envs, with the best loads and the best way to wait for calls.

    There a vehicle whose next customer has yet to call waits where it is or drives there, whichever
    is cheaper, and under optimal restocking it may restock first. Overtime and lateness are taken
    over the whole distribution of the time. That is exact for a route with up to 8 uncertain
    customers and 3,000 states of load and time. Beyond those, 256 patterns of calls are sampled,
    and close times are merged.

    With day types, optimal restocking goes by the belief that a vehicle forms from the demands on
    its own route. Where those beliefs are too many to list, near ones are merged, and this is the
    exact cost of the rule that results.

    With the fields of RichVRPSD-v0, the routes are in the order of the instance's ``vehicles``, and
    the cost is that of the policy "routes". Where the realisations are too many to list, it is a
    mean over up to 10,000 that are sampled.

    Args:
        instance: An `Instance`, or the path of one.
        routes: Lists of customers, without the depot.
        recourse: A route failure always forces a round trip to the depot. Between two customers,
            "optimal" goes by the depot whenever that pays, "when-empty" only if nothing could be
            served otherwise, and "detour" never.
        discipline: Under "cfrnp" a vehicle that is short serves nothing until it has restocked. The
            others all give the same cost.
        ignore: Features of the instance to drop on purpose.

    Returns:
        The sum of the routes' expected costs.

    Raises:
        InputError: A route lists a customer twice or an unknown one, or an option is invalid.
    """
    instance = as_instance(instance, ignore)
    one_of(recourse, "recourse", recursion.RECOURSES)
    splits = checked_splits(instance, discipline)
    if recourse == "optimal":
        instance.warn_if_scenarios("Optimal restocking")
    if instance.features & RICH:
        return price_routes(instance, checked_routes(instance, routes), recourse)[0]
    used = [route for route in checked_routes(instance, routes) if route]
    if not instance.features <= UNTIMED:
        return float(sum(price_route(instance, route, recourse).cost for route in used))
    return float(sum(costs_by_load(instance, route, recourse, splits)[-1] for route in used))


@dataclass(frozen=True)
class Plan:
    """One route per vehicle used. With kinds of vehicle, an unused one may have an empty route.

    Attributes:
        instance: What was planned.
        routes: Lists of customers in the order of their visits.
        expected_cost: As `expected_cost` gives it, under ``recourse`` and ``discipline``; or, if
            there is a ``margin``, a mean over simulated realisations.
        recourse: When the vehicles restock.
        seconds: The time that planning took.
        caveats: The limits that no plan found could meet.
        discipline: As in `expected_cost`.
        margin: Half the 95% interval of a simulated cost, and 0 for one that was computed.
    """

    instance: Instance
    routes: list[list[int]]
    expected_cost: float
    recourse: str = "optimal"
    seconds: float = 0.0
    caveats: tuple[str, ...] = ()
    discipline: str = "snp"
    margin: float = 0.0

    def __post_init__(self) -> None:
        stops = sum(map(len, checked_routes(self.instance, self.routes)))
        if stops != self.instance.num_customers:
            raise InputError("A plan's routes must list every customer once.")

    @property
    def feasible(self) -> bool:
        """Whether it meets every limit that was asked for."""
        return not self.caveats

    def summary(self) -> str:
        """Lines with the plan's cost, its routes and any caveats."""
        lines = [
            f"Vehicle {number}: {' → '.join(map(self.instance.node_name, route))}"
            for number, route in enumerate(self.routes, start=1)
            if route
        ]
        interval = f" ± {self.margin:.2g}, by simulation" * bool(self.margin)
        return "\n".join(
            [f"Expected cost: {self.expected_cost:.6g}{interval}", *lines, *self.caveats]
        )
