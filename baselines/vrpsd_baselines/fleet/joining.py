"""Whether a plan has more vehicles than are good for it."""

from vrpsd_baselines.apriori.recursion import splits_deliveries
from vrpsd_baselines.apriori.units import coarsened
from vrpsd_baselines.fleet.plans import Plan, expected_cost, route_load, vehicles_needed

_WORTH_SAYING = 0.001  # of the plan's cost


def fewer_vehicles(plan: Plan, limited: bool) -> tuple[int, float] | None:
    """A smaller number of routes that costs less, and the share saved; or None if none is found.

    It only puts the lightest route behind another, again and again, so a search may save more.
    Where ``limited``, each route's expected load stays within the capacity.
    """
    instance, routes = plan.instance, list(plan.routes)
    if instance.has_calls or instance.has_clock:  # The search has left idle vehicles at the depot.
        return None
    coarse = coarsened(instance, splits_deliveries(plan.discipline))

    def cost(route: list[int]) -> float:
        return expected_cost(coarse, [route], plan.recourse, plan.discipline)

    whole, saved, kept = sum(map(cost, routes)), 0.0, 0
    while len(routes) > 1 and len(routes) + kept > vehicles_needed(instance):
        lightest, *routes = sorted(routes, key=lambda route: route_load(instance, route))
        hosts = [
            route
            for route in routes
            if not limited or route_load(instance, route + lightest) <= instance.capacity
        ]
        hosts.sort(key=lambda route: instance.distances[route[-1], lightest[0]])
        gains = [(cost(host) + cost(lightest) - cost(host + lightest), host) for host in hosts[:3]]
        gain, host = max(gains, default=(0.0, []))
        if gain > 0:
            routes = [host + lightest if each is host else each for each in routes]
            saved = saved + gain
        else:
            kept += 1
    return (len(routes) + kept, saved / whole) if saved > _WORTH_SAYING * whole else None
