"""The expected cost of one vehicle's route, and the restocking rule that attains it."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from vrpsd_baselines.routes import recursion
from vrpsd_baselines.routes.beliefs import BeliefRestocking
from vrpsd_baselines.routes.units import in_steps, unit_between
from vrpsd_gym import InputError, Instance
from vrpsd_gym._util.checks import whole_number
from vrpsd_gym._util.types import Array


def checked_routes(instance: Instance, routes: Any) -> list[list[int]]:
    """Lists of distinct customers. One flat list is taken as one route."""
    wanted = "routes must be lists of customers, such as [[1, 3], [2]]."
    if isinstance(routes, str) or not isinstance(routes, Iterable):
        raise InputError(wanted)
    routes, checked, seen = list(routes), [], set()
    for index, route in enumerate([routes] if routes and np.isscalar(routes[0]) else routes):
        if isinstance(route, str) or not isinstance(route, Iterable):
            raise InputError(wanted)
        checked.append([whole_number(stop, f"A stop of routes[{index}]") for stop in route])
        for stop in checked[-1]:
            if not 1 <= stop <= instance.num_customers:
                raise InputError(
                    f"routes[{index}] lists {stop}; customers are 1 to {instance.num_customers}, "
                    "and the depot is left out."
                )
            if stop in seen:
                raise InputError(f"routes list customer {stop} twice; list each customer once.")
            seen.add(stop)
    return checked


def complete_route(instance: Instance, route: Any) -> list[int]:
    """One route through every customer."""
    stops = [stop for part in checked_routes(instance, route) for stop in part]
    if len(stops) != instance.num_customers:
        missing = min(set(range(1, instance.num_customers + 1)) - set(stops))
        raise InputError(f"The route leaves out customer {missing}; list every customer once.")
    return stops


def costs_by_load(instance: Instance, route: Any, recourse: str, splits: bool = True) -> Array:
    """A route's expected cost for each load with which the vehicle might leave the depot."""
    if instance.day_types and recourse == "optimal":
        return BeliefRestocking(instance, list(route), splits).costs_by_load
    models, rule = recursion.models_by_type(instance, splits), recursion.RECOURSES.index(recourse)
    work, costs = recursion.new_work(models), np.zeros(instance.capacity + 1)
    for kind, chance in enumerate([each.chance for each in instance.day_types or ()] or [1.0]):
        recursion.price(recursion.of_type(models, kind), np.array(route, np.int64), rule, 0, work)
        costs += chance * work[: len(costs)]
    return np.asarray(instance.distances[0, route[0]] + costs)


def refill_table(
    instance: Instance, route: Any, splits: bool = True, recourse: str = "optimal"
) -> Array:
    """``table[k, q]``: whether the vehicle goes by the depot to stop k when its load is q.

    The table has no room for a belief, so it takes no notice of day types.
    """
    table = np.zeros((len(route), instance.capacity + 1), bool)
    if recourse != "optimal":
        table[1:, 0] = recourse == "when-empty"
        return table
    model = recursion.model_of(instance.independent(), splits)
    recursion.refill_decisions(
        model, 0, np.array(route, np.int64), table, recursion.new_work(model)
    )
    return table


def sample_costs(
    instance: Instance,
    route: list[int],
    days: Array,
    splits: bool = True,
    coarse: Instance | None = None,
    recourse: str = "optimal",
) -> Array:
    """A route's length on realisations with these demands, by realisation and node.

    If given, ``coarse`` is the instance in a larger unit, and optimal restocking is that for it.
    """
    distances, capacity, coarse = instance.distances, instance.capacity, coarse or instance
    coarse = coarse if recourse == "optimal" else instance
    unit = unit_between(capacity, coarse.capacity)
    costs, loads, here = np.zeros(len(days)), np.full(len(days), capacity), 0
    for stop, refills in zip(route, refill_table(coarse, route, splits, recourse), strict=True):
        refill, owed = refills[in_steps(loads, unit)], days[:, stop]
        costs += np.where(refill, distances[here, 0] + distances[0, stop], distances[here, stop])
        loads = np.where(refill, capacity, loads)
        costs += np.ceil((owed - loads).clip(0) / capacity) * (
            distances[stop, 0] + distances[0, stop]
        )
        loads, here = recursion.load_after(loads, owed, capacity, splits), stop
    return np.asarray(costs + distances[here, 0])
