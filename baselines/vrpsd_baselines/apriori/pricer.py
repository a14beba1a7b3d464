"""What a search asks about a route: its cost, and where its vehicle is likely to refill."""

from typing import NamedTuple

import numpy as np

from vrpsd_baselines.apriori.recursion import (
    OPTIMAL,
    Model,
    carry_forward,
    cost_from,
    new_work,
    price,
    refill_decisions,
)
from vrpsd_gym.compiled import inline_kernel, lean_kernel
from vrpsd_gym.core.draws import scramble
from vrpsd_gym.types import Array

_REMEMBERED = np.dtype([("key", np.uint64), ("cost", float)])
_MEMORY = 2**16  # routes; more would outgrow the processor's cache
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class Pricer(NamedTuple):
    """Effort is counted, and not timed, so that a search repeats. A unit is a few ns."""

    model: Model
    recourse: int
    origin: int
    carried: int
    memory: Array  # _REMEMBERED records, each at the place that its key's low bits name
    step_effort: float  # of pricing one stop
    work: Array
    refills: Array
    loads: Array

    @classmethod
    def of(
        cls,
        model: Model,
        recourse: int = int(OPTIMAL),
        origin: int = 0,
        carried: int | None = None,
        remembers: bool = False,
    ) -> "Pricer":
        """For routes that begin at ``origin`` with the load ``carried``; full by default."""
        nodes, capacity = len(model.distances), model.capacity
        values_per_demand = len(model.quantities) / nodes
        return cls(
            model=model,
            recourse=recourse,
            origin=origin,
            carried=capacity if carried is None else carried,
            memory=np.zeros(_MEMORY * remembers, _REMEMBERED),
            step_effort=10 + capacity * (values_per_demand + 3) / 80,
            work=new_work(model),
            refills=np.zeros((nodes, capacity + 1), bool),
            loads=np.zeros((2, capacity + 1)),
        )


@lean_kernel
def _computed(pricer: Pricer, route: Array) -> float:
    model = pricer.model
    if pricer.recourse == OPTIMAL:
        return cost_from(model, pricer.origin, pricer.carried, route, pricer.work)[0]
    price(model, route, np.int64(pricer.recourse), pricer.carried, pricer.work)
    return float(model.distances[pricer.origin, route[0]] + pricer.work[pricer.carried])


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
    refill_decisions(pricer.model, pricer.origin, route, pricer.refills, pricer.work)
    loads, spare = pricer.loads[0], pricer.loads[1]
    for carried in range(len(loads)):
        loads[carried] = carried == pricer.carried
    for place in range(len(route)):
        chances[route[place]] = carry_forward(
            pricer.model, route[place], pricer.refills[place], loads, spare
        )
    return 4 * len(route) * pricer.step_effort
