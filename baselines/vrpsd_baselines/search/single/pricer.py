"""What a search asks about a route: its cost, and where its vehicle is likely to restock."""

from typing import NamedTuple

import numpy as np

from vrpsd_baselines.routes.recursion import (
    OPTIMAL,
    WHEN_EMPTY,
    Model,
    carry_forward,
    cost_from,
    new_work,
    of_type,
    price,
    refill_decisions,
)
from vrpsd_gym._jit import inline_kernel, lean_kernel
from vrpsd_gym._util.types import Array
from vrpsd_gym.batch.draws import scramble

_REMEMBERED = np.dtype([("key", np.uint64), ("cost", float)])
_MEMORY = 2**16  # routes; more would outgrow the processor's cache
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class Pricer(NamedTuple):
    """Effort is counted, and not timed, so that a search repeats. A unit is a few nanoseconds.

    With day types, optimal restocking is evaluated as if the type were told each morning.
    """

    model: Model  # as from `models_by_type`
    chances: Array  # by day type
    known: Array  # by node and type, the demands, if a route is driven on each realisation
    recourse: int
    origin: int
    carried: int
    memory: Array  # _REMEMBERED records, each at the place that its key's low bits name
    step_effort: float  # of evaluating one stop
    work: Array
    refills: Array
    loads: Array

    @classmethod
    def of(
        cls,
        model: Model,
        recourse: int = OPTIMAL,
        origin: int = 0,
        carried: int | None = None,
        remembers: bool = False,
        chances: Array | None = None,
    ) -> "Pricer":
        """For routes that begin at ``origin`` with the load ``carried``; full by default."""
        nodes, capacity = len(model.distances), model.capacity
        types = 1 if chances is None else len(chances)
        values_per_demand = len(model.quantities) / (nodes * types)
        step_effort = types * (10 + capacity * (values_per_demand + 3) / 80)
        known = np.zeros((0, 0))
        if types > 1 and values_per_demand == 1 and recourse != OPTIMAL:
            step_effort = 10 + types / 10
            known = np.ascontiguousarray(model.quantities.reshape(types, nodes).T, float)
        return cls(
            model=model,
            # A read-only array would have the whole search compiled a second time.
            chances=np.ones(1) if chances is None else chances.copy(),
            known=known,
            recourse=recourse,
            origin=origin,
            carried=capacity if carried is None else carried,
            memory=np.zeros(_MEMORY * remembers, _REMEMBERED),
            step_effort=step_effort,
            work=new_work(model),
            refills=np.zeros((nodes, capacity + 1), bool),
            loads=np.zeros((2, types if known.size else capacity + 1)),
        )


@lean_kernel
def _driven(pricer: Pricer, route: Array) -> float:
    """The cost over realisations with known demands, less the trips for whole loads."""
    distances, capacity = pricer.model.distances, float(pricer.model.capacity)
    loads, costs, here, total = pricer.loads[0], pricer.loads[1], 0, 0.0
    for day in range(len(loads)):
        loads[day], costs[day] = capacity, 0.0
    for stop in route:
        demands, round_trip = pricer.known[stop], distances[stop, 0] + distances[0, stop]
        if pricer.recourse == WHEN_EMPTY:
            detour = distances[here, 0] + distances[0, stop] - distances[here, stop]
            for day in range(len(loads)):
                costs[day] += detour * (loads[day] == 0)
                loads[day] += capacity * (loads[day] == 0)
        kept = 1.0 if pricer.model.splits else 0.0  # of the load, after a route failure
        for day in range(len(loads)):
            left = loads[day] - demands[day]
            costs[day] += round_trip if left < 0 else 0.0
            loads[day] = capacity - demands[day] + kept * loads[day] if left < 0 else left
        total, here = total + distances[here, stop], stop
    for day in range(len(loads)):
        total += pricer.chances[day] * costs[day]
    return float(total + distances[here, 0])


@lean_kernel
def _computed(pricer: Pricer, route: Array) -> float:
    if pricer.known.size:
        return _driven(pricer, route)
    total = 0.0
    for kind in range(len(pricer.chances)):
        model = of_type(pricer.model, kind)
        if pricer.recourse == OPTIMAL:
            cost = cost_from(model, pricer.origin, pricer.carried, route, pricer.work)[0]
        else:
            price(model, route, pricer.recourse, pricer.carried, pricer.work)
            cost = model.distances[pricer.origin, route[0]] + pricer.work[pricer.carried]
        total += pricer.chances[kind] * cost
    return total


@inline_kernel
def route_price(pricer: Pricer, route: Array) -> tuple[float, float]:
    """A route's expected cost, and the effort that it took."""
    if len(route) == 0:
        return 0.0, 0.0
    if len(pricer.memory) == 0:
        return _computed(pricer, route), len(route) * pricer.step_effort
    key = _MIXER
    for stop in route:
        key = (key ^ key >> np.uint64(29) ^ np.uint64(stop)) * _MIXER
    key = scramble(key)
    remembered = pricer.memory[key & np.uint64(len(pricer.memory) - 1)]
    if remembered.key == key:
        return remembered.cost, 10.0 + len(route)
    remembered.key, remembered.cost = key, _computed(pricer, route)
    return remembered.cost, len(route) * pricer.step_effort


@lean_kernel
def note_refill_chances(pricer: Pricer, route: Array, chances: Array) -> float:
    """Set, by customer, the chance of choosing to come to it by the depot. Return the effort.

    The other recourses choose nothing, so their chances stay at zero.
    """
    if pricer.recourse != OPTIMAL:
        return 2.0 * len(route)
    loads, spare = pricer.loads[0], pricer.loads[1]
    for customer in route:
        chances[customer] = 0.0
    for kind in range(len(pricer.chances)):
        model = of_type(pricer.model, kind)
        refill_decisions(model, pricer.origin, route, pricer.refills, pricer.work)
        for carried in range(len(loads)):
            loads[carried] = carried == pricer.carried
        for place in range(len(route)):
            chance = carry_forward(model, route[place], pricer.refills[place], loads, spare)
            chances[route[place]] += pricer.chances[kind] * chance
    return 4 * len(route) * pricer.step_effort
