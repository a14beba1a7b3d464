"""Growing the tree where that may change the first order, as in DESPOT (Ye et al. 2017)."""

import numpy as np

from vrpsd_baselines.policies.dispatch.replanning import adapt, anneal, catch_up, int64
from vrpsd_baselines.policies.dispatch.tree import (
    NONE,
    PLANNED,
    ROOT,
    Tree,
    add_planned_order,
    add_rival,
    back_up,
    has_room,
    keep_plan,
    may_load,
    roll_out,
    write_mask,
)
from vrpsd_baselines.routes.fleet.shifts import day_in
from vrpsd_gym._jit import inline_kernel, lean_kernel
from vrpsd_gym._util.types import Array
from vrpsd_gym.fleet import rules
from vrpsd_gym.fleet.rules import FINISH, WAIT

_RIVAL_CUSTOMERS = 6  # those most nearly on the way
_LOAD_CHANGES, _LOAD_STEPS = (-3, -1, 1, 3), 24  # from the planned load; and steps in a full one
_RIVAL_OPTIMISM = 4  # times the tree's: by how much a rival may be better than its estimate
_TIE = 1e-9
_DOUBT = 1.0  # standard errors, by which a rival must be ahead on sampled futures


@inline_kernel
def _plant(tree: Tree, iterations: int) -> None:
    """Anneal the routes in the observed state, and add the order that follows them."""
    search, day = tree.search, day_in(tree.futures, 0, ROOT)
    rules.resume(day)
    catch_up(search, day, True)
    anneal(search, iterations)
    catch_up(search, day, True)
    adapt(search, 0)
    keep_plan(tree, ROOT)
    add_planned_order(tree, int64(ROOT))


@inline_kernel
def _least_detour(tree: Tree, here: int, there: int) -> int:
    """Take out of the mask the customer who is most nearly on the way. Return it, or else 0."""
    distances, best, least = tree.futures.distances, 0, np.inf
    for node in range(1, len(distances)):
        detour = distances[here, node] + distances[node, there]
        if tree.mask[node] and detour < least:
            best, least = node, detour
    tree.mask[best] *= best == 0
    return best


@inline_kernel
def _add_rivals(tree: Tree, state: int) -> None:
    """Every kind of legal order: other customers and loads, the depot, waiting and finishing."""
    day, vertex, begin = day_in(tree.futures, 0, state), tree.vertices[state], tree.size[0]
    planned, nodes = tree.vertices[vertex.child], len(day.owed)
    here = day.vehicles[day.ledger.active].position
    target = planned.action if planned.action < nodes else 0
    write_mask(tree, day)
    tree.mask[planned.action] = 0
    for action in (0, nodes + WAIT, nodes + FINISH):
        if tree.mask[action]:
            add_rival(tree, state, int64(action), int64(NONE))
    for _ in range(_RIVAL_CUSTOMERS):
        customer = _least_detour(tree, here, target)
        if customer:
            add_rival(tree, state, int64(customer), int64(NONE))
    for change in _LOAD_CHANGES:
        load = planned.load + change * (1 + day.capacity // _LOAD_STEPS)
        collects = day.pickup[target]
        load = min(max(load, 1 - collects), day.capacity - collects)
        if may_load(tree, day) and target and load != planned.load:
            add_rival(tree, state, int64(target), int64(load))
    promise = min(planned.hope - vertex.estimate, 0.0)
    promise -= _RIVAL_OPTIMISM * tree.reach.optimism * vertex.ahead
    promise -= vertex.estimate * (state == ROOT)  # There, every rival is played first.
    for index in range(begin, tree.size[0]):
        rival = tree.vertices[index]
        rival.cost, rival.hope = np.inf, rival.estimate + promise
    vertex.is_open = False


@inline_kernel
def _best_child(vertices: Array, index: int, by_hope: bool, other_than: int) -> int:
    """Of a state, the order with least cost or hope; of an order, the state with most to gain."""
    child, best, least = vertices[index].child, NONE, np.inf
    while child != NONE:
        vertex = vertices[child]
        key = vertex.hope if by_hope else vertex.cost
        key -= vertex.cost if vertex.action == NONE else 0.0
        if child != other_than and key <= least:
            best, least = child, key
        child = vertex.sibling
    return best


@inline_kernel
def _grow(tree: Tree) -> bool:
    """Take one step towards the best first order. Return whether that is still in doubt."""
    vertices, index = tree.vertices, ROOT
    best = _best_child(vertices, ROOT, False, NONE)
    rival = _best_child(vertices, ROOT, True, best)
    is_clear = rival == NONE or vertices[rival].hope >= vertices[best].cost * (1 - _TIE)
    if is_clear and not vertices[ROOT].is_open:
        return False
    while not vertices[index].is_open:
        index = _best_child(vertices, index, True, NONE)
        if index == NONE:
            return False
    if vertices[index].action == NONE:
        _add_rivals(tree, index)
    else:
        roll_out(tree, index)
        if not has_room(tree):  # An order that was not played out is not to be trusted.
            vertices[index].cost = np.inf
            return False
    while index != NONE:
        back_up(tree, index)
        index = vertices[index].parent
    return True


@lean_kernel
def weigh(tree: Tree, iterations: int, effort: float) -> None:
    """Anneal the routes, play the planned order out, and spend the ``effort`` on other orders."""
    _plant(tree, iterations)
    roll_out(tree, int64(PLANNED))
    is_in_doubt = True
    while is_in_doubt and tree.effort[0] < effort and has_room(tree):
        is_in_doubt = _grow(tree)


@lean_kernel
def _write_costs(vertices: Array, members: Array, is_reached: Array, costs: Array) -> None:
    for index in range(is_reached.argmax(), len(vertices)):
        vertex = vertices[index]
        is_state = vertex.action == NONE
        if not is_reached[vertex.parent if is_state else index]:
            continue
        for future in range(len(costs)):
            if members[index if is_state else vertex.parent, future]:
                costs[future] = vertex.cost / vertex.chance
        if is_state and vertex.child != NONE:
            is_reached[_best_child(vertices, index, False, NONE)] = True


def costs_by_future(tree: Tree, order: int) -> Array:
    """The day's cost in each, after a first order and then the best ones that were found."""
    costs, vertices = np.zeros(len(tree.chances)), tree.vertices[: tree.size[0]]
    _write_costs(vertices, tree.members, np.arange(len(vertices)) == order, costs)
    return costs


def best_order(tree: Tree, is_sampled: bool) -> int:
    """The planned one, unless another is clearly cheaper."""
    vertices, best, least = tree.vertices[: tree.size[0]], PLANNED, 0.0
    changes = vertices["cost"] - vertices["cost"][PLANNED] * (1 - _TIE)
    for order in np.flatnonzero((vertices["parent"] == ROOT) & (changes < 0)).tolist():
        change = changes[order]
        if is_sampled:
            paired = costs_by_future(tree, order) - costs_by_future(tree, PLANNED)
            change += _DOUBT * paired.std() / len(paired) ** 0.5
        if change < least:
            best, least = order, change
    return best
