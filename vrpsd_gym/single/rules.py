"""The rules of VRPSD-v0, as kernels over the rows of a batch.

The mask is the one statement of what is legal.
"""

from typing import Any, NamedTuple

import numpy as np

from vrpsd_gym._jit import inline_kernel, lean_kernel, shared_with_kernels, without_dispatch
from vrpsd_gym._jit.lanes import prefetch
from vrpsd_gym._util.types import Array
from vrpsd_gym.batch.masks import fill
from vrpsd_gym.batch.worlds import World, distance, expect_move
from vrpsd_gym.interface.simulator import Outcome
from vrpsd_gym.problem import day_types

# What a vehicle may do at a customer, in the thesis's names (§3.6):
# snp: serve what it can and, if it is short, restock and come straight back;
# np: serve what it can, and come back whenever it likes;
# cfrnp: serve the whole demand or, until a later visit, nothing;
# rnp: as np, but on the first visit it may also look and serve nothing;
# mdp1: serve any amount.
DISCIPLINES = ("snp", "np", "cfrnp", "rnp", "mdp1")
SNP, NP, CFRNP, RNP, MDP1 = range(5)
UNSEEN = day_types.UNSEEN
FULL = -1  # as a first load
_LOOKAHEAD = 8  # envs

OBSERVED = ("position", "load", "first_visit", "capacity")
# ``bound_to`` is the customer that a route failure under snp sends the vehicle back to, or 0.
VEHICLE = np.dtype([(name, np.int32) for name in (*OBSERVED, "bound_to", "unserved")])


class RouteStates(NamedTuple):
    """A batch of episodes, by env."""

    vehicles: Array  # VEHICLE records
    delta: Array  # by node: UNSEEN, or what it is owed
    shown: Array  # observed copies of the records, so that no caller's write can reach an index
    discipline: int
    levels: int  # of service, in the action space


@shared_with_kernels
def full_service(discipline: int, load: int, owed: int) -> int:
    """What level 0 serves."""
    return 0 if discipline == CFRNP and owed > load else min(load, owed)


@inline_kernel
def _unsigned(index: int) -> Any:
    """Such an index is not checked for being negative."""
    return np.uint32(index)


@inline_kernel
def _write_mask(state: RouteStates, row: int, masks: Array) -> None:
    vehicle, owed, discipline = state.vehicles[row], state.delta[row], state.discipline
    here, bound = vehicle.position, vehicle.bound_to
    if bound:
        fill(masks[row], 0, masks.shape[1], False)
        masks[row, 0 if here else bound] = 1
        return
    full = full_service(discipline, vehicle.load, owed[here])
    for level in range(state.levels):
        mask, amount = masks[row, level * len(owed) :], level - 1 if level else full
        free = level == 0 or 1 - vehicle.first_visit <= amount < full
        load = vehicle.load - amount
        most = load if discipline == CFRNP or load == 0 else 2**30  # the most it could start on
        for node in range(len(owed)):
            mask[node] = free & (owed[node] != 0) & (owed[node] <= most)
        mask[0] = free and level == 0
        mask[here] = 0


@inline_kernel
def step_row(world: World, state: RouteStates, outcome: Outcome, row: int, action: int) -> float:
    """Serve, drive, and see the demand there. Return the reward.

    The lowest legal action stands in for an illegal one.
    """
    vehicle, delta, masks = state.vehicles[row], state.delta, outcome.masks
    nodes, invalid = delta.shape[1], masks[row, _unsigned(action)] == 0
    if invalid:
        action = 0
        while action + 1 < nodes and not masks[row, action]:
            action += 1
    here, load, was_bound = _unsigned(vehicle.position), vehicle.load, vehicle.bound_to
    owed = delta[row, here]
    amount, target = full_service(state.discipline, load, owed), _unsigned(action)
    if action >= nodes:
        amount, target = action // nodes - 1, _unsigned(action % nodes)
    delta[row, here] = owed - amount
    first = delta[row, target] == UNSEEN
    found = delta[row, target] + first * (world.day[row, target] - UNSEEN)
    load = load - amount if target else vehicle.capacity
    delta[row, target] = found
    vehicle.position, vehicle.load, vehicle.first_visit = target, load, first
    vehicle.unserved -= ((amount > 0) & (amount == owed)) + (first & (found == 0))
    if state.discipline == SNP:
        vehicle.bound_to = target * (found > load) if target else was_bound
    if state.discipline == SNP and not (was_bound | vehicle.bound_to):
        masks[row, 0], masks[row, target] = 1, 0  # all that changes between two route failures
    else:
        _write_mask(state, row, masks)
    shown = state.shown[row]
    shown.position, shown.load, shown.first_visit = target, load, first
    outcome.over[row], outcome.invalid[row] = (target == 0) & (vehicle.unserved == 0), invalid
    length = distance(world, row, here, target)
    return float(-length - world.problems[row].penalty if invalid else -length)


@without_dispatch
@lean_kernel
def start_rows(world: World, state: RouteStates, outcome: Outcome, rows: Array, load: int) -> None:
    for index in range(len(rows)):
        row = rows[index]
        vehicle, problem = state.vehicles[row], world.problems[row]
        customers = problem.num_customers
        for node in range(state.delta.shape[1]):
            state.delta[row, node] = UNSEEN * (0 < node <= customers)
        vehicle.position = vehicle.first_visit = vehicle.bound_to = 0
        vehicle.capacity, vehicle.unserved = problem.capacity, customers
        vehicle.load = problem.capacity if load == FULL else load
        state.shown[row] = vehicle
        outcome.over[row] = outcome.invalid[row] = False
        _write_mask(state, row, outcome.masks)


@without_dispatch
@lean_kernel
def step_rows(
    world: World, state: RouteStates, outcome: Outcome, actions: Array, first: int, end: int
) -> None:
    for index in range(end - first):
        row = _unsigned(first + index)
        soon = np.uint32(min(row + _LOOKAHEAD, end - 1))
        expect_move(world, state.delta, soon, state.vehicles[soon].position, actions[soon])
        prefetch(outcome.masks, soon * outcome.masks.shape[1] + actions[soon])
        if outcome.over[row]:
            outcome.rewards[row], outcome.invalid[row] = 0.0, False
        else:
            outcome.rewards[row] = step_row(world, state, outcome, row, actions[row])


@lean_kernel
def resume_rows(state: RouteStates, outcome: Outcome) -> None:
    """Work out the rest of each state from what is observed."""
    for row in range(len(state.vehicles)):
        vehicle, owed = state.vehicles[row], state.delta[row]
        vehicle.unserved = vehicle.bound_to = 0
        for node in range(len(owed)):
            vehicle.unserved += owed[node] != 0
            if state.discipline == SNP and owed[node] > vehicle.load * (node == vehicle.position):
                vehicle.bound_to = node
        state.shown[row] = vehicle
        outcome.over[row] = vehicle.position == vehicle.unserved == 0
        _write_mask(state, row, outcome.masks)


step_alone = without_dispatch(step_row)
