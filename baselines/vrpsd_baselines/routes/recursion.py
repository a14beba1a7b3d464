"""The expected cost of an a priori route, (5.1.2) and (5.1.3): the one kernel that computes it.

The recursion runs backwards in a flat ``work`` array. Its first Q + 1 entries are the expected
cost from arriving at a customer with each load (Γ); the rest is scratch space for the cost
after service (γ), extended below load 0 to cover the trips to the depot after a route failure.
"""

from typing import Any, NamedTuple

import numpy as np

from vrpsd_baselines._util.caches import instance_cache
from vrpsd_gym import Demand, Instance
from vrpsd_gym._jit import inline_kernel, kernel, lean_kernel, shared_with_kernels
from vrpsd_gym._jit.lanes import (
    DOUBLE_LANES,
    add,
    load,
    minimum,
    multiply_add,
    spread,
    store,
)
from vrpsd_gym._util.types import Array
from vrpsd_gym.problem.demand import DemandTable
from vrpsd_gym.problem.features import FLEET, require

_BLOCK = 4 * DOUBLE_LANES

# When the vehicle goes to the depot between two customers: never, when empty, or when it pays.
RECOURSES = ("detour", "when-empty", "optimal")
DETOUR, WHEN_EMPTY, OPTIMAL = range(3)


class Model(NamedTuple):
    """An instance as the recursions see it.

    A demand above Q is folded into 1..Q, and its further full trips go into ``extra_trips``.
    ``splits``: whether a vehicle that is short hands over what it has before it fetches more.
    """

    distances: Array
    starts: Array
    quantities: Array
    probabilities: Array
    extra_trips: Array
    capacity: int
    splits: bool


def splits_deliveries(discipline: str) -> bool:
    """All that a discipline changes about an a priori route."""
    return discipline != "cfrnp"


@instance_cache(4)
def model_of(instance: Instance, splits: bool = True) -> Model:
    require(instance, FLEET, "this method")  # A fleet's bounds and sheets use its distances.
    return _folded(instance, instance.demand_table, splits)


@instance_cache(4)
def models_by_type(instance: Instance, splits: bool = True) -> Model:
    """One model with the nodes of each day type in turn, for `of_type` to take apart."""
    if not instance.day_types:
        return model_of(instance, splits)
    nothing = Demand(0)  # at the depot
    demands = [demand for _, own in instance.day_types for demand in (nothing, *own)]
    return _folded(instance, DemandTable.of(demands[1:]), splits)


@shared_with_kernels
def of_type(models: Model, kind: int) -> Model:
    first = kind * len(models.distances)
    return Model(
        models.distances,
        models.starts[first:],
        models.quantities,
        models.probabilities,
        models.extra_trips[first:],
        models.capacity,
        models.splits,
    )


def _folded(instance: Instance, demands: DemandTable, splits: bool) -> Model:
    starts, quantities, probabilities = demands
    capacity, nodes = instance.capacity, len(starts) - 1
    owners = np.repeat(np.arange(nodes), np.diff(starts))
    trips = np.maximum(quantities - 1, 0) // capacity
    cells, index = np.unique(
        owners * (capacity + 1) + quantities - trips * capacity, return_inverse=True
    )
    return Model(
        instance.distances,
        np.searchsorted(cells // (capacity + 1), np.arange(nodes + 1)),
        cells % (capacity + 1),
        np.bincount(index, probabilities),
        np.bincount(owners, trips * probabilities),
        capacity,
        splits,
    )


@kernel
def new_work(model: Model) -> Array:
    return np.zeros(3 * (model.capacity + 2 * _BLOCK))


@inline_kernel
def largest(model: Model, node: int) -> int:
    return int(model.quantities[model.starts[node + 1] - 1])


def load_after(carried: Any, demand: Any, capacity: Any, splits: bool = True) -> Any:
    """The load once a customer is fully served, after any trips to the depot. Takes arrays too."""
    after_shortfall = (carried - demand) % capacity if splits else capacity - demand
    return np.where(demand <= carried, carried - demand, after_shortfall)


@inline_kernel
def via_depot(model: Model, origin: int, target: int, arrival: Array) -> float:
    """γ⁰: the cost to go if the vehicle restocks on its way to ``target``."""
    detour = model.distances[origin, 0] + model.distances[0, target]
    return float(detour + arrival[model.capacity])


@inline_kernel
def _add_whole_deliveries(model: Model, customer: int, lowest: int, zero: int, work: Array) -> None:
    """Add the cost of the demands that do not fit, and are served whole after a round trip.

    The cost after service with load q is ``work[zero + q]``.
    """
    round_trip = model.distances[customer, 0] + model.distances[0, customer]
    entry, shortfalls = model.starts[customer + 1] - 1, 0.0
    for carried in range(largest(model, customer) - 1, max(lowest, 0) - 1, -1):
        if entry >= model.starts[customer] and model.quantities[entry] > carried:
            left = model.capacity - model.quantities[entry]
            shortfalls += model.probabilities[entry] * (round_trip + work[zero + left])
            entry -= 1
        work[carried] += shortfalls


@inline_kernel
def prepend(
    model: Model, customer: int, successor: int, recourse: int, lowest: int, work: Array
) -> None:
    """Turn the arrival costs of ``successor`` into those of ``customer``, from load ``lowest``."""
    capacity, reach = model.capacity, largest(model, customer)
    zero = 2 * (len(work) // 3) & -DOUBLE_LANES
    onward = spread(model.distances[customer, successor])
    by_depot = via_depot(model, customer, successor, work)
    refill = spread(by_depot if recourse == OPTIMAL else np.inf)
    for at in range(max(lowest - reach, 0) & -DOUBLE_LANES, capacity + 1, DOUBLE_LANES):
        store(work, zero + at, minimum(add(load(work, at), onward), refill))
    if recourse == WHEN_EMPTY:
        work[zero] = by_depot
    round_trip = model.distances[customer, 0] + model.distances[0, customer]
    for at in range(DOUBLE_LANES, reach - lowest + DOUBLE_LANES, DOUBLE_LANES):
        if model.splits:
            store(work, zero - at, add(load(work, zero + capacity - at), spread(round_trip)))
        else:
            store(work, zero - at, spread(0.0))
    base = spread(round_trip * model.extra_trips[customer])
    for at in range(max(lowest, 0) & -DOUBLE_LANES, capacity + 1, _BLOCK):
        first = second = third = fourth = base  # Four sums at once hide the adder's latency.
        for entry in range(model.starts[customer], model.starts[customer + 1]):
            chance, left = spread(model.probabilities[entry]), zero + at - model.quantities[entry]
            first = multiply_add(chance, load(work, left), first)
            second = multiply_add(chance, load(work, left + DOUBLE_LANES), second)
            third = multiply_add(chance, load(work, left + 2 * DOUBLE_LANES), third)
            fourth = multiply_add(chance, load(work, left + 3 * DOUBLE_LANES), fourth)
        store(work, at, first)
        store(work, at + DOUBLE_LANES, second)
        store(work, at + 2 * DOUBLE_LANES, third)
        store(work, at + 3 * DOUBLE_LANES, fourth)
    if not model.splits:
        _add_whole_deliveries(model, customer, lowest, zero, work)


@lean_kernel
def price(model: Model, route: Array, recourse: int, lowest: int, work: Array) -> None:
    """Leave in ``work`` the arrival costs of the route's first customer, from load ``lowest``.

    Loads that the vehicle cannot have at a later customer are skipped.
    """
    for place in range(len(route)):
        lowest -= largest(model, route[place])
    for at in range(model.capacity + 1):
        work[at] = 0.0
    successor = 0
    for place in range(len(route) - 1, -1, -1):
        lowest += largest(model, route[place])
        prepend(model, route[place], successor, recourse, max(lowest, 0), work)
        successor = route[place]


@lean_kernel
def cost_from(
    model: Model, origin: int, carried: int, route: Array, work: Array
) -> tuple[float, bool]:
    """The cost to go along ``route`` under optimal restocking, and whether to restock first."""
    price(model, route, OPTIMAL, carried, work)
    first = route[0] if len(route) else 0
    direct = model.distances[origin, first] + work[carried]
    refill = via_depot(model, origin, first, work)
    return (refill, True) if origin and first and refill < direct else (direct, False)


@lean_kernel
def route_cost(model: Model, route: Array, work: Array) -> float:
    """The expected cost of a route that leaves the depot full."""
    return cost_from(model, 0, model.capacity, route, work)[0]


@lean_kernel
def refill_decisions(model: Model, start: int, route: Array, refills: Array, work: Array) -> None:
    """Set ``refills[k, q]``: whether to go by the depot to stop k when the load is q."""
    for at in range(model.capacity + 1):
        work[at] = 0.0
    for place in range(len(route) - 1, -1, -1):
        customer, origin = route[place], route[place - 1] if place else start
        prepend(
            model, customer, route[place + 1] if place + 1 < len(route) else 0, OPTIMAL, 0, work
        )
        limit = via_depot(model, origin, customer, work) - model.distances[origin, customer]
        limit = limit * (1 + 1e-12) + 1e-300 if origin else np.inf
        row = refills[place]
        for carried in range(model.capacity + 1):
            row[carried] = work[carried] > limit


@lean_kernel
def carry_forward(model: Model, customer: int, refills: Array, loads: Array, spare: Array) -> float:
    """Carry the distribution of the load past ``customer``. Return the chance to restock first."""
    capacity, refilled = model.capacity, 0.0
    for carried in range(capacity + 1):
        refilled += loads[carried] if refills[carried] else 0.0
        spare[carried] = 0.0 if refills[carried] else loads[carried]
        loads[carried] = 0.0
    spare[capacity] += refilled
    for entry in range(model.starts[customer], model.starts[customer + 1]):
        quantity, chance = model.quantities[entry], model.probabilities[entry]
        enough, wrapped = spare[quantity:], loads[capacity - quantity :]
        for left in range(capacity + 1 - quantity):
            loads[left] += chance * enough[left]
        if model.splits:
            for carried in range(quantity):
                wrapped[carried] += chance * spare[carried]
        else:
            for carried in range(quantity):
                wrapped[0] += chance * spare[carried]
    return refilled
