"""The recourse of rich routes as numbers that a driver can follow."""

from typing import NamedTuple

from vrpsd_baselines.routes.rich.fixed import FixedRoutes, with_vehicles
from vrpsd_baselines.routes.rich.outlook import DETOUR, PREVENTIVE, RichOutlook
from vrpsd_baselines.routes.rich.recourse import Van, look_ahead, restocks_early
from vrpsd_gym import Instance
from vrpsd_gym._jit import lean_kernel
from vrpsd_gym._util.types import Array
from vrpsd_gym.problem.day_types import UNSEEN


class StopRule(NamedTuple):
    """Before driving to the customer, restock if the van could serve less than ``refill_below``."""

    customer: int
    refill_below: int
    load: int  # to take when leaving the depot for this customer


@lean_kernel
def _least_to_drive_on(outlook: RichOutlook, vehicle: int, route: Array, at: int) -> int:
    """By bisection, with the most goods and room that go with each amount."""
    start, collects = outlook.starts[vehicle], outlook.places[route[at]].pickup
    look_ahead(outlook, start, route)
    low, high = 0, start.capacity
    while low < high and at:
        usable = (low + high) // 2
        load = start.capacity - usable if collects else usable
        van = Van(route[at - 1], 0.0, load, load, UNSEEN)
        low, high = (
            (usable + 1, high) if restocks_early(outlook, start, route, at, van) else (low, usable)
        )
    return low


def stop_rules(
    instance: Instance, routes: list[list[int]], recourse: str = "optimal"
) -> list[list[StopRule]]:
    """For each of ``routes``, which are by vehicle. Customers who never call are left out."""
    fixed, listed = FixedRoutes(with_vehicles(instance, len(routes)), routes, recourse), []
    for vehicle, (route, way) in enumerate(
        zip(fixed.routes[: len(routes)], fixed.ways, strict=False)
    ):
        own = []
        for at, customer in enumerate(route.tolist()):
            least = _least_to_drive_on(fixed.outlook, vehicle, route, at) * (way == PREVENTIVE)
            is_wanted = way != DETOUR and instance.demand_mean[customer] > 0
            own.append(
                StopRule(customer, max(least, int(is_wanted)), int(fixed.outlook.ahead[at]["load"]))
            )
        listed.append(own)
    return listed
