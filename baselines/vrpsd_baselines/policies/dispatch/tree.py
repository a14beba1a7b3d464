"""A tree of the states that some futures lead to, and of the orders that are weighed in them.

The futures share a state for as long as they have shown the same, so an order never depends on what
is yet to be seen. Every order is played in all the futures of its state, by the fleet's rules, and
the base policy goes on from there. So each value is that of a policy.
"""

from typing import NamedTuple

import numpy as np

from vrpsd_baselines.policies.dispatch.replanning import (
    Plans,
    adapt,
    catch_up,
    estimate,
    int64,
    load_for,
    planned_order,
    restore,
    save,
)
from vrpsd_baselines.routes.days import Realisations
from vrpsd_baselines.routes.fleet.shifts import Shifts, copy_row, day_in
from vrpsd_baselines.search.fleet.annealing import ShiftSearch
from vrpsd_gym import Instance
from vrpsd_gym._jit import inline_kernel, lean_kernel
from vrpsd_gym._util.types import Array
from vrpsd_gym.fleet import rules
from vrpsd_gym.fleet.rules import TAKE, Day

NONE = -1
# A vertex is a state that needs an order, or an order in such a state. Its costs are the whole
# day's, times its chance.
VERTEX = np.dtype(
    [
        *((name, np.int32) for name in ("parent", "child", "sibling")),  # the first; the next
        ("futures", np.int32),  # how many lead here
        ("action", np.int32),  # of an order; NONE for a state
        ("load", np.int32),  # that is taken before the action
        ("is_open", np.int32),  # an order that is yet to be played, or a state yet to get rivals
        ("chance", float),
        ("estimate", float),  # by its routes
        ("ahead", float),  # the part of the estimate that is not yet committed
        ("cost", float),  # of the best policy found from here
        ("hope", float),  # the least that more searching is thought able to make it
    ]
)
ROOT, PLANNED = 0, 1  # the state that is observed, and the base policy's order in it
_MOST_ORDERS = 16  # in one state
_EFFORT_PER_VERTEX, _EFFORT_PER_FUTURE = 500, 60
_RIVAL_FACTOR, _NEWS_FACTOR = 2, 6  # on the drafts: after another order, and after the calls


class Reach(NamedTuple):
    """How far a tree goes."""

    rows: int
    most_effort: float
    drafts: int  # for each stop that is left, at each event
    optimism: float  # the share of the cost ahead that trying rivals in a state is hoped to save
    least_to_go_on: int  # futures; with fewer, a state has the cost of its estimate
    least_to_weigh: int  # futures; with fewer, a choice among orders would be hindsight


class Tree(NamedTuple):
    """Each vertex has a row in the states of ``futures``, in ``plans`` and in ``members``."""

    search: ShiftSearch
    futures: Shifts
    chances: Array  # by future
    reach: Reach
    plans: Plans
    vertices: Array
    members: Array  # by future: whether it leads to the vertex
    size: Array  # the number of vertices
    effort: Array  # spent so far
    mask: Array

    @classmethod
    def of(
        cls, instance: Instance, search: ShiftSearch, days: Realisations, reach: Reach
    ) -> "Tree":
        """With a root whose state is yet to be written. ``days`` are by customer."""
        count, nodes = len(days.chances), instance.num_customers + 1
        rows = reach.rows + count + _MOST_ORDERS
        vertices, members = np.zeros(rows, VERTEX), np.zeros((rows, count), bool)
        vertices[ROOT], members[ROOT] = (
            (NONE, NONE, NONE, count, NONE, 0, True, 1, 0, 0, 0, 0),
            True,
        )
        return cls(
            search=search,
            futures=Shifts.of_fleet(instance, days, rows),
            chances=days.chances,
            reach=reach,
            plans=Plans.with_room(rows, instance.num_vehicles, nodes),
            vertices=vertices,
            members=members,
            size=np.ones(1, np.int64),
            effort=np.zeros(1),
            mask=np.zeros(nodes + TAKE, np.int8),
        )


@inline_kernel
def has_room(tree: Tree) -> bool:
    """For a state's rivals, or for the states after an order."""
    return bool(tree.size[0] < tree.reach.rows and tree.effort[0] < tree.reach.most_effort)


@inline_kernel
def _attach(tree: Tree, parent: int, action: int) -> int:
    """Make the next row a child of a vertex."""
    index, above = tree.size[0], tree.vertices[parent]
    vertex, tree.size[0] = tree.vertices[index], index + 1
    vertex.parent, vertex.child, vertex.sibling, above.child = parent, NONE, above.child, index
    vertex.action, vertex.load, vertex.is_open = action, tree.futures.capacity, True
    vertex.futures, vertex.chance = above.futures, above.chance
    tree.effort[0] += _EFFORT_PER_VERTEX
    return int(index)


@inline_kernel
def keep_plan(tree: Tree, index: int) -> None:
    vertex, day = tree.vertices[index], day_in(tree.futures, 0, index)
    save(tree.search, tree.plans, index)
    rules.settle(day)
    vertex.estimate = vertex.chance * estimate(tree.search)
    vertex.ahead = max(vertex.estimate - vertex.chance * day.ledger.cost, 0.0)
    vertex.cost = vertex.hope = vertex.estimate


@inline_kernel
def _give(tree: Tree, state: int, row: int, action: int, load: int) -> None:
    copy_row(tree.futures.states, state, row)
    day = day_in(tree.futures, 0, row)
    if load < day.capacity:
        rules.take(day, load)
    rules.obey(day, action, tree.futures.distances)


@inline_kernel
def may_load(tree: Tree, day: Day) -> bool:
    at_depot = day.vehicles[day.ledger.active].position == 0
    return bool(tree.search.fleet.chooses_load and at_depot and not day.ledger.has_loaded)


@inline_kernel
def write_mask(tree: Tree, day: Day) -> None:
    """The actions that are legal, if need be after the choice of a load."""
    rules.write_mask(day, tree.mask)
    for node in range(1, len(day.owed) * may_load(tree, day)):
        tree.mask[node] = day.needs[node] != 0


@lean_kernel
def add_planned_order(tree: Tree, state: int) -> int:
    """The base policy's, with the state's routes in the search."""
    day = day_in(tree.futures, 0, state)
    action, load = planned_order(tree.search, int64(day.ledger.active))
    write_mask(tree, day)
    if not tree.mask[action]:  # Only a load that was taken against advice leads to this.
        action = int64(np.argmax(tree.mask))
    order = _attach(tree, state, action)
    vertex = tree.vertices[order]
    vertex.load = load if may_load(tree, day) else day.capacity
    _give(tree, state, order, action, vertex.load)
    save(tree.search, tree.plans, order)
    vertex.estimate = vertex.cost = vertex.hope = tree.vertices[state].estimate
    return order


@lean_kernel
def add_rival(tree: Tree, state: int, action: int, load: int) -> int:
    """Another order, with routes adapted to it. A ``load`` of NONE is the best for those."""
    search, day = tree.search, day_in(tree.futures, 0, state)
    me, order = int64(day.ledger.active), _attach(tree, state, action)
    vertex, chooses = tree.vertices[order], may_load(tree, day) and action < len(day.owed)
    restore(search, tree.plans, state)
    for turn in range(1 + (chooses and load == NONE)):
        if chooses:
            catch_up(search, day_in(tree.futures, 0, order if turn else state), False)
            vertex.load = load_for(search, me, action) if load == NONE else load
        _give(tree, state, order, action, vertex.load)
        catch_up(search, day_in(tree.futures, 0, order), False)
        tree.effort[0] += adapt(search, _RIVAL_FACTOR * tree.reach.drafts)
    keep_plan(tree, order)
    return order


@inline_kernel
def _is_same(one: Day, other: Day) -> bool:
    same = one.ledger.active == other.ledger.active
    for index in range(len(one.vehicles)):
        first, second = one.vehicles[index], other.vehicles[index]
        same &= (first.load == second.load) & (first.time == second.time)
        same &= first.status == second.status
    for node in range(len(one.owed) * same):
        same &= one.owed[node] == other.owed[node]
    return bool(same)


@inline_kernel
def _branch(tree: Tree, order: int) -> None:
    """Play each future on to the next state, and join those that have shown the same."""
    futures, vertices, state = tree.futures, tree.vertices, tree.vertices[order].parent
    for future in range(len(tree.chances)):
        if not tree.members[state, future]:
            continue
        copy_row(futures.states, order, tree.size[0])
        day, child = day_in(futures, future, tree.size[0]), vertices[order].child
        rules.run_to_decision(day)
        while child != NONE and not _is_same(day, day_in(futures, 0, child)):
            child = vertices[child].sibling
        if child == NONE:
            child = _attach(tree, order, NONE)
            vertices[child].futures, vertices[child].chance = 0, 0.0
        tree.members[child, future] = True
        vertices[child].futures += 1
        vertices[child].chance += tree.chances[future]
    tree.effort[0] += _EFFORT_PER_FUTURE * vertices[order].futures


@inline_kernel
def _enter(tree: Tree, state: int) -> None:
    """Adapt the routes to a new state and, unless it ends the rollout, add the planned order."""
    search, vertex, day = tree.search, tree.vertices[state], day_in(tree.futures, 0, state)
    vertex.is_open = False
    if day.ledger.working == 0:
        rules.settle(day)
        vertex.cost = vertex.hope = vertex.estimate = vertex.chance * day.ledger.cost
        return
    has_news = day.ledger.revealed != tree.futures.states.ledgers[vertex.parent].revealed
    restore(search, tree.plans, vertex.parent)
    catch_up(search, day, has_news)
    tree.effort[0] += adapt(search, tree.reach.drafts * (_NEWS_FACTOR if has_news else 1))
    keep_plan(tree, state)
    if vertex.futures >= tree.reach.least_to_go_on and has_room(tree):
        vertex.is_open = vertex.futures >= tree.reach.least_to_weigh
        add_planned_order(tree, state)


@lean_kernel
def back_up(tree: Tree, index: int) -> None:
    """Work out a vertex's cost and hope from its children's."""
    vertex = tree.vertices[index]
    child, is_state = vertex.child, vertex.action == NONE
    if child == NONE:
        return
    cost = hope = np.inf if is_state else 0.0
    while child != NONE:
        below = tree.vertices[child]
        cost = min(cost, below.cost) if is_state else cost + below.cost
        hope = min(hope, below.hope) if is_state else hope + below.hope
        child = below.sibling
    vertex.cost, vertex.hope = (
        cost,
        hope - tree.reach.optimism * vertex.ahead * (is_state and vertex.is_open),
    )


@lean_kernel
def roll_out(tree: Tree, order: int) -> None:
    """Play an order in all its futures, and then the base policy."""
    begin, index = tree.size[0], order
    while index < tree.size[0]:
        vertex = tree.vertices[index]
        if vertex.action == NONE:
            _enter(tree, index)
        else:
            vertex.is_open, vertex.cost, vertex.hope = False, vertex.estimate, vertex.estimate
            if has_room(tree):
                _branch(tree, index)
        index = max(index + 1, begin)
    for index in range(tree.size[0] - 1, begin - 1, -1):
        back_up(tree, index)
    back_up(tree, order)
