"""The search for a state's cost to go: AO* (Nilsson, 1980), in trials from the root.

Each node holds a lower bound on its cost to go. A trial follows the actions that look best,
replaying them by the rules, until it meets a new state. It adds that state's actions, and raises
the bounds on the way back. A node is solved once every outcome of its best action is.
"""

from typing import Any

import numpy as np

from vrpsd_baselines.exact.fleet.estimates import least_cost_to_go
from vrpsd_baselines.exact.fleet.graph import (
    CHILD,
    END,
    OBSERVED,
    ROOT,
    TRIAL,
    UNMET,
    Graph,
    has_room_for_nodes,
    most_left,
    node_of,
)
from vrpsd_baselines.exact.fleet.stepping import NO_ORDER, needs_order, pause, step
from vrpsd_baselines.routes.fleet.shifts import copy_row, day_of
from vrpsd_gym._jit import inline_kernel, lean_kernel, without_dispatch
from vrpsd_gym._util.types import Array
from vrpsd_gym.fleet import rich_rules, rules
from vrpsd_gym.fleet.rules import TAKE, Day

TIE = 3e-7  # Edges are single precision, so costs closer than this share are equal.


@inline_kernel
def _write_mask(day: Day, mask: Array) -> None:
    for action in range(len(mask)):
        mask[action] = 0
    rules.write_mask(day, mask)


@inline_kernel
def _write_choices(graph: Graph, day: Day) -> None:
    """The legal actions, less the loads that another load is sure to match."""
    mask, first_load = graph.mask, len(day.owed) + TAKE
    _write_mask(day, mask)
    if graph.is_plain:
        deliveries, pickups = most_left(day, graph.days.demands)
        capacity = rich_rules.capacity_of(day.rich, day, day.ledger.active)
        least = min(deliveries, capacity - pickups)
        for load in range(len(mask) - first_load):
            mask[first_load + load] &= pickups > 0 and least <= load <= deliveries


@inline_kernel
def _expand(graph: Graph, node: Any) -> bool:
    """Add the edges of the trial's state. Return whether they had room."""
    days, size = graph.days, graph.sizes[1]
    day, child = day_of(days.shifts, TRIAL), day_of(days.shifts, CHILD)
    decides = needs_order(day)
    if decides:
        _write_choices(graph, day)
    rules.settle(day)
    for action in range(0 if decides else NO_ORDER, len(graph.mask) * decides):
        outcome, ways = 0, int(action == NO_ORDER or graph.mask[action])
        while outcome < ways:
            if size == len(graph.edges):
                return False
            copy_row(days.shifts.states, TRIAL, CHILD)
            ways, chance = step(days, CHILD, action, outcome)
            edge = graph.edges[size]
            edge.action, edge.chance, edge.cost = action, chance, rules.settle(child)
            edge.child = UNMET if child.ledger.working else END
            edge.estimate = least_cost_to_go(graph.estimator, child)
            size, outcome = size + 1, outcome + 1
    node.first, node.end, graph.sizes[1] = graph.sizes[1], size, size
    return True


@inline_kernel
def _is_solved(graph: Graph, edge: Any) -> bool:
    return bool(edge.child != UNMET and graph.nodes[edge.child].is_solved)


@inline_kernel
def _revise(graph: Graph, node: Any) -> None:
    """Find its best action. Among equals, one that is solved."""
    at, least, value = node.first, np.inf, 0.0
    while at < node.end:
        first, cost, is_solved = at, 0.0, True
        while at < node.end and graph.edges[at].action == graph.edges[first].action:
            edge = graph.edges[at]
            onward = edge.estimate if edge.child == UNMET else graph.nodes[edge.child].value
            cost += edge.chance * (edge.cost + np.float64(onward))
            is_solved, at = is_solved and _is_solved(graph, edge), at + 1
        if cost * (1 - TIE * is_solved) < least:
            least, value = cost * (1 - TIE * is_solved), cost
            node.best, node.is_solved = first, is_solved
    node.value = value if node.is_solved else max(node.value, value)


@inline_kernel
def _next_outcome(graph: Graph, node: Any) -> int:
    """An unsolved one of its best action, or -1 if other trials have solved them all."""
    ways, action = 1, graph.edges[node.best].action
    while node.best + ways < node.end and graph.edges[node.best + ways].action == action:
        ways += 1
    for _ in range(ways):
        node.turn = (node.turn + 1) % ways
        if not _is_solved(graph, graph.edges[node.best + node.turn]):
            return int(node.turn)
    return -1


@inline_kernel
def _try(graph: Graph, root: int) -> bool:
    """One trial. Return whether it had room."""
    copy_row(graph.days.shifts.states, ROOT, TRIAL)
    at, node = root, graph.nodes[root]
    while node.end:
        outcome = _next_outcome(graph, node)
        if outcome < 0:
            break
        edge = graph.edges[node.best + outcome]
        step(graph.days, TRIAL, edge.action, outcome)
        if edge.child == UNMET:
            edge.child = node_of(graph, TRIAL, edge.estimate)
            if graph.nodes[edge.child].end:  # It was met on another way, and may be costlier.
                break
        node = graph.nodes[edge.child]
        node.parent, at = at, edge.child
    if not (node.end or _expand(graph, node)):
        return False
    while True:
        _revise(graph, graph.nodes[at])
        if at == root:
            return True
        at = graph.nodes[at].parent


@lean_kernel
def _start_at_dawn(graph: Graph) -> None:
    """Make the root the state before the day's first event."""
    day = day_of(graph.days.shifts, ROOT)
    rules.begin(day, len(day.vehicles))
    pause(day)


@lean_kernel
def _start_after(graph: Graph, action: int) -> float:
    """Make the root the state in the row OBSERVED, after an action or none. Return its cost.

    This leaves that row's legal actions in the graph's mask.
    """
    copy_row(graph.days.shifts.states, OBSERVED, ROOT)
    day = day_of(graph.days.shifts, ROOT)
    rules.resume(day)
    rich_rules.redraw(day.rich, day)
    _write_mask(day, graph.mask)
    if action != NO_ORDER and rules.obey(day, action, graph.days.shifts.distances):
        pause(day)
    return rules.settle(day)


@lean_kernel
def _search(graph: Graph, enough: float, work: int) -> tuple[float, bool, bool]:
    """Go on until the root's cost to go is known or is above ``enough``, or the work is done.

    Returns a lower bound on that, whether the search has ended, and whether it needs more room.
    """
    root = node_of(graph, ROOT, 0.0)
    node, has_room, last = graph.nodes[root], has_room_for_nodes(graph), graph.sizes[1] + work
    while graph.sizes[1] < last and has_room and not (node.is_solved or node.value > enough):
        has_room, last = _try(graph, root) and has_room_for_nodes(graph), last - 1
    return node.value, node.is_solved or node.value > enough, not has_room


class Kernels:
    """Each is fixed to the types of its first call, so the rich rules need a set of their own."""

    def __init__(self) -> None:
        self.start_at_dawn = without_dispatch(_start_at_dawn)
        self.start_after = without_dispatch(_start_after)
        self.search = without_dispatch(_search)


PLAIN_KERNELS, RICH_KERNELS = Kernels(), Kernels()
